"""Decides where a block of ECG has no beats to find: faults in every lead, noise, a quiet line, or VF."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import binary_dilation, maximum_filter1d, uniform_filter1d

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.detection import FRAME_S, FRAME_SAMPLES, Detections, find_beats
from beatwise.context.ventricular_flutter import fluttering
from beatwise.result import Episode, Unreadable
from beatwise.signal.cleaning import FS_HZ
from beatwise.signal.quality import REASONS, long_runs

# An episode starts and ends as likelier than not, and may waver in between. A brief one must be plain, or
# have no beat in it, since it would then pass for a pause.
_VF_CERTAIN, _VF_LIKELY, _VF_CONTINUES = 0.85, 0.5, 0.2
_BRIEF_VF_S = 6.0
_HIDDEN_BRIEF_VF_S, _HIDDEN_VF_S = 40.0, 120.0  # the second is one round of chest compressions
_FLUTTER_CHANCE = 0.9
_NOISE_CERTAIN, _NOISE_CONTINUES = 0.9, 0.5
_PLAIN_PROBABILITY = 0.87  # the mean height of the QRS probability's peaks is over 0.9 on readable strips
_LONG_S = 10.0  # so long without a beat, a line must also be small to be asystole
_SMOOTHING_FRAMES = round(3 / FRAME_S)
_SHORTEST_FRAMES = round(2 / FRAME_S)
_QRST_FRAMES = round(0.4 / FRAME_S)
_FAINT_PROBABILITY = 0.5
_STEADY_BEATS, _STEADY_CHANGE = 5, 0.12  # from one interval to the next
_NOISE_THROUGHOUT = 0.93
_LONGEST_LULL_S, _LULL_PROBABILITY = (
    30.0,
    0.75,
)  # a lull in the noise is ECG only if its beats are fairly plain
# Of the nearest beats' QRS height: what is no noise even if the detector thinks so, and what atrial waves can be.
_QUIET_SHARE, _ATRIAL_SHARE = 0.12, 0.5
_QUIET_MV = 0.04


def faulty(states: Ints, fs: float) -> list[Unreadable]:
    """Return the stretches in which no lead is usable."""
    if not states.any():
        return []
    shared = np.where(states.all(axis=0), states.max(axis=0), 0)
    return [
        Unreadable(start / fs, end / fs, reason)
        for state, reason in REASONS.items()
        for start, end in long_runs(shared == state, 1)
    ]


def beatless(
    detections: Detections, band: Floats, dead: Mask, millivolts_per_unit: float | None, after_beats: bool
) -> list[Episode | Unreadable]:
    """Return VF, noise and quiet lines among the frames that are not `dead`. VF wins over noise.

    A quiet line is left out, and so becomes a pause, if the heart has been seen: here, or before if `after_beats`.
    """
    vf = np.maximum(detections.vf, np.float32(_FLUTTER_CHANCE) * fluttering(detections))
    in_vf = _fibrillating(vf, detections.qrs, band, dead, millivolts_per_unit)
    free = ~dead & ~in_vf
    noisy = _noisy(detections, free)
    has_beat = (
        (detections.qrs > 0.5) & (detections.qrs == maximum_filter1d(detections.qrs, 11)) & free & ~noisy
    )
    unbeating = ~maximum_filter1d(has_beat, 25) & free
    empty = _lasting(unbeating, (_LONG_S - 1) / FRAME_S) if has_beat.any() else free

    found: list[Episode | Unreadable] = [
        Episode("VF", first * FRAME_S, end * FRAME_S, float(vf[first:end].mean()))
        for first, end in long_runs(in_vf, 1)
    ]
    was_alive = after_beats or has_beat.any() or in_vf.any()
    for first, end in long_runs(noisy | empty, 1):
        share = _QUIET_SHARE if noisy[first:end].mean() > 0.5 else _ATRIAL_SHARE
        is_quiet = _is_tiny(band, first, end, millivolts_per_unit) or (
            was_alive
            and (_height(band, first, end) <= share * _usual_height(detections, band, first, has_beat)).all()
        )
        # A line that is long quiet from the start, with no P wave either, is a recorder that is not yet connected.
        is_hookup = not (
            after_beats or (has_beat | in_vf)[:first].any() or detections.p_wave[first:end].max() > 0.9
        )
        if not is_quiet:
            found.append(Unreadable(first * FRAME_S, end * FRAME_S, "noise"))
        elif not was_alive or (is_hookup and empty[first:end].any()):
            found.append(Unreadable(first * FRAME_S, end * FRAME_S, "flat"))
    return found


def hidden_beats(detections: Detections, beat_s: Floats) -> Floats:
    """Return the probability that the interval before each beat hides one, by faint marks and noise in it."""
    hidden = np.zeros(len(beat_s), np.float32)
    frames = np.append(0, beat_s / FRAME_S).astype(np.int64)
    for beat in np.flatnonzero(np.diff(frames) > 0.9 * _SHORTEST_FRAMES).tolist():
        between = slice(frames[beat] + _QRST_FRAMES, frames[beat + 1] - _QRST_FRAMES // 2)
        hidden[beat] = 1 - (1 - detections.qrs[between].max()) * (1 - detections.noise[between].mean())
    return hidden


def overloaded(signal: Floats, fs: float, band: Floats, beat_s: Floats) -> list[Unreadable]:
    """Return the seeming pauses in which an overloaded amplifier was recovering.

    In every lead the baseline swings far, and the beat on one side has shrunk, as the gain fades or returns.
    """
    found = []
    rr_s = np.diff(beat_s)
    for before in np.flatnonzero((rr_s >= _SHORTEST_FRAMES * FRAME_S) & (rr_s < _LONG_S)).tolist():
        start_s, end_s = float(beat_s[before]) + 0.3, float(beat_s[before + 1]) - 0.15
        usual = np.median(_qrs_heights(band, beat_s[max(before - 8, 0) : before + 10]), axis=1)
        shrunk = _qrs_heights(band, beat_s[before : before + 2]).min(axis=1) < 0.6 * usual
        if (
            shrunk.all()
            and (np.ptp(signal[:, round(start_s * fs) : round(end_s * fs)], axis=1) > usual / 3).all()
        ):
            found.append(Unreadable(start_s, end_s, "saturated"))
    return found


def _fibrillating(
    vf: Floats, qrs: Floats, band: Floats, dead: Mask, millivolts_per_unit: float | None
) -> Mask:
    smooth, in_vf = uniform_filter1d(vf, _SMOOTHING_FRAMES), np.zeros_like(dead)
    for first, end in long_runs((smooth > _VF_CONTINUES) & ~dead, _SHORTEST_FRAMES):
        likely = first + np.flatnonzero(smooth[first:end] > _VF_LIKELY)
        is_beatless = likely.size >= _SMOOTHING_FRAMES and qrs[likely].max() < _FAINT_PROBABILITY
        is_vf = likely.size * FRAME_S >= _BRIEF_VF_S or smooth[first:end].max() > _VF_CERTAIN or is_beatless
        if is_vf and not _is_tiny(band, first, end, millivolts_per_unit):
            in_vf[likely[0] : likely[-1] + 1] = True
    # Artefact hides VF but does not end it: only beats or a quiet line do.
    for (onset, first), (end, _) in pairwise(long_runs(in_vf, 1)):
        is_brief = (first - onset) * FRAME_S < _BRIEF_VF_S
        if (end - first) * FRAME_S < (_HIDDEN_BRIEF_VF_S if is_brief else _HIDDEN_VF_S):
            before = _height(band, max(first - _SMOOTHING_FRAMES, 0), first)
            is_quiet = (_height(band, first, end) < _ATRIAL_SHARE * before).all()
            probability = find_beats(qrs[first:end])[1]
            are_strays = len(probability) < max(2, (end - first) * FRAME_S / _LONG_S)
            if not is_quiet and (are_strays or probability.mean() < _LULL_PROBABILITY):
                in_vf[first:end] = ~dead[first:end]
    return _lasting(in_vf)


def _noisy(detections: Detections, free: Mask) -> Mask:
    """Noise is where the detector says so and finds no beats: the surer it is, the plainer they must be."""
    smooth = uniform_filter1d(detections.noise, _SMOOTHING_FRAMES)
    noisy = np.zeros_like(free)
    for first, end in long_runs((smooth > _NOISE_CONTINUES) & free, _SHORTEST_FRAMES):
        least_probability = (
            _PLAIN_PROBABILITY if smooth[first:end].max() > _NOISE_CERTAIN else _FAINT_PROBABILITY
        )
        noisy[first:end] = not _has_beats(detections, first, end, least_probability)
    if not noisy.any():
        return noisy
    # Smoothing rounds off the ends of a burst, so it reaches on to the nearest plain beat.
    plain = maximum_filter1d(detections.qrs, 15) > _PLAIN_PROBABILITY
    noisy |= binary_dilation(noisy, iterations=_SHORTEST_FRAMES, mask=free & ~plain)
    for first, end in long_runs(~noisy, 1):
        if (end - first) * FRAME_S < _LONGEST_LULL_S and not _has_beats(
            detections, first, end, _LULL_PROBABILITY
        ):
            noisy[first:end] = free[first:end]
    return noisy


def _has_beats(detections: Detections, first: int, end: int, least_probability: float) -> bool:
    """Whether the detector's marks are plain, or faint but steadier than noise could make them."""
    time_s, probability = find_beats(detections.qrs[first:end])
    if len(probability) < _STEADY_BEATS:
        return len(probability) > 1 and bool(probability.mean() >= least_probability)
    steady = np.median(np.abs(np.diff(np.log(np.diff(time_s))))) < _STEADY_CHANGE
    return bool(
        probability.mean() >= least_probability
        or (steady and detections.noise[first:end].mean() < _NOISE_THROUGHOUT)
    )


