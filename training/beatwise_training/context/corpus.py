"""The training records, cleaned as the service cleans them, with whatever each has for labels."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import find_peaks

from beatwise.arrays import Floats
from beatwise.signal.cleaning import FS_HZ, clean, normalise, qrs_heights, upright
from beatwise_training.context.repetition import repetition
from beatwise_training.data.datasets import ALARMS, Record, Span, Texts, fold_of, records

OVERSAMPLING = 2  # so that stretching by linear interpolation does not blur the QRS
FINE_HZ = OVERSAMPLING * FS_HZ
NOISE_TRAINING_S = 20 * 60
P_REACH_S = 0.05  # from the middle of a P wave to its ends
HOLTER = ("mitdb", "svdb")
MALIGNANT = ("cudb", "vfdb")
RESTING = ("ecg-arrhythmia", "ptb-xl", "ludb")
HANDHELD, BEDSIDE, PAROXYSMAL = "challenge-2017", "challenge-2014", "afpdb"
ECG_DATABASES = (*HOLTER, *MALIGNANT, *RESTING, HANDHELD, ALARMS, BEDSIDE, PAROXYSMAL)
_LEAD_FAVOUR = np.array(
    [1.5, 4, 1, 1, 1, 1, 2.5, 1, 1, 1, 1, 1]
)  # of twelve, II and V1 are sent alone most often
_STEADY_WINDOW_S, _STEADY_CORRELATION = 3.0, 0.8
_FASTEST_VT_S, _SLOWEST_FLUTTER_S = 0.27, 0.3


@dataclass(frozen=True, eq=False)
class Trace:
    record: Record
    fine: Floats  # leads x samples at FINE_HZ
    beat_s: Floats | None = None  # None where no beats are marked
    symbols: Texts | None = None  # None where the beats' classes are not marked
    unsure: list[Span] = field(default_factory=list)  # where the beat marks cannot be trusted
    vf: list[Span] = field(default_factory=list)
    vf_unsure: list[Span] = field(default_factory=list)
    p_waves: list[Span] | None = None
    vt: list[Span] = field(default_factory=list)  # annotated, and steady enough to be no fibrillation
    lead_names: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return int(self.fine.shape[1]) / FINE_HZ

    @property
    def band(self) -> Floats:
        return self.fine[:, ::OVERSAMPLING]

    def two_leads(self, rng: np.random.Generator) -> list[int]:
        """Choose two leads, or the only one twice."""
        if len(self.fine) == len(_LEAD_FAVOUR):
            return [int(lead) for lead in np.argsort(rng.exponential(size=len(self.fine)) / _LEAD_FAVOUR)[:2]]
        return [int(lead) % len(self.fine) for lead in rng.permutation(max(len(self.fine), 2))[:2]]

    @cached_property
    def fading(self) -> Floats:
        """For each second, the running QRS height as a share of the level of the last minutes."""
        heights = qrs_heights(self.band)
        share: Floats = np.exp(np.log(heights.running / heights.level).mean(axis=0))
        return share

    def at(self, time_s: Floats, leads: list[int]) -> Floats:
        """Return the chosen leads at any instants, holding the end values outside the record."""
        position = np.clip(time_s * FINE_HZ, 0, self.fine.shape[1] - 1.001)
        left = position.astype(np.int64)
        share = (position - left).astype(np.float32)
        return np.stack(
            [self.fine[lead, left] * (1 - share) + self.fine[lead, left + 1] * share for lead in leads]
        )


def load_traces(chosen: Iterable[Record]) -> Iterator[Trace]:
    return (_centred(_trace(record)) for record in chosen)


def folds_of(sources: Iterable[Record]) -> frozenset[int]:
    """Return the folds of cross-validation that must not learn from a signal made of these records."""
    return frozenset(fold_of(record) for record in sources if record.database != "simulator")


def load_noise(data: Path) -> dict[str, Floats]:
    """Return each of nstdb's classes of noise: both channels' training part, end to end, with unit power."""
    noise = {}
    for record in records(data, "train", "nstdb"):
        recording = record.recording()
        band = clean(recording.signal[:, : round(NOISE_TRAINING_S * recording.fs)], recording.fs)
        noise[record.name] = (band / band.std(axis=1, keepdims=True)).ravel()
    return noise


def _centred(trace: Trace) -> Trace:
    """Move each mark to the middle of its QRS's slope energy: databases differ in where they put it."""
    if trace.beat_s is None or not len(trace.beat_s):
        return trace
    energy = np.square(np.gradient(normalise(trace.band), axis=1)).sum(axis=0) + 1e-9
    offsets = np.arange(-10, 11)
    position = trace.beat_s * FS_HZ
    for _ in range(2):
        samples = np.round(position).astype(np.int64)[:, None] + offsets
        weight = energy.take(samples, mode="clip") * np.hanning(len(offsets) + 8)[4:-4]
        position = (weight * samples).sum(axis=1) / weight.sum(axis=1)
    return replace(trace, beat_s=position / FS_HZ)


