"""Plays a rhythm's clocks with a real patient's P waves and QRS complexes."""

from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats
from beatwise.signal.cleaning import FS_HZ, without_baseline
from beatwise_training.context.synthetic.augmentation import Augmenter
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

_P_WINDOW_S = np.array([[-0.28, -0.07]])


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
    """Play from second 0. `wide_gain` enlarges the ventricular beats beside the host's own."""
    rng, host = augmenter.rng, donors.host()
    leads, sources = host.trace.two_leads(rng), [host.trace.record]

    def heard(time_s: Floats) -> Floats:
        return time_s[(time_s > -0.7) & (time_s < length / FS_HZ + 0.4)]

    rr_s = np.array([np.median(np.diff(clocks.beat_s))])
    usual = ventricular_complexes(host, host.pick(1, rng), leads, lags_s(np.zeros(1)), rr_s)
    height = np.ptp(usual, axis=2) + 1e-6
    signal = np.zeros((2, length), np.float32)
    if len(own_s := heard(clocks.beat_s[~clocks.wide])):
        beats = ventricular_complexes(host, host.pick(len(own_s), rng), leads, lags_s(own_s), rr_s)
        signal += laid_out(beats, own_s, length)
    if len(wide_s := heard(clocks.beat_s[clocks.wide])):
        focus = donors.focus()
        sources.append(focus.trace.record)
        signal += wide_gain * height * _ventricular_beats(focus, wide_s, float(rr_s[0]), length, augmenter)

    p_s = [np.empty(0)]
    for due_s, is_sinus in ((heard(clocks.sinus_s), True), (heard(clocks.foreign_s), False)):
        if len(due_s):
            lag_s = lags_s(due_s)
            waves = levelled(host, host.pick(len(due_s), rng), leads, lag_s, _P_WINDOW_S)
            energy = np.square(waves.mean(axis=1)).sum(axis=0) + 1e-12
            p_s.append(due_s + energy @ lag_s[0] / energy.sum())
            gain = np.exp(rng.normal(0.1, 0.2)) if is_sinus else -rng.uniform(0.4, 1.3, (2, 1))
            signal += gain * laid_out(waves, due_s, length)
    for lead, size in zip(signal, height.ravel(), strict=True):
        lead += size * rng.uniform(0.002, 0.015) * augmenter.noise(length)
        if clocks.fibrillating:
            lead += size * rng.exponential(0.03) * fibrillatory_waves(length, augmenter)
        if len(flutter_s := heard(clocks.flutter_s)) > 1:
            lead += (
                size * np.exp(rng.uniform(np.log(0.02), np.log(0.16))) * flutter_waves(length, flutter_s, rng)
            )
    names = [host.trace.lead_names[lead] if host.trace.lead_names else "" for lead in leads]
    return Synthetic(without_baseline(signal), names, height.ravel(), np.concatenate(p_s), sources)


def _ventricular_beats(
    focus: Donor, beat_s: Floats, rr_s: float, length: int, augmenter: Augmenter
) -> Floats:
    """One ventricular beat over and over, about 1 high, with a T wave that comes sooner the faster it beats."""
    rng = augmenter.rng
    lag_s = lags_s(beat_s) / rng.uniform(0.95, 1.3)
    hurry = np.clip((0.75 / rr_s) ** rng.uniform(0.3, 0.6), 0.9, 1.8)
    lag_s = np.where(lag_s > 0.07, 0.07 + (lag_s - 0.07) * hurry, lag_s)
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
