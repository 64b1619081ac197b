"""Which rhythms a record's labels leave possible at each of its beats."""

import numpy as np

from beatwise.arrays import Mask
from beatwise.context.columns import Rhythms
from beatwise_training.context.corpus import HANDHELD, HOLTER, MALIGNANT, Trace
from beatwise_training.context.synthetic.beat_series import AF, NORMAL, SINUS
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
    allowed[within(time_s, trace.vt)] = any_of("VT")
    allowed[within(time_s, trace.vf)] = True
    return allowed


def strip_rhythms(record: Record) -> Mask:
    """What the labels of the whole record allow."""
    labels = record.labels
    if record.database in HOLTER + MALIGNANT or labels & {"TRUE_VT", "TRUE_VF", "TRUE_TACHYCARDIA"}:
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
