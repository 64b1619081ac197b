"""Reads an ECG with the default model in overlapping blocks, so that working memory does not grow with its length."""

import math
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.beat_shapes import qrs_size
from beatwise.context.columns import BeatClasses, Rhythms, Table
from beatwise.context.conduction import lead_index
from beatwise.context.detection import (
    FRAME_SAMPLES,
    Detections,
    detect,
    find_beats,
    frame_times_s,
    probability_at,
    r_peaks,
    search_back,
)
from beatwise.context.episodes import Stretch
from beatwise.context.false_marks import without_false_marks
from beatwise.context.families import ramp
from beatwise.context.judging import judge
from beatwise.context.narrow_beats import with_narrow_beats
from beatwise.context.p_waves import p_wave_evidence
from beatwise.context.rhythm_network import calibrated
from beatwise.context.stretches import beatless, faulty, hidden_beats, overloaded
from beatwise.recording import Recording
from beatwise.runtime.cancellation import checkpoint
from beatwise.runtime.cores import parallel_map
from beatwise.runtime.timing import stage
from beatwise.signal.cleaning import FS_HZ, clean
from beatwise.signal.quality import faults
from beatwise.store import Model

BLOCK_S = 1000.0
_MARGIN_S = 20.0
_SAME_BEAT_S = 0.15
_FALSE_BEAT_ODDS = 3.0  # on held-out patients in noise, this spares more than it costs
_REAL_DOUBT = (0.03, 0.1)  # under this, a beat keeps its confidence
_SURELY_FALSE = 0.75  # a candidate in less doubt than this is kept, if need be as UNKNOWN


@dataclass(frozen=True)
class Reading:
    """One row for each beat."""

    time_s: Floats
    classes: BeatClasses
    rhythms: Rhythms
    p_wave: Floats
    stray_p: Floats
    blocked_p: Floats
    pr_s: Floats
    hidden_beat: Floats
    qrs_height: Floats  # in the caller's unit, in the lead where it is largest
    qrs_width_ms: Floats
    qrs_probability: Floats  # how plainly the detector saw the beat in its best lead, before any rule

    def select(self, keep: Mask) -> "Reading":
        if keep.all():
            return self
        return Reading(*(getattr(self, column.name)[keep] for column in fields(self)))

    @staticmethod
    def joined(parts: list["Reading"]) -> "Reading":
        def join(pieces: list[Any]) -> Any:
            return pieces[0].joined(pieces) if isinstance(pieces[0], Table) else np.concatenate(pieces)

        if len(parts) == 1:
            return parts[0]
        return Reading(*(join([getattr(part, column.name) for part in parts]) for column in fields(Reading)))


def read(recording: Recording, model: Model) -> tuple[Reading, list[Stretch]]:
    """Return the beats, and in time order the stretches that have none: VF, and what cannot be read."""
    readings: list[Reading] = []
    breaks: list[Stretch] = []
    last_beat_s, level = -math.inf, None
    blocks = _blocks(recording.duration_s)
    alone = parallel_map([partial(_read_block, recording, *block, model) for block in blocks], model.cores)
    for (start_s, end_s), found in zip(blocks, alone, strict=True):
        # Asystole can outlast a block, and is known by the height of the beats before it.
        needs_level = 0 <= last_beat_s < start_s - _MARGIN_S / 2
        reading, stretches, level = (
            _read_block(recording, start_s, end_s, model, level) if needs_level else found
        )
        # Two blocks may place a beat at their seam a little apart, so the later block looks back for it.
        since_s = (
            start_s
            if recording.beat_samples is not None
            else max(start_s - _SAME_BEAT_S, last_beat_s + _SAME_BEAT_S)
        )
        readings.append(reading.select((reading.time_s >= since_s) & (reading.time_s < end_s)))
        last_beat_s = readings[-1].time_s.max(initial=last_beat_s)
        for stretch in stretches:
            _append(
                breaks,
                replace(stretch, start_s=max(stretch.start_s, start_s), end_s=min(stretch.end_s, end_s)),
            )
    return Reading.joined(readings), breaks


def inside(time_s: Floats, stretches: list[Stretch]) -> Mask:
    """Return which instants lie in any of the stretches, which are in time order."""
    if not stretches:
        return np.zeros(len(time_s), bool)
    starts_s = np.array([stretch.start_s for stretch in stretches])
    ends_s = np.array([-math.inf, *(stretch.end_s for stretch in stretches)])
    covered: Mask = time_s <= ends_s[np.searchsorted(starts_s, time_s, side="right")]
    return covered


def intervals_s(time_s: Floats, stretches: list[Stretch]) -> Floats:
    """Return the interval that each beat closes: NaN for the first, and where a stretch could hide a beat."""
    rr_s = np.diff(time_s, prepend=np.nan)
    if not stretches:
        return rr_s
    following = np.searchsorted(time_s, [stretch.start_s for stretch in stretches])
    rr_s[following[following < len(time_s)]] = np.nan
    hidden = inside(time_s, stretches)
    rr_s[hidden | np.roll(hidden, 1)] = np.nan
    return rr_s


def _blocks(duration_s: float) -> list[tuple[float, float]]:
    count = math.ceil(duration_s / BLOCK_S)
    return list(pairwise([*(index * (duration_s / count) for index in range(count)), duration_s]))


