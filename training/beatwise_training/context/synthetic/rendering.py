"""Renders a series with a real patient's beats, so that any rhythm can be seen in any patient's leads."""

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.context.families import ramp
from beatwise.signal.cleaning import FS_HZ, without_baseline
from beatwise_training.context.synthetic.augmentation import Augmenter
from beatwise_training.context.synthetic.beat_series import (
    AF,
    AFTER_BLOCK,
    ESCAPE,
    FLUTTER,
    FUSION,
    NORMAL,
    PACED,
    SINUS,
    SUPRAVENTRICULAR,
    VENTRICULAR,
    BeatSeries,
)
from beatwise_training.context.synthetic.donors import Donor

_OFFSETS = np.arange(-52, 116)  # samples around a beat: from before its P wave to after a blocked one


def render(
    series: BeatSeries, host: Donor, ectopic: Donor, paced: Donor, augmenter: Augmenter
) -> tuple[Floats, Floats]:
    """Return two leads and their beats' times. All beats but the ventricular and the paced come from `host`."""
    rng = augmenter.rng
    beat_s = np.cumsum(series.rr_s, dtype=np.float64) - series.rr_s[0] + rng.uniform(0.1, 0.9)
    length = round((beat_s[-1] + rng.uniform(0.15, 0.7)) * FS_HZ)
    lag_s = lags_s(beat_s)

    leads, picks = host.trace.two_leads(rng), host.pick(len(beat_s), rng)
    beats = ventricular_complexes(host, picks, leads, lag_s, series.rr_s)
    height = np.median(np.ptp(beats, axis=2), axis=1)[:, None, None]
    if augmenter.chance(0.4):
        beats += _aberration(beats, lag_s, series, height, rng)
    p_waves = _p_waves(host, picks, leads, lag_s, series, height, rng)
    if (is_pvc := np.isin(series.classes, (VENTRICULAR, FUSION))).any():
        pvcs = _borrowed(ectopic, lag_s[is_pvc], height, rng)
        if augmenter.chance(0.12):  # a lead that lies across the dominant beat's axis barely shows it
            pvcs *= rng.uniform(1, 3, (2, 1, 1)) ** 2
        # In a fusion beat, the focus and the sinus impulse each take a share of the ventricles.
        share = np.where(series.classes[is_pvc] == FUSION, rng.uniform(0.25, 0.55, is_pvc.sum()), 1)[:, None]
        if augmenter.chance(0.3):  # a focus near the conducting system, which one of the leads barely shows
            share = share * rng.permutation([rng.uniform(0.15, 0.6), rng.uniform(0.5, 1)])[:, None, None]
        beats[:, is_pvc] = (1 - share) * beats[:, is_pvc] + share * pvcs
    if (is_paced := series.classes == PACED).any():
        beats[:, is_paced] = _borrowed(paced, lag_s[is_paced], height, rng)
    beats += p_waves

    signal = laid_out(beats, beat_s, length)
    rhythm = series.rhythms[np.minimum(np.searchsorted(beat_s, np.arange(length) / FS_HZ), len(beat_s) - 1)]
    for lead, size in zip(signal, height.ravel(), strict=True):
        lead += size * rng.uniform(0.003, 0.015) * augmenter.noise(length)
        if (rhythm == AF).any():
            lead += (rhythm == AF) * size * rng.exponential(0.03) * fibrillatory_waves(length, augmenter)
        if (flutter_s := beat_s[series.rhythms == FLUTTER]).size > 1:
            lead += (
                (rhythm == FLUTTER) * size * rng.uniform(0.025, 0.12) * flutter_waves(length, flutter_s, rng)
            )
    return without_baseline(signal), beat_s


def lags_s(time_s: Floats) -> Floats:
    """Return instants x samples: how long after each instant the samples around it fall."""
    lag_s: Floats = (np.round(time_s * FS_HZ)[:, None] + _OFFSETS) / FS_HZ - time_s[:, None]
    return lag_s


