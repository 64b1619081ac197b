"""Six-second windows with their reference classes: annotated, derived by rule, or synthesised."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from beatwise.methods.beat_by_beat import LABELS
from beatwise.methods.pnn.wavelet_marks import Marks, mark_beats
from beatwise.methods.pnn.wavelet_windows import MIN_BEATS, WINDOW_S, window_beats, window_starts_s
from beatwise.methods.segmentation import find_lead_ii
from beatwise.recording import Recording
from beatwise_training.data.datasets import LABEL_OF_SYMBOL, Record
from beatwise_training.evaluation.windows import share_within
from beatwise_training.methods import strips

NO_CLASS = ""
_RHYTHMS_WITH_A_CLASS = ("N", "SBR", "B", "T", "AFIB")
_RHYTHMS_WITHOUT_A_CLASS = {"AFLUTTER", "AV_BLOCK_2", "SA_BLOCK"}  # among a strip's diagnoses
_MIN_PAF_SHARE = 0.2  # of each of the two rhythms


@dataclass(frozen=True, eq=False)
class Case:
    record: Record
    label: str  # one of WINDOW_CLASSES, or NO_CLASS
    beats: Marks
    synthetic: bool = False


def holter_cases(record: Record) -> list[Case]:
    """Cut a record with beat and rhythm annotations into windows."""
    recording = record.recording()
    marks = _marks(recording)
    time_s, symbols = record.beats()
    labels = np.array([LABEL_OF_SYMBOL[symbol] for symbol in symbols])

    starts_s = window_starts_s(recording.duration_s)
    af, known = (
        share_within(starts_s, starts_s + WINDOW_S, record.rhythm(*notes))
        for notes in (["AFIB"], _RHYTHMS_WITH_A_CLASS)
    )
    if record.database == "svdb":  # has no rhythm notes
        known[:] = 1
    cases = []
    for start_s, af_share, known_share in zip(starts_s, af, known, strict=True):
        inside = labels[slice(*np.searchsorted(time_s, [start_s, start_s + WINDOW_S]))]
        label = window_class(inside.tolist(), af_share) if known_share > 0.95 else NO_CLASS
        cases.append(Case(record, label, window_beats(marks, start_s)))
    return cases


def ectopic_cases(record: Record) -> list[Case]:
    """Keep only the ectopy of a record that marks bundle branch block as normal."""
    return [case for case in holter_cases(record) if case.label in ("PAC", "PVC")]


def window_class(beat_labels: Sequence[str], af_share: float) -> str:
    """Give a window one class: its rhythm if that is AF, else its ectopy, else its conduction."""
    if af_share > 1 - _MIN_PAF_SHARE:
        return "AF"
    if af_share > 0:
        return "PAF" if af_share >= _MIN_PAF_SHARE else NO_CLASS
    kinds = set(beat_labels)
    if kinds & {"PVC", "APC"}:
        return "PVC" if "PVC" in kinds else "PAC"
    if len(kinds) != 1:
        return NO_CLASS
    return {"NORMAL": "N", "LBBB": "LBBB", "RBBB": "RBBB"}.get(kinds.pop(), NO_CLASS)


def resting_cases(record: Record) -> list[Case]:
    """Take the last six seconds of a resting ECG, or else the first, if their class is known."""
    if not strips.conducted_label(record.labels, LABELS) or record.labels & _RHYTHMS_WITHOUT_A_CLASS:
        return []
    recording = record.recording()
    time_s = strips.find_beats(recording)
    labels = strips.beat_labels(recording, time_s, record.labels, LABELS)
    for start_s in window_starts_s(recording.duration_s)[::-1]:
        inside = labels[slice(*np.searchsorted(time_s, [start_s, start_s + WINDOW_S]))]
        if label := window_class(inside.tolist(), af_share="AFIB" in record.labels):
            return [Case(record, label, window_beats(_marks(recording), start_s))]
    return []


def with_blocked_beat(case: Case, rng: np.random.Generator) -> Case:
    """Make sinoatrial block of a normal window: one whole cycle, with its P wave, fails to appear."""
    dropped = int(rng.integers(1, len(case.beats) - 1))
    rr_s = case.beats.rr_s.copy()
    rr_s[dropped + 1] += rr_s[dropped]
    beats = replace(case.beats, rr_s=rr_s)[np.arange(len(rr_s)) != dropped]
    return Case(case.record, "SHB", beats, synthetic=True)


def with_paroxysm(case: Case, fibrillating: Case, rng: np.random.Generator) -> Case:
    """Make paroxysmal AF of a normal window: on one side of a cut, RR and P are those of a window of AF."""
    cut_s, starts = WINDOW_S * rng.uniform(0.3, 0.7), rng.random() < 0.5
    sinus = case.beats[(case.beats.r_s < cut_s) == starts]
    af = fibrillating.beats[(fibrillating.beats.r_s < cut_s) != starts]
    af = replace(af, qrs_s=af.qrs_s - np.median(fibrillating.beats.qrs_s) + np.median(case.beats.qrs_s))
    beats = Marks.joined(sinus, af) if starts else Marks.joined(af, sinus)
    return Case(case.record, "PAF", beats, synthetic=True)


def measurable(cases: Sequence[Case], label: str | None = None, spare_beats: int = 0) -> list[Case]:
    """Return the cases, or those of one class, that have enough marks for features."""
    return [c for c in cases if label in (None, c.label) and len(c.beats) >= MIN_BEATS + spare_beats]


def synthetic_blocks(cases: Sequence[Case], count: int, rng: np.random.Generator) -> list[Case]:
    normal = measurable(cases, "N", spare_beats=1)
    return [with_blocked_beat(normal[index], rng) for index in rng.integers(len(normal), size=count)]


def synthetic_paroxysms(cases: Sequence[Case], count: int, rng: np.random.Generator) -> list[Case]:
    normal, af = measurable(cases, "N"), measurable(cases, "AF")
    pairs = rng.integers([len(normal), len(af)], size=(count, 2))
    return measurable([with_paroxysm(normal[first], af[second], rng) for first, second in pairs])


def _marks(recording: Recording) -> Marks:
    return mark_beats(recording.signal[find_lead_ii(recording) or 0], recording.fs)