def _append(breaks: list[Stretch], stretch: Stretch) -> None:
    """Add a stretch after the last one, or lengthen that one if this carries it on."""
    if breaks and stretch.start_s <= breaks[-1].end_s + 0.05:
        last = breaks[-1]
        if all(getattr(last, name, None) == getattr(stretch, name, None) for name in ("label", "reason")):
            breaks[-1] = replace(last, end_s=max(last.end_s, stretch.end_s))
            return
        stretch = replace(stretch, start_s=last.end_s)
    if stretch.end_s > stretch.start_s:
        breaks.append(stretch)


def _read_block(
    recording: Recording, from_s: float, to_s: float, model: Model, remembered: Floats | None = None
) -> tuple[Reading, list[Stretch], Floats]:
    """`remembered` is each lead's QRS height before the block. The same for its end is returned last."""
    checkpoint()
    first, last = (round(max(edge_s, 0) * recording.fs) for edge_s in (from_s - _MARGIN_S, to_s + _MARGIN_S))
    start_s = first / recording.fs
    with stage("cleaning"):
        leads = _live_leads(recording, first, last)
    with stage("detection"):
        detections = detect(
            leads.band, model, leads.dead, None if remembered is None else remembered[leads.index]
        )
        detections = with_narrow_beats(detections, leads.signal, recording.fs)
        marks_s = search_back(detections.qrs, find_beats(detections.qrs)[0])
        marks_s = without_false_marks(marks_s, detections, leads.signal, recording.fs, leads.band)
        stretches = _stretches(recording, leads, detections, marks_s, remembered is not None)
        if recording.beat_samples is None:
            peaks_s = r_peaks(detections, marks_s)
            peaks_s = peaks_s[~inside(peaks_s, stretches)]
            time_s = peaks_s + start_s
        else:
            peaks_s, time_s = _given_beats(recording.beat_samples, recording.fs, first, last, detections)
    reading = _judged(leads, detections, peaks_s, time_s, stretches, model)
    if recording.beat_samples is None:
        reading = reading.select(reading.classes.not_a_beat < _SURELY_FALSE)
    level = np.zeros(len(leads.states), np.float32) if remembered is None else remembered.copy()
    level[leads.index] = detections.heights.level[:, -1]
    moved = [replace(one, start_s=one.start_s + start_s, end_s=one.end_s + start_s) for one in stretches]
    return reading, moved, level


@dataclass(frozen=True)
class _Leads:
    """A block's leads, less those that are dead throughout."""

    signal: Floats
    band: Floats
    index: Ints  # among the recording's leads
    names: Ints  # places in conduction.LEADS
    dead: Mask  # leads x frames
    states: Ints  # of every lead, dead or not


def _live_leads(recording: Recording, first: int, last: int) -> _Leads:
    signal, fs = recording.signal[:, first:last], recording.fs
    states = faults(signal, fs)
    band = clean(signal, fs, np.isnan(signal) | (states > 0), recording.mains_hz)
    frames_s = frame_times_s(-(-band.shape[1] // FRAME_SAMPLES))
    dead = states.take((frames_s * fs).astype(np.int64), axis=1, mode="clip") > 0
    alive = np.flatnonzero(~dead.all(axis=1) | dead.all())
    names = np.array([lead_index(name) for name in recording.lead_names or [""] * len(signal)], np.int64)
    return _Leads(
        signal if len(alive) == len(signal) else signal[alive],
        band[alive],
        alive,
        names[alive],
        dead[alive],
        states,
    )


def _stretches(
    recording: Recording, leads: _Leads, detections: Detections, marks_s: Floats, after_beats: bool
) -> list[Stretch]:
    found = [
        *faulty(leads.states, recording.fs),
        *beatless(
            detections,
            leads.band,
            np.logical_and.reduce(leads.dead),
            recording.millivolts_per_unit,
            after_beats,
        ),
        *overloaded(leads.signal, recording.fs, leads.band, marks_s),
    ]
    stretches: list[Stretch] = []
    for stretch in sorted(found, key=lambda stretch: stretch.start_s):
        _append(stretches, stretch)
    return stretches


def _given_beats(
    samples: Ints, fs: float, first: int, last: int, detections: Detections
) -> tuple[Floats, Floats]:
    """Return the R peak nearest each of the caller's beats, from the block's start, and the beat's own time."""
    given = samples[slice(*np.searchsorted(samples, [first, last]))]
    return r_peaks(
        detections, np.minimum((given - first) / fs, (detections.normalised.shape[1] - 1) / FS_HZ)
    ), given / fs


def _judged(
    leads: _Leads,
    detections: Detections,
    peaks_s: Floats,
    time_s: Floats,
    stretches: list[Stretch],
    model: Model,
) -> Reading:
    with stage("features"):
        measures = (
            *p_wave_evidence(detections, peaks_s),
            hidden_beats(detections, peaks_s),
            *qrs_size(leads.band, peaks_s),
            probability_at(detections.lead_qrs.max(axis=0), peaks_s),
        )
    found = judge(
        leads.band, detections, leads.names, peaks_s, intervals_s(peaks_s, stretches), model, leads.dead
    )
    rhythms = calibrated(found.opinions, model.entry.parameters["rhythm"]["calibration"])
    odds = _FALSE_BEAT_ODDS ** ramp(found.classes.not_a_beat, *_REAL_DOUBT)
    return Reading(time_s, found.classes.weighed({BeatClasses.NOT_A_BEAT: odds}), rhythms, *measures)
