"""Makes an ECG from a rhythm's clocks and a real patient's P waves and QRS complexes."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Mask
from beatwise.context.columns import Rhythms
from beatwise.signal.cleaning import FS_HZ, without_baseline
from beatwise.signal.quality import long_runs
from beatwise_training.context.synthetic.augmentation import Augmenter, bumps
from beatwise_training.context.synthetic.clocks import Clocks
from beatwise_training.context.synthetic.donors import Donor, Donors
from beatwise_training.context.synthetic.rendering import (
    fibrillatory_waves,
    flutter_waves,
    lags_s,
    laid_out,
    levelled,
    ventricular_complexes,
)
from beatwise_training.data.datasets import Record

P_WINDOW_S = np.array([[-0.28, -0.07]])


@dataclass(frozen=True)
class Synthetic:
    leads: Floats  # 2 x samples
    lead_names: list[str]
    height: Floats  # of the host's QRS in each lead
    p_s: Floats  # the middle of each P wave
    sources: list[Record]


def synthesise(
    clocks: Clocks, donors: Donors, augmenter: Augmenter, length: int, wide_gain: float = 1.0
) -> Synthetic:
    """Start at second 0. `wide_gain` enlarges the ventricular beats beside the host's own."""
    rng, host = augmenter.rng, donors.host()
    leads, sources = host.trace.two_leads(rng), [host.trace.record]

    def shown(time_s: Floats) -> Mask:
        return (time_s > -0.7) & (time_s < length / FS_HZ + 0.4)

    rr_s = np.clip(np.diff(clocks.beat_s, prepend=2 * clocks.beat_s[0] - clocks.beat_s[1:2].sum()), 0.25, 2)
    template = ventricular_complexes(host, host.pick(1, rng), leads, lags_s(np.zeros(1)), rr_s[:1])
    height = np.ptp(template, axis=2) + 1e-6
    signal = np.zeros((2, length), np.float32)
    if (own := shown(clocks.beat_s) & ~clocks.wide).any():
        signal += _conducted_beats(host, leads, clocks.beat_s[own], rr_s[own], height, length, augmenter)
    if (wide := shown(clocks.beat_s) & clocks.wide).any():
        focus = donors.focus()
        sources.append(focus.trace.record)
        beats = _ventricular_beats(
            focus, clocks.beat_s[wide], float(np.median(rr_s[wide])), length, augmenter
        )
        signal += wide_gain * height * beats

    p_s = [np.empty(0)]
    for due_s, is_sinus in ((clocks.sinus_s, True), (clocks.ectopic_s, False)):
        if len(due_s := due_s[shown(due_s)]):
            lag_s = lags_s(due_s)
            waves = levelled(host, host.pick(len(due_s), rng), leads, lag_s, P_WINDOW_S)
            energy = np.square(waves.mean(axis=1)).sum(axis=0) + 1e-12
            p_s.append(due_s + energy @ lag_s[0] / energy.sum())
            waves = np.exp(rng.normal(0.1, 0.25)) * waves if is_sinus else _ectopic_p_waves(waves, rng)
            signal += laid_out(waves, due_s, length)
    for lead, size in zip(signal, height.ravel(), strict=True):
        lead += size * (
            rng.uniform(0.002, 0.015) * augmenter.noise(length) + _atrial_waves(clocks, length, augmenter)
        )
    names = [host.trace.lead_names[lead] if host.trace.lead_names else "" for lead in leads]
    return Synthetic(without_baseline(signal), names, height.ravel(), np.concatenate(p_s), sources)


def _conducted_beats(
    host: Donor,
    leads: list[int],
    beat_s: Floats,
    rr_s: Floats,
    height: Floats,
    length: int,
    augmenter: Augmenter,
) -> Floats:
    rng, lag_s = augmenter.rng, lags_s(beat_s)
    if is_narrow := augmenter.chance(0.1):  # nearly as brief as a pacing spike, with little T wave
        lag_s = lag_s + rng.uniform(0.2, 0.9) * np.clip(lag_s, -0.04, 0.04)
    beats = ventricular_complexes(host, host.pick(len(beat_s), rng), leads, lag_s, rr_s)
    if is_narrow:
        beats *= np.where(lag_s > 0.1, rng.uniform(0, 1), 1)
    signal = laid_out(beats, beat_s, length)
    if augmenter.chance(0.3):  # U waves, which are no P waves
        u_s = beat_s + 0.52 * np.median(rr_s) ** 0.3 * rng.uniform(0.85, 1.1)
        signal += height * rng.uniform(0, 0.06, (2, 1)) * bumps(length, u_s, rng.uniform(0.04, 0.06))
    return signal


def _ectopic_p_waves(waves: Floats, rng: np.random.Generator) -> Floats:
    """From low in the atria they are turned over, and from elsewhere they have two phases."""
    slope = np.gradient(uniform_filter1d(waves, 5), axis=-1)
    slope *= np.abs(waves).max() / (np.abs(slope).max() + 1e-9)
    angle = rng.normal(np.pi, 0.8, (2, 1, 1))
    changed: Floats = rng.uniform(0.5, 1.3, (2, 1, 1)) * (np.cos(angle) * waves + np.sin(angle) * slope)
    return changed


def _atrial_waves(clocks: Clocks, length: int, augmenter: Augmenter) -> Floats:
    """Of fibrillation and flutter, as a share of the QRS height."""
    rng, waves = augmenter.rng, np.zeros(length)
    edges = np.clip(np.append(0, clocks.beat_s) * FS_HZ, 0, length).astype(np.int64)
    size = rng.exponential(0.03)
    for first, end in long_runs(clocks.rhythms == Rhythms.AF, 1):
        span = slice(edges[first], edges[end])
        waves[span] = size * fibrillatory_waves(length, augmenter)[span]
    size = np.exp(rng.uniform(np.log(0.02), np.log(0.16)))
    for first, end in long_runs(clocks.rhythms == Rhythms.FLUTTER, 2):
        span, conducted_s = slice(edges[first], edges[end]), clocks.beat_s[first:end][~clocks.wide[first:end]]
        if len(conducted_s) > 1:
            waves[span] = size * flutter_waves(length, conducted_s, rng)[span]
    return waves


def _ventricular_beats(
    focus: Donor, beat_s: Floats, rr_s: float, length: int, augmenter: Augmenter
) -> Floats:
    """One ventricular beat over and over, about 1 high, with a T wave that comes sooner the faster it beats."""
    rng = augmenter.rng
    lag_s = lags_s(beat_s) / rng.uniform(0.95, 1.3)
    t_speed = np.clip((0.75 / rr_s) ** rng.uniform(0.3, 0.6), 0.9, 1.8)
    lag_s = np.where(lag_s > 0.07, 0.07 + (lag_s - 0.07) * t_speed, lag_s)
    picks = focus.pick(1, rng).repeat(len(beat_s))
    beats = ventricular_complexes(focus, picks, focus.trace.two_leads(rng), lag_s, None)
    beats *= np.exp(rng.normal(0, rng.uniform(0, 0.12), (2, len(beat_s), 1)))
    gain = (
        rng.choice([-1, 1], (2, 1))
        * np.exp(rng.normal(0.2, 0.35, (2, 1)))
        / (np.ptp(beats, axis=(1, 2))[:, None] + 1e-6)
    )
    scaled: Floats = gain * laid_out(beats, beat_s, length)
    return scaled