def laid_out(waves: Floats, time_s: Floats, length: int) -> Floats:
    """Add leads x instants x samples of `waves` up into leads x `length`."""
    samples = np.round(time_s * FS_HZ).astype(np.int64)[:, None] + _OFFSETS
    inside = (samples >= 0) & (samples < length)
    return np.stack([np.bincount(samples[inside], lead[inside], length) for lead in waves]).astype(np.float32)


def levelled(donor: Donor, picks: Ints, leads: list[int], lag_s: Floats, ends_s: Floats) -> Floats:
    """Return the beats at `lag_s`, less the straight line through their values at the two `ends_s`."""
    time_s = donor.time_s[picks, None]
    ends = donor.trace.at(time_s + ends_s, leads)
    line = ends[..., :1] + (ends[..., 1:] - ends[..., :1]) * ramp(lag_s, ends_s[:, :1], ends_s[:, 1:])
    levelled: Floats = (
        (donor.trace.at(time_s + lag_s, leads) - line) * (lag_s > ends_s[:, :1]) * (lag_s < ends_s[:, 1:])
    )
    return levelled


def ventricular_complexes(
    donor: Donor, picks: Ints, leads: list[int], lag_s: Floats, rr_s: Floats | None
) -> Floats:
    """QRS and T, with the T wave as early as the series's rate would make it."""
    room_s = donor.room_s[picks, None]
    ends_s = np.hstack(
        [np.full_like(room_s, -0.13 if rr_s is None else -0.08), np.clip(room_s - 0.25, 0.3, 0.5)]
    )
    if rr_s is not None:
        t_speed = np.clip((room_s / (0.7 * np.median(rr_s) + 0.3 * rr_s[:, None])) ** 0.4, 0.85, 1.7)
        lag_s = np.where(lag_s > 0.07, 0.07 + (lag_s - 0.07) * t_speed, lag_s)
    return levelled(donor, picks, leads, lag_s, ends_s)


def _borrowed(donor: Donor, lag_s: Floats, height: Floats, rng: np.random.Generator) -> Floats:
    """Another patient's wide beats, either way up, and mostly a little taller than the host's `height`."""
    beats = ventricular_complexes(donor, donor.pick(len(lag_s), rng), donor.trace.two_leads(rng), lag_s, None)
    gain = height / (np.median(np.ptp(beats, axis=2), axis=1)[:, None, None] + 1e-6)
    beats *= gain * rng.choice([-1, 1], (2, 1, 1)) * np.exp(rng.normal(0.2, 0.35, (2, 1, 1)))
    return beats


def _aberration(
    beats: Floats, lag_s: Floats, series: BeatSeries, height: Floats, rng: np.random.Generator
) -> Floats:
    """An early beat meets a bundle that has not recovered: it starts as usual, and ends otherwise."""
    early = np.clip(2.5 * (1 - series.rr_s / np.roll(series.rr_s, 1)), 0, 1)
    degree = (
        early
        * rng.uniform(0.2, 1, len(early))
        * ((series.classes == SUPRAVENTRICULAR) | (series.rhythms == AF))
    )
    late = np.exp(-0.5 * ((lag_s - rng.uniform(0.02, 0.06)) / rng.uniform(0.012, 0.028)) ** 2)
    repolarisation = 0.25 * np.exp(-0.5 * ((lag_s - 0.25) / 0.06) ** 2)
    change = height * rng.normal(0, 0.35, (2, 1, 1)) * (late - repolarisation) + beats * rng.normal(
        -0.05, 0.25, (2, 1, 1)
    )
    aberration: Floats = degree[:, None] * change
    return aberration


