"""The ways in which real leads differ from the databases' and go wrong."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.special import expit

from beatwise.arrays import Floats, Mask
from beatwise.context.beat_shapes import BEFORE_SAMPLES, SHAPE_SAMPLES
from beatwise.signal.cleaning import FS_HZ, clean

_BANK_S = 1200


class Augmenter:
    """Draws noise, and applies it with other faults to cleaned leads at FS_HZ."""

    def __init__(self, recorded: dict[str, Floats], rng: np.random.Generator) -> None:
        self.rng, self._motion = rng, recorded["em"]
        synthetic = _synthetic_noise(rng)
        self._banks = [*recorded.values(), *synthetic]
        # Electrode motion mimics beats best, so it is drawn most.
        odds = np.array(
            [{"em": 10.0, "ma": 4.0}.get(name, 2.0) for name in recorded] + [0.6] * len(synthetic)
        )
        self._cumulative = np.cumsum(odds / odds.sum())

    def noise(self, length: int, any_kind: bool = False) -> Floats:
        """Return a stretch of noise of about unit power, at a random speed, direction and sign."""
        rng = self.rng
        kind = rng.integers(len(self._banks)) if any_kind else np.searchsorted(self._cumulative, rng.random())
        bank = self._banks[min(int(kind), len(self._banks) - 1)]
        position = rng.uniform(0, len(bank)) + np.arange(length) * rng.uniform(0.8, 1.25) * self.sign()
        left = np.floor(position).astype(np.int64)
        share = (position - left).astype(np.float32)
        drawn = bank.take(left, mode="wrap") * (1 - share) + bank.take(left + 1, mode="wrap") * share
        noise: Floats = self.sign() * drawn
        return noise

    def sign(self) -> int:
        return 1 if self.rng.random() < 0.5 else -1

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def add_noise(self, lead: Floats, qrs_size: float, snr_db: float, stride_share: float = 0.2) -> Floats:
        """Add noise, throughout or in bursts."""
        noise = self.strides(len(lead)) if self.chance(stride_share) else self.noise(len(lead))
        if self.chance(0.3):
            noise = noise * np.clip(3 * self.wander(len(lead), 3.0), 0, 1.3)
        noisy: Floats = lead + noise * noise_size(qrs_size, snr_db)
        return noisy

    def strides(self, length: int) -> Floats:
        """Electrode motion that keeps step with walking or running, of about unit power."""
        rng = self.rng
        rate_hz = rng.uniform(1.5, 3.2) * (1 + rng.uniform(0, 0.06) * self.wander(length, 1.5))
        phase = 2 * np.pi * np.cumsum(rate_hz) / FS_HZ
        # The halves are what differs between the left foot and the right.
        harmonics = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 7])
        sizes = rng.uniform(0.2, 1, 9) * np.where(
            harmonics % 1, rng.uniform(0, 0.4), harmonics ** -rng.uniform(0.5, 2)
        )
        waves = sizes @ np.sin(harmonics[:, None] * phase + rng.uniform(0, 7, (9, 1)), dtype=np.float32)
        waves *= np.exp(rng.uniform(0, 0.8) * self.wander(length, rng.uniform(0.3, 3))) / waves.std()
        motion: Floats = (waves + rng.uniform(0, 0.7) * self.noise(length)).astype(np.float32)
        return motion

    def overloaded(self, lead: Floats, size: float) -> tuple[Floats, Mask]:
        """Let the baseline sway into the amplifier's limits. Return the lead, and where it lies on them."""
        rng, limit = self.rng, size * self.rng.uniform(1, 8)
        sway = gaussian_filter1d(self.wander(len(lead), rng.uniform(0.7, 3)), rng.uniform(8, 40))
        swayed = lead + limit * rng.uniform(1, 3) * sway
        clipped = np.clip(swayed, -limit, limit) if self.chance(0.7) else limit * np.tanh(swayed / limit)
        return clipped, np.abs(swayed) > limit

    def add_motion(self, lead: Floats, snr_db: float) -> Floats:
        """Add the recorded electrode motion as it is, from a random place."""
        motion = self._motion.take(self.rng.integers(len(self._motion)) + np.arange(len(lead)), mode="wrap")
        noisy: Floats = lead + motion * noise_size(qrs_size(lead), snr_db)
        return noisy

    def wander(self, length: int, period_s: float) -> Floats:
        """Return a slow random curve between -1 and 1."""
        knots = self.rng.uniform(-1, 1, int(length / FS_HZ / period_s) + 2)
        return np.interp(np.linspace(0, len(knots) - 1, length), np.arange(len(knots)), knots).astype(
            np.float32
        )

    def smooth_wander(self, length: int, period_s: float) -> Floats:
        smooth: Floats = uniform_filter1d(self.wander(length, period_s), round(period_s * FS_HZ / 2))
        return smooth

    def other_device(self, lead: Floats) -> Floats:
        """Change the frequency response and let the gain vary."""
        if self.chance(0.25):
            side = self.rng.uniform(-0.3, 0.3)
            lead = np.convolve(lead, np.array([side, 1 - 2 * side, side], np.float32), "same")
        if self.chance(0.15):
            # A monitor's causal high-pass filter, which shrinks and bends the slow waves.
            decay = np.exp(-np.arange(60) / self.rng.uniform(6, 30)).astype(np.float32)
            lead = lead - np.convolve(lead, decay / decay.sum())[: len(lead)]
        if self.chance(0.2):
            lead = lead * np.exp(self.rng.uniform(0, 0.5) * self.wander(len(lead), self.rng.uniform(2, 15)))
        if self.chance(0.04):
            jump = np.where(
                np.arange(len(lead)) < self.rng.integers(len(lead)), 1, 3 ** self.rng.uniform(-1, 1)
            )
            lead = lead * jump.astype(np.float32)
        return lead

    def mixed(self, pair: Floats) -> Floats:
        """Return two other views of the same heart, as combinations of two leads."""
        angles = self.rng.uniform(0, np.pi) + np.array([0, self.rng.uniform(0.6, 2.5)])
        views: Floats = np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32) @ pair
        return views


