"""Marks where each beat's P wave and QRS begin and end, and where its T wave ends."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Mask
from beatwise.context.families import shape_families
from beatwise.recording import Recording
from beatwise.result import WAVE_MARKS
from beatwise.runtime.cancellation import checkpoint
from beatwise.signal.beat_windows import Window
from beatwise.store import Model

PART = "waves"
CYCLE = Window(start_s=-0.48, length=288, fs=250.0, cutoff_hz=90.0)
WAVE_OF_MARK = [0, 0, 1, 1, 2]  # P, QRS, T

_BLOCK_BEATS = 128
_AVERAGED_BEATS = 9
_QRS = np.abs(CYCLE.time_s) < 0.1
_NEIGHBOURS = np.array([-2, -1, 1, 2])
_MIN_SPREAD_S = 0.004  # no lead is trusted to do better than one sample


def delineate(recording: Recording, time_s: Floats, model: Model) -> dict[str, Floats]:
    """Return each of WAVE_MARKS for the beats at `time_s`, in seconds, and NaN where a wave is absent."""
    marks_s = np.full((len(time_s), len(WAVE_MARKS)), np.nan)
    for start in range(0, len(time_s), _BLOCK_BEATS):
        checkpoint()
        # Each block overlaps the next, so that its end beats have neighbours too.
        first = max(start - _AVERAGED_BEATS, 0)
        block_s = _block_marks(recording, time_s[first : start + _BLOCK_BEATS + _AVERAGED_BEATS], model)
        marks_s[start : start + _BLOCK_BEATS] = block_s[start - first :][:_BLOCK_BEATS]
    marks_s = _in_order(marks_s)
    marks_s[_unrecorded(recording, marks_s)] = np.nan
    return dict(zip(WAVE_MARKS, marks_s.T, strict=True))


def network_input(recording: Recording, time_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Return leads x beats x 3 x samples, the time that each window is cut round, and leads x beats of trust.

    The three rows are the beat, the mean of like beats near it, and a bump at each neighbouring beat.
    The mean shows a faint P wave through noise, and cancels fibrillation waves.
    """
    families = shape_families(recording, time_s)
    centre_s = np.rint(families.time_s * recording.fs) / recording.fs
    beats = _levelled(CYCLE.cut(recording.signal, recording.fs, centre_s))
    means = beats.copy()
    for members in families.members:
        like = members[families.misfit[members] < 1]
        means[:, like] = uniform_filter1d(beats[:, like], _AVERAGED_BEATS, axis=1)

    qrs = means[..., _QRS]
    height = np.abs(qrs).max(axis=-1)
    trust = families.lead_quality[:, None] * beats[..., _QRS].any(axis=-1)
    # The larger deflection is turned upward, so that an inverted lead gives the same marks.
    gain = np.where(qrs.max(axis=-1) < height, -1, 1) / np.maximum(height, 1e-20)

    others_s = centre_s.take(np.arange(len(time_s))[:, None] + _NEIGHBOURS, mode="clip") - centre_s[:, None]
    bumps = np.maximum(1 - np.abs(CYCLE.time_s - others_s[..., None]) / 0.06, 0) * (others_s != 0)[..., None]
    cycles = np.empty((*beats.shape[:2], 3, CYCLE.length), np.float32)
    cycles[:, :, 0] = beats * gain[..., None]
    cycles[:, :, 1] = means * gain[..., None]
    cycles[:, :, 2] = bumps.max(axis=1)
    return cycles, centre_s, trust


def _levelled(beats: Floats) -> Floats:
    """Take out the line through the median of each half, which a neighbouring QRS does not tilt."""
    half = CYCLE.length // 2
    medians = np.sort(beats.reshape(*beats.shape[:-1], 2, half))[..., half // 2 - 1 : half // 2 + 1].mean(
        axis=-1
    )
    along = np.linspace(-0.5, 1.5, CYCLE.length, dtype=np.float32)
    levelled: Floats = beats - medians[..., :1] * (1 - along) - medians[..., 1:] * along
    return levelled


def _block_marks(recording: Recording, time_s: Floats, model: Model) -> Floats:
    """Return beats x marks: the leads' mean, weighted by how sure the network is in each."""
    cycles, centre_s, trust = network_input(recording, time_s)
    leads = np.flatnonzero(trust.any(axis=1))
    if not len(leads):
        return np.full((len(time_s), len(WAVE_MARKS)), np.nan)
    outputs = [model.run(PART, cycles=cycles[lead]) for lead in leads]
    offset_s, spread_s, present = map(np.array, zip(*outputs, strict=True))
    votes = trust[leads, :, None] * present[..., WAVE_OF_MARK]
    weight = votes / (spread_s**2 + _MIN_SPREAD_S**2) + 1e-30
    marks_s = centre_s[:, None] + (weight * offset_s).sum(axis=0) / weight.sum(axis=0)
    return np.where(2 * votes.sum(axis=0) > trust.sum(axis=0)[:, None], marks_s, np.nan)


def _in_order(marks_s: Floats) -> Floats:
    """Keep waves from overlapping the QRS on either side, and drop one that is left with no length."""
    p_on, p_off, qrs_on, qrs_off, t_off = marks_s.T
    np.minimum(p_off, qrs_on, out=p_off)
    np.minimum(t_off[:-1], qrs_on[1:], out=t_off[:-1], where=~np.isnan(qrs_on[1:]))
    marks_s[~(p_on < p_off) | (p_on < np.append(-np.inf, qrs_off)[:-1]), :2] = np.nan
    marks_s[~(qrs_off < t_off), 4] = np.nan
    marks_s[~(qrs_on < qrs_off)] = np.nan
    return marks_s


def _unrecorded(recording: Recording, marks_s: Floats) -> Mask:
    """Return which marks fall outside the recording, or where every lead is missing."""
    samples = np.rint(np.nan_to_num(marks_s, nan=-1) * recording.fs).astype(np.intp)
    inside = (marks_s >= 0) & (samples < recording.signal.shape[1])
    unrecorded: Mask = ~inside | np.isnan(recording.signal[:, samples * inside]).all(axis=0)
    return unrecorded
