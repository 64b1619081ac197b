"""Every kind of episode and of unreadable stretch that the viewer tells apart, the most urgent first."""

from dataclasses import asdict, replace
from typing import Any

from beatwise.measures.timeline import Stretch
from beatwise.report import names

# Short enough for a list. Other subtypes go by their label's mark.
_MARKS = {
    "ASYSTOLE": "Asystole",
    "WIDE_TACHYCARDIA": "Wide tachy",
    "AV_BLOCK_3": "3° block",
    "MOBITZ_2": "Mobitz II",
    "TWO_TO_ONE": "2:1 block",
    "MOBITZ_1": "Mobitz I",
    "IDIOVENTRICULAR": "IVR",
    "JUNCTIONAL": "Junctional",
    "ATRIAL": "Atrial",
    "UNCERTAIN": "Uncertain",
    "BRADYCARDIA": "Brady",
    "TACHYCARDIA": "Tachy",
}
# These are OTHER, whose grey would hide them, so they take the colour of their nearest relative.
_RELATIVES = {"WIDE_TACHYCARDIA": "VT", "AV_BLOCK_3": "AV_BLOCK_2"}


def stretch_kinds() -> list[dict[str, Any]]:
    every = [
        Stretch(label, 0, 0, subtype=subtype)
        for label in names.STRETCHES
        for subtype in (None, *names.SUBTYPES.get(label, {}))
    ]
    kinds = [_kind(name, example) for name, (example,) in names.by_kind(every).items()]
    # A flat line may be asystole, so it is not left to the end with the other unreadable stretches.
    labels = [kind["label"] for kind in kinds]
    kinds.insert(labels.index("AV_BLOCK_2"), kinds.pop(labels.index("flat")))
    return kinds


def _kind(name: str, example: Stretch) -> dict[str, Any]:
    label, subtype = example.label, example.subtype or ""
    mark = _MARKS.get(subtype, names.STRETCHES[label].mark)
    look = replace(names.STRETCHES[_RELATIVES.get(subtype, label)], name=name, mark=mark)
    return {"label": label, "subtype": example.subtype, "rhythm": label in names.RHYTHMS} | asdict(look)
