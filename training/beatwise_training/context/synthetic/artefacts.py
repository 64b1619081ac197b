"""What devices add to a lead that is no heartbeat, as it looks after cleaning."""

import numpy as np

from beatwise.arrays import Floats
from beatwise.signal.cleaning import FS_HZ, clean

_RATES_HZ = (128, 200, 250, 256, 300, 360, 500, 512)


def pacing_spikes(length: int, time_s: Floats, rng: np.random.Generator) -> Floats:
    """Pulses of height 1, too brief for the band, and at times with the tail that a pacemaker's recharge leaves."""
    fs, pulse = 500, np.ones(rng.integers(1, 6))
    tail = np.exp(-np.arange(100) / rng.uniform(3, 25))
    shape = np.append(pulse, -rng.choice([0, rng.uniform(0, 1)]) * pulse.sum() * tail / tail.sum())
    samples = np.round(time_s * fs).astype(np.int64)
    samples = samples[(samples >= 0) & (samples < 4 * length)]
    # A sampler catches more of one spike than of the next.
    train = np.bincount(samples, 1 - rng.choice([0, 0.7]) * rng.random(len(samples)), 4 * length)
    band = clean(np.convolve(train, shape)[None, : 4 * length].astype(np.float32), fs)[0]
    spikes: Floats = band / (np.abs(band).max() + 1e-9)
    return spikes


def calibration_pulses(length: int, rng: np.random.Generator) -> Floats:
    """Square pulses of height 1."""
    period_s = rng.choice([0.5, 1, 1, rng.uniform(0.4, 2)])
    width_s = rng.choice([0.1, 0.2, period_s / 2, rng.uniform(0.06, 0.3)])
    clock_s = rng.uniform(0, 2) + np.arange(4 * length) / (4 * FS_HZ)
    pulses: Floats = clean((clock_s % period_s < width_s).astype(np.float32)[None], 4 * FS_HZ)[0]
    return pulses


def clipped_hum(length: int, rng: np.random.Generator) -> Floats:
    """Mains hum on a loose lead, of unit power. Where it meets the rails, its harmonics fold into the band."""
    fs = rng.choice(_RATES_HZ)
    clock_s = np.arange(round((length + FS_HZ) * fs / FS_HZ)) / fs

    def wander() -> Floats:
        knots = rng.uniform(-1, 1, rng.integers(3, 30))
        line: Floats = np.interp(clock_s, np.linspace(0, clock_s[-1], len(knots)), knots)
        return line

    mains_hz = rng.choice([50, 60]) + rng.normal(0, 0.1)
    hum = (
        rng.uniform(0.8, 2) ** 2
        * (1 + rng.uniform(0, 0.5) * wander())
        * np.sin(2 * np.pi * mains_hz * clock_s)
    )
    lead = np.clip(hum + rng.uniform(0, 0.7) ** 2 * wander() + rng.normal(0, 0.005, len(hum)), -1, 1)
    band = clean(lead.astype(np.float32)[None], fs)[0, FS_HZ // 2 :][:length]
    scaled: Floats = band / (band.std() + 1e-9)
    return scaled


def settling(length: int, rng: np.random.Generator) -> Floats:
    """An amplifier that resets itself as its electrodes settle: steps of height 1 that come ever more slowly."""
    rr_s = rng.uniform(0.15, 0.4) * np.exp(np.arange(length // 15) ** 2 * rng.uniform(0, 0.001))
    steps = np.cumsum(rr_s) * FS_HZ
    train = np.bincount(steps[steps < length].astype(np.int64), minlength=length).astype(np.float32)
    lag = np.arange(FS_HZ)
    fast, slow = (np.exp(-lag / rng.uniform(*samples)) for samples in ((1, 5), (5, 80)))
    late = np.linspace(0, 1, length) ** rng.uniform(0.5, 4) * rng.random()
    brief, long = (np.convolve(train, shape)[:length] for shape in (fast, slow))
    resets: Floats = ((1 - late) * brief + late * long) * np.linspace(rng.uniform(0.05, 1), 1, length)
    return resets.astype(np.float32)
