"""What a record's labels leave possible for each of its beats."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.beats import rr_logits
from beatwise.context.columns import BeatClasses
from beatwise.context.detection import sigmoid
from beatwise.signal.beat_windows import unit_length
from beatwise.store import Model
from beatwise_training.context.corpus import BEDSIDE, HANDHELD, PAROXYSMAL, Trace
from beatwise_training.context.synthetic.beat_series import (
    AF,
    FLUTTER,
    FUSION,
    NORMAL,
    SINUS,
    SUPRAVENTRICULAR,
    UNKNOWN,
    VENTRICULAR,
    classes_of,
    rhythms_of,
)
from beatwise_training.data.datasets import ALARMS, Record, Span, within

# Row k allows kind k. Then come ESCAPE, AFTER_BLOCK, PACED, and UNKNOWN, which allows any beat.
ONLY = np.eye(BeatClasses.WIDTH, dtype=bool)
ALLOWED = np.vstack(
    [ONLY[: BeatClasses.NOT_A_BEAT], ONLY[[SUPRAVENTRICULAR, NORMAL, NORMAL]], ~ONLY[BeatClasses.NOT_A_BEAT]]
)
MATCH_S = 0.15
_QRS_S = np.linspace(-0.08, 0.1, 24)
_UNLIKE_CORRELATION = 0.5


@dataclass(frozen=True)
class Truth:
    time_s: Floats
    allowed: Mask  # beats x classes
    rhythms: Ints
    unsure: list[Span] = field(default_factory=list)


def truth_of(trace: Trace) -> Truth:
    """Expert beat labels where there are any. Otherwise, what the record's diagnoses leave possible."""
    assert trace.beat_s is not None
    count, record = len(trace.beat_s), trace.record
    if trace.symbols is not None:
        classes = classes_of(trace.symbols)
        return Truth(trace.beat_s, ALLOWED[classes], rhythms_of(record, trace.beat_s, classes))
    if record.database == PAROXYSMAL:
        rhythm = AF if "AFIB" in record.labels else UNKNOWN if record.labels else SINUS
        return Truth(trace.beat_s, ALLOWED[np.full(count, UNKNOWN)], np.full(count, rhythm, np.int8))
    if record.database in ("vfdb", ALARMS, BEDSIDE):
        classes = np.where(within(trace.beat_s, trace.vt), VENTRICULAR, UNKNOWN)
        return Truth(trace.beat_s, ALLOWED[classes], np.full(count, UNKNOWN, np.int8))
    rhythm = _strip_rhythm(record)
    allowed = np.tile(_strip_classes(record, rhythm), (count, 1))
    if "PVC" in record.labels and "PACED" not in record.labels and count > 4:
        allowed[_early_and_unlike(trace, trace.beat_s)] = ONLY[VENTRICULAR]
    return Truth(trace.beat_s, allowed, np.full(count, rhythm, np.int8))


def with_model_rhythms(truth: Truth, trace: Trace, model: Model) -> Truth:
    """Give svdb, whose rhythms are not annotated, model-labelled ones where the intervals leave no doubt."""
    if trace.record.database != "svdb":
        return truth
    af = uniform_filter1d(sigmoid(rr_logits(np.diff(truth.time_s, prepend=np.nan), model).af), 41)
    plain = np.select([(af > 0.9) & truth.allowed[:, NORMAL], af < 0.02], [AF, SINUS], UNKNOWN)
    return replace(truth, rhythms=np.where(truth.rhythms == UNKNOWN, plain, truth.rhythms).astype(np.int8))


def matched(truth: Truth, time_s: Floats) -> tuple[Mask, Ints]:
    """Give each detection its nearest reference beat's truth."""
    nearest = nearest_beats(truth, time_s)
    is_false = np.abs(truth.time_s[nearest] - time_s) > MATCH_S
    allowed = np.where(is_false[:, None], ONLY[BeatClasses.NOT_A_BEAT], truth.allowed[nearest])
    return allowed | within(time_s, truth.unsure)[:, None], truth.rhythms[nearest]


def nearest_beats(truth: Truth, time_s: Floats) -> Ints:
    return np.searchsorted((truth.time_s[1:] + truth.time_s[:-1]) / 2, time_s)


def _strip_rhythm(record: Record) -> int:
    if "AFIB" in record.labels:
        return AF
    if "AFLUTTER" in record.labels:
        return FLUTTER
    return UNKNOWN if "PACED" in record.labels else SINUS  # pacing hides what the atria do


def _strip_classes(record: Record, rhythm: int) -> Mask:
    labels = {label.rstrip("?") for label in record.labels}
    # The hand-held set names only the rhythm, and ludb's list of labels leaves out ectopic beats.
    unlisted = record.database == "ludb" or (record.database == HANDHELD and "NORMAL" not in labels)
    allowed: Mask = ~ONLY[BeatClasses.NOT_A_BEAT]
    atrial = unlisted or bool(labels & {"APC", "SVT", "JUNCTIONAL", "AV_BLOCK_3"})
    allowed[SUPRAVENTRICULAR] = rhythm not in (AF, FLUTTER) and atrial
    allowed[[VENTRICULAR, FUSION]] = (
        unlisted or bool(labels & {"PVC", "AV_BLOCK_3"}) or (record.resting and "PACED" in labels)
    )
    return allowed


def _early_and_unlike(trace: Trace, beat_s: Floats) -> Mask:
    """In a strip that has a PVC, these beats are taken to be the PVCs."""
    complexes = trace.at(beat_s[:, None] + _QRS_S, list(range(len(trace.fine))))
    shapes = unit_length(complexes.swapaxes(0, 1).reshape(len(beat_s), -1))
    rr_s = np.diff(beat_s, prepend=-np.inf)
    early = rr_s < 0.85 * np.append(rr_s[1:], 0)
    usual = unit_length(np.median(shapes[~early], axis=0))
    found: Mask = early & (shapes @ usual < _UNLIKE_CORRELATION)
    return found
