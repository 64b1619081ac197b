"""Labels from a CSV file of beats or of episodes."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from beatwise.recording import Recording, Source
from beatwise.result import BEAT_LABELS, RHYTHM_LABELS, RHYTHM_SUBTYPES, UNREADABLE_REASONS, Episode
from beatwise_training.data.datasets import LABEL_OF_SYMBOL
from beatwise_training.evaluation.ec57 import LabelledBeats
from beatwise_training.evaluation.reference import NOISE_NOTE, RHYTHM_OF_NOTE, Reference, covered_labels
from beatwise_training.evaluation.spans import union
from beatwise_training.site.records import Labels, invalid_labels
from beatwise_training.site.table import Table, open_table

_SECONDS = ("s", "", "sec", "seconds")
_HEADINGS = {
    "label": ("label", "symbol", "annotation", "rhythm", "type", "class", "aami"),
    "subtype": ("subtype",),
    "time_s": (*(f"time{unit}" for unit in _SECONDS), "seconds"),
    "time_ms": ("timems",),
    "sample": ("sample",),
    "start_s": tuple(f"{name}{unit}" for name in ("start", "onset") for unit in _SECONDS),
    "end_s": tuple(f"end{unit}" for unit in _SECONDS),
    "confidence": ("confidence",),
    "corrected": ("corrected",),
}
_BEAT_CLOCKS = ("time_s", "time_ms", "sample")
_NOT_A_BEAT = "NOT_A_BEAT"
_BEAT_NAMES = {name: name for name in (*BEAT_LABELS, _NOT_A_BEAT)} | {
    "PAC": "APC",
    "SVEB": "APC",
    "VEB": "PVC",
}
_RHYTHM_NAMES = (
    RHYTHM_OF_NOTE
    | {subtype: (label, subtype) for label in ("SINUS", "OTHER") for subtype in RHYTHM_SUBTYPES[label]}
    | {"AF": ("AFIB", None)}
)
_NOISE_NAMES = (NOISE_NOTE, "UNREADABLE", *(reason.upper() for reason in UNREADABLE_REASONS))
_TIME = re.compile(r"(?:(?:(\d+):)?(\d+):)?\+?(\d+\.?\d*(?:e[+-]?\d{1,2})?|\.\d+)", re.ASCII | re.IGNORECASE)

Row = Mapping[str, str]


def open_label_table(path: Path) -> Table | None:
    """Return the table, if the file's header names a label and a time, or a label, a start and an end."""
    return open_table(
        path, _HEADINGS, lambda columns: "label" in columns and (_has_spans(columns) or bool(_clock(columns)))
    )


def read_label_table(table: Table, source: Source) -> Labels:
    rows = list(table.rows())
    reference = (_episodes if _has_spans(table.columns) else _beats)(rows, table, source)
    if "confidence" not in table.columns:
        return Labels(reference)
    corrected = sum(row.get("corrected", "").lower() in ("true", "1") for _, row in rows)
    caution = (
        f"It is a model's own result, with {corrected:,} of its {len(rows):,} rows marked as corrected. All "
        "are taken as true. Unless a reader checked them all, the figures of that model are too good."
    )
    return Labels(reference, (caution,), is_model_labelled=True)


def _has_spans(columns: Collection[str]) -> bool:
    return "start_s" in columns and "end_s" in columns


def _clock(columns: Collection[str]) -> str:
    return next((name for name in _BEAT_CLOCKS if name in columns), "")


def _beats(rows: list[tuple[int, dict[str, str]]], table: Table, source: Source) -> Reference:
    clock = _clock(table.columns)
    ticks_hz = 1000.0 if clock == "time_ms" else 1.0
    if clock == "sample":
        if not isinstance(source, Recording):
            raise invalid_labels("An RR series has no samples. Give each beat's time in a column time_s.")
        ticks_hz = source.fs
    time_s = np.array([_time(row, clock, line) for line, row in rows]) / ticks_hz
    labels = np.array([_beat_label(row["label"], line) for line, row in rows], str)
    order = np.argsort(time_s, kind="stable")
    time_s, labels = time_s[order], labels[order]
    is_beat = labels != _NOT_A_BEAT
    return Reference(
        LabelledBeats(time_s[is_beat], labels[is_beat]),
        [(0.0, source.duration_s)] if is_beat.any() else [],
        non_beats_s=time_s[~is_beat],
    )


def _beat_label(text: str, line: int) -> str:
    if label := LABEL_OF_SYMBOL.get(text) or _BEAT_NAMES.get(text.upper()):
        return label
    raise invalid_labels(
        f"Line {line} has the unknown label {text[:20]!r}. Use {', '.join(BEAT_LABELS)}, or WFDB's beat symbols."
    )


def _episodes(rows: list[tuple[int, dict[str, str]]], table: Table, source: Source) -> Reference:
    """A list with sinus rhythm is complete where it has rows. One without, for the rhythms that it names."""
    episodes, unreadable = [], []
    for line, row in rows:
        span = _time(row, "start_s", line), _time(row, "end_s", line)
        if span[0] >= span[1]:
            raise invalid_labels(f"The episode on line {line} does not end after it starts.")
        name = row["label"].removeprefix("(").upper()
        if name in _NOISE_NAMES:
            unreadable.append(span)
        elif name in _RHYTHM_NAMES:
            label, subtype = _RHYTHM_NAMES[name]
            subtype = row.get("subtype", "").upper() or subtype
            if subtype not in (None, *RHYTHM_SUBTYPES.get(label, ())):
                raise invalid_labels(
                    f"Line {line} has the unknown subtype {row['subtype'][:20]!r} of {label}."
                )
            episodes.append(Episode(label, *span, 1.0, subtype=subtype))
        else:
            raise invalid_labels(
                f"Line {line} has the unknown label {row['label'][:20]!r}. "
                f"Use {', '.join(RHYTHM_LABELS)} or NOISE."
            )
    named = frozenset(episode.label for episode in episodes)
    listed = union([*unreadable, *((episode.start_s, episode.end_s) for episode in episodes)])
    return Reference(
        episodes=sorted(episodes, key=lambda episode: episode.start_s),
        rhythm_spans=listed if "SINUS" in named or not named else [(0.0, source.duration_s)],
        rhythm_labels=covered_labels(episodes) if "SINUS" in named else named,
        unreadable=union(unreadable),
    )


def _time(row: Row, column: str, line: int) -> float:
    """Read a number, with a decimal point or comma, or hours:minutes:seconds."""
    may_be_thousands = column in ("time_ms", "sample") and re.search(r",\d{3}$", row[column])
    if may_be_thousands or not (found := _TIME.fullmatch(row[column].replace(",", "."))):
        raise invalid_labels(
            f"Line {line} has {row[column][:20]!r} as its {column}. "
            "Give the time since the recording began, as a plain number."
        )
    hours, minutes, seconds = (float(part or 0) for part in found.groups())
    return 3600 * hours + 60 * minutes + seconds
