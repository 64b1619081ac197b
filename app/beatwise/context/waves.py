"""Marks where each beat's P wave and QRS begin and end, and where its T wave ends.

In a long recording the network reads only some beats. They serve as templates: a beat whose waves match
theirs takes their marks, and every other beat is read itself.
"""

from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.families import shape_families
from beatwise.recording import Recording
from beatwise.result import WAVE_MARKS
from beatwise.runtime.cancellation import checkpoint
from beatwise.runtime.cores import parallel_map
from beatwise.runtime.progress import report_progress
from beatwise.signal.beat_windows import Window
from beatwise.store import Model

PART = "waves"
CYCLE = Window(start_s=-0.48, length=288, fs=250.0, cutoff_hz=90.0)
WAVE_OF_MARK = [0, 0, 1, 1, 2]  # P, QRS, T

_BLOCK_BEATS = 512
_BATCH_BEATS = 64
_AVERAGED_BEATS = 9
_QRS = np.abs(CYCLE.time_s) < 0.1
_NEIGHBOURS = np.array([-2, -1, 1, 2])
_MIN_SPREAD_S = 0.004  # no lead is trusted to do better than one sample

_FEW_BEATS = 64  # up to this many, the network reads every one
_TEMPLATE_STEPS = (
    25,
    5,
)  # it reads one in so many of the beats that are left; odd, so as to miss no bigeminy
_DECIMATION = 4  # P and T waves are compared at 62.5 Hz
_MARGIN_S = 0.04  # of baseline beside a wave, without which its ends could lie anywhere
# The most that a wave may differ from a template's: the energy of the difference over that of the template.
_P_MISMATCH, _T_MISMATCH = 0.15, 0.05
_MOST_MISMATCH = 0.7  # however noisy the lead: an absent wave differs by 1


def delineate(recording: Recording, time_s: Floats, model: Model) -> dict[str, Floats]:
    """Return each of WAVE_MARKS for the beats at `time_s`, in seconds, and NaN where a wave is absent."""

    def block_marks_s(start: int) -> Floats:
        checkpoint()
        report_progress(start / len(time_s))
        # Each block overlaps the next, so that its end beats have neighbours too.
        first = max(start - _AVERAGED_BEATS, 0)
        cycles = _Cycles(recording, time_s[first : start + _BLOCK_BEATS + _AVERAGED_BEATS])
        return (cycles.centre_s[:, None] + _offsets_s(cycles, model))[start - first :][:_BLOCK_BEATS]

    blocks = [partial(block_marks_s, start) for start in range(0, len(time_s), _BLOCK_BEATS)]
    marks_s = _in_order(np.vstack([np.empty((0, len(WAVE_MARKS))), *parallel_map(blocks, model.cores)]))
    marks_s[_unrecorded(recording, marks_s)] = np.nan
    return dict(zip(WAVE_MARKS, marks_s.T, strict=True))


