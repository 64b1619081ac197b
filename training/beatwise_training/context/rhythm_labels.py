"""Which rhythms a record's labels leave possible at each of its beats."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from beatwise.arrays import Floats, Mask
from beatwise.context.columns import Rhythms
from beatwise.context.patterns import RUN_BEATS, is_fast
from beatwise.signal.quality import long_runs
from beatwise_training.context.corpus import BEDSIDE, HANDHELD, HOLTER, MALIGNANT, PAROXYSMAL, Trace
from beatwise_training.context.synthetic.beat_series import AF, NORMAL, SINUS, SUPRAVENTRICULAR, VENTRICULAR
from beatwise_training.context.truth import Truth
from beatwise_training.data.datasets import ALARMS, Record, within

_ESCAPES = ("JUNCTIONAL", "IDIOVENTRICULAR", "AV_BLOCK_3")
_OF_NOTE: dict[str, dict[str, tuple[str, ...]]] = {
    "mitdb": {
        **dict.fromkeys(("N", "B", "T", "PREX", "SBR", "AB"), ("SINUS",)),
        **{"AFIB": ("AFIB",), "AFL": ("AFLUTTER", "AFIB"), "SVTA": ("SVT", "ATRIAL"), "P": ("PACED",)},
        **{"NOD": ("JUNCTIONAL",), "IVR": ("IDIOVENTRICULAR",), "VT": ("VT",)},
    },
    # Its other notes are too coarse to learn from.
    "vfdb": {"AFIB": ("AFIB",), "NOD": _ESCAPES, "VER": _ESCAPES, "PM": ("PACED", "SINUS")},
}


def any_of(*names: str) -> Mask:
    return np.isin(Rhythms.NAMES, names)


def allowed_rhythms(trace: Trace, truth: Truth) -> Mask:
    """Return beats x Rhythms. Where nothing is known, all are allowed."""
    record, time_s = trace.record, truth.time_s
    allowed = np.tile(strip_rhythms(record), (len(time_s), 1))
    for note, names in _OF_NOTE.get(record.database, {}).items():
        allowed[within(time_s, record.rhythm(note))] = any_of(*names)
    if record.database == "svdb":
        allowed[truth.rhythms == SINUS] = any_of("SINUS", "SVT", "ATRIAL", "JUNCTIONAL", "VT")
        allowed[(truth.rhythms == SINUS) & truth.allowed[:, NORMAL]] = any_of("SINUS")
        allowed[truth.rhythms == AF] = any_of("AFIB", "AFLUTTER")
    if record.database == PAROXYSMAL and not record.labels:
        allowed[is_steady(time_s)] = any_of("SINUS")
    if trace.symbols is not None:
        _name_runs(allowed, truth)
    allowed[within(time_s, trace.vt)] = any_of("VT")
    allowed[within(time_s, trace.vf)] = True
    return allowed


def is_steady(time_s: Floats) -> Mask:
    """The rule for a patient with no AF: where no interval nearby is short, the beats are normal sinus beats."""
    rr_s = np.diff(time_s, prepend=-1)
    median_s = median_filter(rr_s, 41)
    steady: Mask = ~maximum_filter1d((rr_s < 0.85 * median_s) | (median_s < 0.5), 7)
    return steady


def _name_runs(allowed: Mask, truth: Truth) -> None:
    """Three ectopic beats in a row are a rhythm of their own, which the annotators did not always note."""
    certain, rr_s = truth.allowed & (truth.allowed.sum(axis=1, keepdims=True) == 1), np.diff(truth.time_s)
    for column, fast, slow in (
        (SUPRAVENTRICULAR, ("SVT",), ("ATRIAL", "JUNCTIONAL", "SINUS")),
        (VENTRICULAR, ("VT",), ("IDIOVENTRICULAR",)),
    ):
        for first, end in long_runs(certain[:, column], RUN_BEATS):
            in_af = allowed[first:end, Rhythms.AF].any() and column == SUPRAVENTRICULAR
            allowed[first:end] = any_of(
                *(fast if is_fast(rr_s[first : end - 1]) else slow), *["AFIB"] * bool(in_af)
            )


def strip_rhythms(record: Record) -> Mask:
    """What the labels of the whole record allow."""
    labels = record.labels
    if record.database == PAROXYSMAL and labels:
        return any_of("AFIB", "AFLUTTER") if "AFIB" in labels else ~any_of()
    if record.database == PAROXYSMAL:
        return any_of("SINUS", "SVT", "ATRIAL", "VT", "IDIOVENTRICULAR")
    if record.database in (*HOLTER, *MALIGNANT, BEDSIDE) or labels & {
        "TRUE_VT",
        "TRUE_VF",
        "TRUE_TACHYCARDIA",
    }:
        return ~any_of()
    if record.database == HANDHELD:
        return (
            any_of("SINUS")
            if "NORMAL" in labels
            else any_of("AFIB")
            if "AFIB" in labels
            else ~any_of("AFIB", "VT")
        )
    if any_of(*labels).any():
        return any_of(*(label.rstrip("?") for label in labels))
    if record.resting or record.database == ALARMS:
        return ~any_of("VT")
    return any_of("SINUS")  # the other strips' labels name only what is not sinus rhythm