def _p_waves(
    host: Donor,
    picks: Ints,
    leads: list[int],
    lag_s: Floats,
    series: BeatSeries,
    height: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The host's own P wave wherever the sinus node fires, another before atrial beats, and none in AF or flutter."""
    ends_s = np.tile([-0.28, -0.08], (len(picks), 1))
    if rng.random() < 0.15:  # first-degree block
        lag_s = lag_s + rng.uniform(0, 0.12)
    # The sinus node keeps its time through a PVC, so its P wave falls as much later as the PVC is early.
    early_s = np.maximum(np.diff(series.rr_s, append=series.rr_s[-1]) / 2, 0.04) * (
        series.classes == VENTRICULAR
    )
    sinus = levelled(host, picks, leads, lag_s - early_s[:, None], ends_s)
    focus = rng.integers(rng.choice([1, 1, 3]), size=len(picks))
    moved = levelled(host, picks, leads, lag_s - rng.uniform(-0.04, 0.05, (3, 1))[focus], ends_s)
    foreign = np.exp(-0.5 * ((lag_s + rng.uniform(0.09, 0.2, (3, 1))[focus]) / rng.uniform(0.015, 0.03)) ** 2)
    own, other = rng.uniform(-0.8, 1.2, (2, 3, 1)), height * rng.normal(0, 0.04, (2, 3, 1))
    atrial = moved * own[:, focus] + foreign * other[:, focus]
    classes = np.where(series.rhythms == SINUS, series.classes, -1)[:, None]
    # A sinus P wave that comes too late to be conducted may still show just before an escape beat.
    late = levelled(host, picks, leads, lag_s - rng.uniform(0.08, 0.25, (len(picks), 1)), ends_s)
    late_pvc = (classes == VENTRICULAR) & (np.roll(classes, 1) != VENTRICULAR) & (series.rr_s[:, None] > 0.45)
    waves: Floats = (
        sinus * (np.isin(classes, (NORMAL, FUSION, AFTER_BLOCK)) | late_pvc)
        + atrial * (classes == SUPRAVENTRICULAR)
        + late * (classes == ESCAPE)
    )
    if (blocks := np.append(series.classes[1:] == AFTER_BLOCK, False)).any():
        # The blocked wave is the sinus node's, on time, or an early one that falls on the T wave.
        on_time = rng.random() < 0.4
        due_s = np.roll(series.rr_s, -1)[:, None] / 2 if on_time else rng.uniform(0.32, 0.55)
        waves += (
            blocks[:, None]
            * levelled(host, picks, leads, lag_s - due_s, ends_s)
            * (1 if on_time else own[:, :1])
        )
    return waves


def fibrillatory_waves(length: int, augmenter: Augmenter) -> Floats:
    rate_hz = augmenter.rng.uniform(5, 8) + 2 * augmenter.wander(length, 0.25)
    waves: Floats = np.sin(2 * np.pi * np.cumsum(rate_hz) / FS_HZ) * (
        0.7 + 0.6 * augmenter.wander(length, 0.5)
    )
    return waves


def flutter_waves(length: int, beat_s: Floats, rng: np.random.Generator) -> Floats:
    """A sawtooth that keeps step with the beats it is conducted to."""
    rr_s = np.diff(beat_s)
    cycles_s = np.linspace(0.18, 0.3, 60)[:, None]
    cycle_s = cycles_s[np.abs(rr_s - np.round(rr_s / cycles_s) * cycles_s).mean(axis=1).argmin(), 0]
    turns = np.cumsum([-8, 8, *np.round(rr_s / cycle_s), 8])
    knots_s = np.concatenate([[beat_s[0] - 8 * cycle_s], beat_s, [beat_s[-1] + 8 * cycle_s]])
    phase = 2 * np.pi * np.interp(np.arange(length) / FS_HZ, knots_s, turns) + rng.uniform(0, 7)
    harmonics = [rng.uniform(0.4, 1) / k**1.2 * np.sin(k * phase + rng.normal(0, 0.6)) for k in (1, 2, 3)]
    waves: Floats = np.sum(harmonics, axis=0)
    return waves