def qrs_size(lead: Floats) -> float:
    """Return the usual peak-to-peak height of the beats."""
    span = min(round(1.3 * FS_HZ), len(lead))
    heights = np.sort(np.ptp(lead[: len(lead) // span * span].reshape(-1, span), axis=1))
    return float(heights[(len(heights) - 1) // 2]) + 1e-6


def bumps(length: int, time_s: Floats, width_s: float) -> Floats:
    """Return Gaussian bumps of height 1 at `time_s`."""
    reach = int(3 * width_s * FS_HZ) + 1
    samples = np.round(time_s * FS_HZ).astype(np.int64)[:, None] + np.arange(-reach, reach + 1)
    heights = np.exp(-0.5 * ((samples / FS_HZ - time_s[:, None]) / width_s) ** 2)
    inside = (samples >= 0) & (samples < length)
    return np.bincount(samples[inside], heights[inside], length).astype(np.float32)


def reshapings(count: int, rng: np.random.Generator) -> Floats:
    """Return matrices that make a beat's shape another patient's, and leave its width and timing alone.

    Each turns the phase, so that an R wave becomes an RS complex; blunts or sharpens; and resizes P and T.
    """
    lag = np.arange(SHAPE_SAMPLES) - BEFORE_SAMPLES
    apart, same = lag[:, None] - lag, np.eye(SHAPE_SAMPLES)
    hilbert = apart % 2 * 2 / (np.pi * np.where(apart, apart, 1)) * np.exp(-((apart / 14) ** 2))
    matrices = []
    for angle in rng.normal(0, 0.45, count):
        blur = np.exp(-0.5 * (apart / rng.uniform(1.5, 5)) ** 2)
        matrix = (np.cos(angle) * same + np.sin(angle) * hilbert) @ (
            same + rng.uniform(-0.5, 0.6) * blur / blur.sum(axis=0)
        )
        peak_gain = abs(matrix[np.abs(lag) <= 2, BEFORE_SAMPLES].sum())
        waves = rng.normal(0, 0.3) * expit(-(lag + 9) / 1.5) + rng.normal(0, 0.35) * expit((lag - 14) / 2)
        matrices.append(matrix * np.exp(waves) / peak_gain**0.7)
    return np.array(matrices, np.float32)


def noise_size(qrs_size: float, snr_db: float) -> np.float32:
    """As in WFDB's nst, the signal's power is the QRS's height squared over 8."""
    return np.float32(qrs_size / np.sqrt(8) / 10 ** (snr_db / 20))


def _synthetic_noise(rng: np.random.Generator) -> list[Floats]:
    """White, pink and brown noise, steps, and hum with harmonics that fold into the band."""
    length = _BANK_S * FS_HZ
    white = rng.standard_normal(length)
    frequency = np.maximum(np.fft.rfftfreq(length), 1e-4)
    coloured = [np.fft.irfft(np.fft.rfft(white) / frequency**slope, length) for slope in (0, 0.5, 1)]
    steps = np.cumsum(rng.standard_normal(length) * (rng.random(length) < 0.006))
    hum_hz = np.repeat(rng.uniform(14, 48, _BANK_S // 40), 40 * FS_HZ)
    hum = np.sin(2 * np.pi * np.cumsum(hum_hz) / FS_HZ) + 0.02 * white
    brown = clean(coloured[2][None].astype(np.float32), FS_HZ)[0]
    clipped = np.clip(brown / brown.std(), -0.6, 0.6)
    band = clean(np.array([*coloured, steps, hum, clipped], np.float32), FS_HZ)
    return list(band / band.std(axis=1, keepdims=True))
