"""Finds the column that says which signal each row belongs to, as against one that only remarks on it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.formats.readers import labels
from beatwise.formats.readers.tables import cells, names
from beatwise.formats.readers.tables.layout import Layout, cells_of, is_skipped
from beatwise.leads import words

MAX_KINDS = 64
LONGEST_NAME = 60
_LONGEST_INTERRUPTION = 4  # in rows; a longer one is a phase of the recording, such as paced breathing
_CHANNEL_HEADING = re.compile(r"(channel|chan|ch|lead|sensor|stream)( (name|id|no|number))?")
_KIND_HEADING = re.compile(r"\b(source|type|kind|signal|name|variable|parameter|metric|measure\w*|id)\b")


@dataclass(frozen=True)
class KindColumn:
    index: int
    seen: Sequence[str]  # the kinds in the first rows
    only: str | None = None  # the kind that holds the samples, where the names do not tell


def find(lines: Sequence[str], layout: Layout) -> KindColumn | None:
    """Look among a table's first rows."""
    headings = [" ".join(words(heading)) for heading in layout.headings]
    possible = [
        index
        for index, (kind, heading) in enumerate(zip(layout.kinds, headings, strict=True))
        if kind == "text" or _CHANNEL_HEADING.fullmatch(heading) or _KIND_HEADING.search(heading)
    ]
    if not possible or "number" not in layout.kinds:
        return None
    rows = [cells_of(line[:2000], layout.separator) for line in lines if not is_skipped(line)]
    columns = [[row[index] if index < len(row) else "" for row in rows] for index in range(len(headings))]
    for index in possible:
        seen = Counter(filter(None, columns[index]))
        if seen.total() <= 0.9 * len(rows) or len(seen) > min(MAX_KINDS, len(rows) / 4):
            continue
        if layout.kinds[index] == "text":
            is_named = _names_signals(columns[index], seen, headings[index])
        else:
            is_named = bool(_CHANNEL_HEADING.fullmatch(headings[index])) and _take_turns(seen)
        if is_named:
            return KindColumn(index, list(seen))
        usual = seen.most_common(1)[0][0]
        own = np.flatnonzero([kind == usual for kind in columns[index]])
        times = (
            (cells.times_s if kind == "time" else cells.NumberColumn())([column[row] for row in own])[0]
            for kind, column in zip(layout.kinds, columns, strict=True)
            if kind != "text"
        )
        if len(own) > 0.6 * len(rows) and any(_lose_no_time(np.diff(own), np.diff(each)) for each in times):
            return KindColumn(index, list(seen), usual)
    return None


def _take_turns(seen: Counter[str]) -> bool:
    """Numbered channels have about as many rows each, unlike the values of a flag."""
    return 1 < len(seen) <= 16 and min(seen.values()) > max(seen.values()) / 2


def _names_signals(kinds: Sequence[str], seen: Counter[str], heading: str) -> bool:
    if _CHANNEL_HEADING.fullmatch(heading) or (len(seen) > 1 and all(map(labels.is_generic, seen))):
        return True
    if any(names.is_rr(name) or labels.is_ecg(name) for name in seen if len(name) <= LONGEST_NAME):
        return True
    if heading and not _KIND_HEADING.search(heading):
        return False
    if heading and all(map(labels.is_other_signal, seen)):  # the ECG's rows may come after all of these
        return True
    others = set(filter(labels.is_other_measurement, seen))
    runs = [len(list(run)) for kind, run in groupby(kinds) if kind in others]
    return bool(runs) and max(runs) <= _LONGEST_INTERRUPTION


def _lose_no_time(row_steps: Ints, time_steps: Floats) -> bool:
    """Whether a steady clock takes just one step across the other rows, which are then no samples of it."""
    usual, across = np.median(time_steps), time_steps[row_steps > 1]
    is_steady = np.mean(np.abs(time_steps - usual) < 0.4 * usual) > 0.95
    return bool(is_steady and across.size and (across < 1.4 * usual).all())