def _qrs_heights(band: Floats, time_s: Floats) -> Floats:
    samples = np.round(time_s * FS_HZ).astype(np.int64)[:, None] + np.arange(-10, 11)
    heights: Floats = np.ptp(band.take(samples, axis=1, mode="clip"), axis=2)
    return heights


def _lasting(mask: Mask, frames: float = _SHORTEST_FRAMES) -> Mask:
    kept = np.zeros_like(mask)
    for first, end in long_runs(mask, frames):
        kept[first:end] = True
    return kept


def _height(band: Floats, first: int, end: int) -> Floats:
    height: Floats = 2 * np.quantile(
        np.abs(band[:, first * FRAME_SAMPLES : end * FRAME_SAMPLES]), 0.9, axis=1
    )
    return height


def _is_tiny(band: Floats, first: int, end: int, millivolts_per_unit: float | None) -> bool:
    """Whether every lead is smaller there than the finest VF. Only a known unit can tell."""
    return millivolts_per_unit is not None and bool(
        (_height(band, first, end) * millivolts_per_unit < _QUIET_MV).all()
    )


def _usual_height(detections: Detections, band: Floats, frame: int, has_beat: Mask) -> Floats:
    """Each lead's QRS height in the beats nearest `frame`, or with none at hand, in the last minutes."""
    frames = np.flatnonzero(has_beat)
    after = int(np.searchsorted(frames, frame))
    if not (nearest := frames[max(after - 8, 0) : after + 8]).size:
        return detections.heights.level[:, int(frame * FRAME_S)]
    usual: Floats = np.median(_qrs_heights(band, nearest * FRAME_S), axis=1)
    return usual