def network_input(recording: Recording, time_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the network's input for every beat, the time that each is cut round, and each lead's weight."""
    cycles = _Cycles(recording, time_s)
    return cycles.network_input(np.arange(len(time_s))), cycles.centre_s, cycles.weight


class _Cycles:
    """A window round each of some consecutive beats, aligned within each family of like QRS."""

    def __init__(self, recording: Recording, time_s: Floats) -> None:
        families = shape_families(recording, time_s)
        self.family = np.where(families.misfit < 1, families.family, -1)  # -1 for a beat like no other
        self.centre_s: Floats = np.rint(families.time_s * recording.fs) / recording.fs
        self.beats = _levelled(CYCLE.cut(recording.signal, recording.fs, self.centre_s))
        self.weight: Floats = families.lead_quality[:, None] * self.beats[..., _QRS].any(axis=-1)
        self._means = self.beats.copy()
        for like in self.by_family(np.arange(len(time_s))):
            self._means[:, like] = uniform_filter1d(self.beats[:, like], _AVERAGED_BEATS, axis=1)

    def by_family(self, beats: Ints) -> list[Ints]:
        return [beats[self.family[beats] == one] for one in np.unique(self.family[beats]) if one >= 0]

    def network_input(self, chosen: Ints) -> Floats:
        """Return leads x beats x 3 x samples: the beat, the mean of like beats near it, and its neighbours.

        The mean shows a faint P wave through noise, and cancels fibrillation waves. A neighbour is a bump.
        """
        means = self._means[:, chosen]
        height = np.abs(means[..., _QRS]).max(axis=-1)
        # The larger deflection is turned upward, so that an inverted lead gives the same marks.
        gain = np.where(means[..., _QRS].max(axis=-1) < height, -1, 1) / np.maximum(height, 1e-20)
        others_s = (
            self.centre_s.take(chosen[:, None] + _NEIGHBOURS, mode="clip") - self.centre_s[chosen, None]
        )
        bumps = np.maximum(1 - np.abs(CYCLE.time_s - others_s[..., None]) / 0.06, 0)
        rows = np.empty((*means.shape[:2], 3, CYCLE.length), np.float32)
        rows[:, :, 0] = self.beats[:, chosen] * gain[..., None]
        rows[:, :, 1] = means * gain[..., None]
        rows[:, :, 2] = (bumps * (others_s != 0)[..., None]).max(axis=1)
        return rows


def _levelled(beats: Floats) -> Floats:
    """Take out the line through the median of each half, which a neighbouring QRS does not tilt."""
    half = CYCLE.length // 2
    medians = np.sort(beats.reshape(*beats.shape[:-1], 2, half))[..., half // 2 - 1 : half // 2 + 1].mean(
        axis=-1
    )
    along = np.linspace(-0.5, 1.5, CYCLE.length, dtype=np.float32)
    levelled: Floats = beats - medians[..., :1] * (1 - along) - medians[..., 1:] * along
    return levelled


def _offsets_s(cycles: _Cycles, model: Model) -> Floats:
    """Return beats x marks, in seconds from each window's centre."""
    count = len(cycles.centre_s)
    offsets_s = np.full((count, len(WAVE_MARKS)), np.nan)
    is_read, is_left = np.zeros(count, bool), np.ones(count, bool)
    if count > _FEW_BEATS:
        coarse = cycles.beats.reshape(*cycles.weight.shape, -1, _DECIMATION).mean(axis=-1)
        height = np.median(np.ptp(cycles.beats[..., _QRS], axis=-1), axis=1, keepdims=True)
        coarse *= (np.sqrt(cycles.weight) / np.maximum(height, 1e-20))[..., None]
        for step in _TEMPLATE_STEPS:
            waiting = cycles.by_family(np.flatnonzero(is_left))
            chosen = np.concatenate([np.empty(0, int), *(members[::step] for members in waiting)])
            offsets_s[chosen] = _read(cycles, chosen, model)
            is_read[chosen], is_left[chosen] = True, False
            for members in cycles.by_family(np.arange(count)):
                beats, templates = members[is_left[members]], members[is_read[members]]
                if len(beats):
                    offsets_s[beats], matched = _from_templates(
                        coarse, beats, templates, offsets_s[templates]
                    )
                    is_left[beats[matched]] = False
    offsets_s[is_left] = _read(cycles, np.flatnonzero(is_left), model)
    return offsets_s


def _read(cycles: _Cycles, chosen: Ints, model: Model) -> Floats:
    """Return the network's marks: the leads' mean, weighted by how sure it is in each."""
    offsets_s = np.full((len(chosen), len(WAVE_MARKS)), np.nan)
    leads = np.flatnonzero(cycles.weight.any(axis=1))
    for start in range(0, len(chosen) if len(leads) else 0, _BATCH_BEATS):
        batch = chosen[start : start + _BATCH_BEATS]
        outputs = [model.run(PART, cycles=lead) for lead in cycles.network_input(batch)[leads]]
        offset_s, spread_s, present = map(np.array, zip(*outputs, strict=True))
        lead_weight = cycles.weight[leads][:, batch, None]
        votes = lead_weight * present[..., WAVE_OF_MARK]
        weight = votes / (spread_s**2 + _MIN_SPREAD_S**2) + 1e-30
        mean_s = (weight * offset_s).sum(axis=0) / weight.sum(axis=0)
        is_found = 2 * votes.sum(axis=0) > lead_weight.sum(axis=0)
        offsets_s[start : start + _BATCH_BEATS] = np.where(is_found, mean_s, np.nan)
    return offsets_s


def _from_templates(coarse: Floats, beats: Ints, templates: Ints, offsets_s: Floats) -> tuple[Floats, Mask]:
    """Give each beat the marks of the best matches in its family, and say whether those are close enough."""
    p_on_s, _, qrs_on_s, qrs_off_s, t_off_s = offsets_s.T
    own, known = coarse[:, beats], coarse[:, templates]
    p_mismatch = _mismatch(own, known, p_on_s - _MARGIN_S, qrs_on_s - 0.01)
    t_mismatch = _mismatch(own, known, qrs_off_s + 0.01, t_off_s + _MARGIN_S)
    p_matches, t_matches = _matches(p_mismatch, _P_MISMATCH), _matches(t_mismatch, _T_MISMATCH)
    # Fibrillation waves match nothing, or a P wave by chance, so the templates on either side have a say.
    after = templates.searchsorted(beats)
    has_p = np.isfinite(p_on_s)
    expects_p = has_p.take(after - 1, mode="clip") | has_p.take(after, mode="clip")
    found_s = offsets_s[t_mismatch.argmin(axis=1)]
    found_s[:, :2] = np.where(p_matches[:, None], offsets_s[p_mismatch.argmin(axis=1), :2], np.nan)
    return found_s, t_matches & (p_matches == expects_p)


def _matches(mismatch: Floats, tolerance: float) -> Mask:
    """Noise sets every beat apart from its best match, so the tolerance grows with the usual mismatch."""
    best = mismatch.min(axis=1)
    matches: Mask = best < min(tolerance + 2 * float(np.median(best)), _MOST_MISMATCH)
    return matches


def _mismatch(beats: Floats, templates: Floats, start_s: Floats, end_s: Floats) -> Floats:
    """Return beats x templates, compared over each template's own span, apart from any offset in level."""
    time_s = CYCLE.time_s.reshape(-1, _DECIMATION).mean(axis=1)
    span = ((start_s[:, None] <= time_s) & (time_s <= end_s[:, None])).astype(np.float32)
    count = np.maximum(span.sum(axis=1), 1)
    waves = (templates - (np.vecdot(templates, span) / count)[..., None]) * span
    energy = np.vecdot(waves, waves).sum(axis=0)
    own_energy = (beats**2 @ span.T - (beats @ span.T) ** 2 / count).sum(axis=0)
    difference = own_energy - 2 * (beats @ waves.swapaxes(1, 2)).sum(axis=0) + energy
    return np.where(energy > 0, difference / np.maximum(energy, 1e-20), np.inf)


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
