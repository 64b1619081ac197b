"""What goes wrong in a whole recording: bursts of motion, an overloaded amplifier, a lead that comes off."""

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.signal.cleaning import FS_HZ
from beatwise_training.context.synthetic.artefacts import calibration_pulses, clipped_hum, settling
from beatwise_training.context.synthetic.augmentation import Augmenter, noise_size


def with_baseline(lead: Floats, size: float, augmenter: Augmenter) -> Floats:
    """Give a cleaned lead, whose QRS has this `size`, the drift and slight noise of any recording."""
    rng, length = augmenter.rng, len(lead)
    drift = np.sin(2 * np.pi * rng.uniform(0.08, 0.4) * np.arange(length) / FS_HZ) * augmenter.chance(0.3)
    drift = drift + augmenter.smooth_wander(length, rng.uniform(1.5, 10))
    lead = augmenter.other_device(lead) + size * np.exp(rng.uniform(-4, 0.3)) * drift
    return augmenter.add_noise(lead, size, rng.uniform(14, 50), stride_share=0.05)


def with_motion(
    lead: Floats, size: float, augmenter: Augmenter, least_snr_db: float, stride_share: float
) -> Floats:
    rng, length = augmenter.rng, len(lead)
    noise = augmenter.strides(length) if augmenter.chance(stride_share) else augmenter.noise(length)
    if augmenter.chance(0.65):
        noise = noise * np.clip(rng.uniform(1.5, 6) * augmenter.wander(length, rng.uniform(3, 15)), 0, 1.3)
    lead = lead + noise * noise_size(size, rng.uniform(least_snr_db, 12))
    if augmenter.chance(0.2):
        limit = size * rng.uniform(0.5, 1.5)
        lead = np.clip(lead, -limit, limit)
    return lead


def with_lost_signal(lead: Floats, size: float, augmenter: Augmenter) -> tuple[Floats, Mask, Mask]:
    """Return the lead, where its signal is lost, and where other things than the heart replace it."""
    rng, length, lead = augmenter.rng, len(lead), lead.copy()
    lost, replaced = np.zeros((2, length), bool)
    count = min(round(np.exp(rng.uniform(0.4, 3.2)) * FS_HZ), length - 1)
    first, kind = int(rng.integers(length - count)), rng.integers(-1, 7)
    span, clock_s = slice(first, first + count), np.arange(length - first) / FS_HZ
    jump = size * augmenter.sign() * np.exp(rng.uniform(0, 2.8))
    if kind < 2:  # the baseline sways into a rail
        swayed, on_rail = augmenter.overloaded(lead - lead.mean(), size)
        return _with_last_bit(swayed, size, rng), on_rail, replaced
    if kind == 2:  # the gain collapses after a jump, and comes back with the baseline
        offset = (1 - np.exp(-clock_s / rng.uniform(0.01, 0.3))) * np.exp(-((clock_s * FS_HZ / count) ** 2))
        gain = np.clip(1 - 2 * offset, rng.uniform(0, 0.05), 1)
        lead[first:], lost[first:] = gain * lead[first:] + jump * offset, gain < 0.3
    elif kind == 3:  # the lead comes off with a jolt
        jolt = 2 * jump * np.exp(-clock_s[:count] / rng.uniform(0.05, 0.5))
        lead[span], lost[span] = (
            jolt + size * np.exp(rng.uniform(-5, -1)) * augmenter.noise(count, any_kind=True),
            True,
        )
    elif kind == 4:  # the sensor settles
        span = slice(0, min(round(rng.uniform(6, 16) * FS_HZ), length))
        lead[span], replaced[span] = (
            size * augmenter.sign() * rng.uniform(0.7, 6) * settling(span.stop, rng),
            True,
        )
        lead += 30 * jump * np.exp(-np.arange(length) / rng.uniform(5, 60)) * augmenter.chance(0.7)
    else:
        span = slice(0, count) if augmenter.chance(0.3) else span
        maker, gain = rng.integers(6), size * np.exp(rng.uniform(-1.3, 1.5))
        other = (
            (calibration_pulses, clipped_hum)[maker](count, rng)
            if maker < 2
            else augmenter.noise(count, True)
        )
        lead[span], replaced[span] = gain * other, True
    return _with_last_bit(lead, size, rng), lost, replaced


def _with_last_bit(lead: Floats, size: float, rng: np.random.Generator) -> Floats:
    """A converter's last bit moves even on a rail, so that the line is not exactly still."""
    noisy: Floats = lead + size * 10 ** rng.uniform(-4, -2) * rng.standard_normal(len(lead))
    return noisy