def _trace(record: Record) -> Trace:
    recording = record.recording()
    band = clean(recording.signal, recording.fs)
    trace = Trace(
        record,
        np.ascontiguousarray(soxr.resample(band.T, FS_HZ, FINE_HZ).T),
        lead_names=recording.lead_names or (),
    )
    if record.database in HOLTER:
        beat_s, symbols = record.beats()
        trace = replace(trace, beat_s=beat_s, symbols=symbols, vf=record.fibrillation())
        if not record.path.with_suffix(".pwave").exists():
            return trace
        peaks_s = record.annotations("pwave").time_s.tolist()
        return replace(trace, p_waves=[(peak_s - P_REACH_S, peak_s + P_REACH_S) for peak_s in peaks_s])
    if record.database in MALIGNANT:
        return _malignant(trace)
    if "TRUE_VF" in record.labels:
        return replace(trace, vf_unsure=[(0, np.inf)])
    if record.database == "ludb":
        marks = record.annotations("ii")
        beat_s, last = marks.time_s[marks.symbols == "N"], len(marks.symbols) - 1
        p_waves = [
            (float(marks.time_s[max(peak - 1, 0)]), float(marks.time_s[min(peak + 1, last)]))
            for peak in np.flatnonzero(marks.symbols == "p").tolist()
        ]
        unsure = [(-np.inf, float(beat_s[0]) - 0.05), (float(beat_s[-1]) + 0.15, np.inf)]
        return replace(trace, beat_s=beat_s, unsure=unsure, p_waves=p_waves)
    return trace


def _malignant(trace: Trace) -> Trace:
    """The annotators' VT can be fine VF, and their flutter can be VT, so a rule looks at how steady each is."""
    record, vf, marked_vt = trace.record, trace.record.fibrillation(), trace.record.rhythm("VT")
    unsure = [span for span, _ in _steady(trace, vf, _SLOWEST_FLUTTER_S)]
    if record.database == "cudb":
        beat_s = record.beats()[0]
        return replace(
            trace, beat_s=beat_s, unsure=unmarked(beat_s, trace.duration_s, 2.5), vf=vf, vf_unsure=unsure
        )
    steady = list(_steady(trace, marked_vt, _FASTEST_VT_S))
    vt = [span for span, _ in steady]
    return replace(
        trace,
        beat_s=np.concatenate([np.empty(0), *(beat_s for _, beat_s in steady)]),
        unsure=_outside((0, np.inf), vt),
        vf=vf,
        vf_unsure=unsure
        + [rest for span in marked_vt for rest in _outside(span, vt)]
        + record.rhythm("NOISE"),
        vt=vt,
    )


def _outside(span: Span, holes: list[Span]) -> list[Span]:
    edges_s = np.clip([span[0], *np.ravel(holes), span[1]], *span).tolist()
    return [
        (start_s, end_s)
        for start_s, end_s in zip(edges_s[::2], edges_s[1::2], strict=True)
        if end_s > start_s
    ]


def _steady(trace: Trace, spans: list[Span], shortest_s: float) -> Iterator[tuple[Span, Floats]]:
    """Yield the windows within `spans` that repeat with a period of at least `shortest_s`, and their peaks."""
    for start_s, end_s in spans:
        for first_s in np.arange(start_s, min(end_s, trace.duration_s) - _STEADY_WINDOW_S, _STEADY_WINDOW_S):
            window = trace.band[:, round(first_s * FS_HZ) : round((first_s + _STEADY_WINDOW_S) * FS_HZ)]
            lead = upright(window)[window.std(axis=1).argmax()]
            period_s, correlation = repetition(lead)
            if correlation >= _STEADY_CORRELATION and period_s >= shortest_s:
                peaks, _ = find_peaks(lead, height=0.3 * lead.max(), distance=0.7 * period_s * FS_HZ)
                yield (float(first_s), float(first_s) + _STEADY_WINDOW_S), first_s + peaks / FS_HZ


def unmarked(beat_s: Floats, duration_s: float, longest_s: float) -> list[Span]:
    """Stretches with no beat mark for so long that the annotators may have skipped them."""
    edges_s = np.concatenate([[0], beat_s, [duration_s]])
    return [(edges_s[i] + 0.2, edges_s[i + 1] - 0.2) for i in np.flatnonzero(np.diff(edges_s) > longest_s)]
