"""Tables with a column that says what each row is: an ECG sample, a heart rate, or a sample of which lead."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.errors import InputError
from beatwise.formats.readers import labels
from beatwise.formats.readers.channels import is_asked_for
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.tables import cells, clock, names
from beatwise.formats.readers.tables.column import Column, check_size
from beatwise.formats.readers.tables.kind_column import LONGEST_NAME, MAX_KINDS, KindColumn
from beatwise.formats.readers.tables.layout import Layout, split
from beatwise.result import Notice

SKIPPED = -1
_MAX_SPELLINGS = 10_000


class RowKinds:
    """Numbers the kinds of row as they come, and skips those that cannot be what is wanted."""

    def __init__(self, column: KindColumn, layout: Layout, options: Options) -> None:
        self.index = column.index
        self._only = column.only
        self._separator = layout.separator
        self._options = options
        self._has_cardiac = any(map(_is_cardiac, column.seen))
        self._codes: dict[str, int] = {}
        self._names: list[str] = []
        self._units: list[str | None] = []
        self._skipped = 0

    def codes(self, lines: Sequence[str]) -> Ints:
        rows = (split(line, self._separator) for line in lines)
        codes = np.fromiter(map(self._code, rows), np.int8, len(lines))
        self._skipped += int(np.count_nonzero(codes == SKIPPED))
        return codes

    def _code(self, row: Sequence[str]) -> int:
        spelling = row[self.index][:LONGEST_NAME] if self.index < len(row) else ""
        if spelling not in self._codes:
            if len(self._codes) > _MAX_SPELLINGS or len(self._names) > MAX_KINDS:
                detail = (
                    f"Column {self.index + 1} names too many kinds of row. Save the ECG's rows by themselves."
                )
                raise InputError("ambiguous_table", detail, "files")
            name = cells.clean(spelling)
            known = [each.casefold() for each in self._names]
            if not self._is_wanted(name):
                self._codes[spelling] = SKIPPED
            elif name.casefold() in known:
                self._codes[spelling] = known.index(name.casefold())
            else:
                self._codes[spelling] = len(self._names)
                self._names.append(name)
                others = (cells.clean(cell) for index, cell in enumerate(row[:20]) if index != self.index)
                self._units.append(next((cell for cell in others if _is_unit(cell)), None))
        return self._codes[spelling]

    def _is_wanted(self, name: str) -> bool:
        if is_asked_for([name], self._options) or _is_cardiac(name):
            return True
        if self._only:
            return name == self._only
        return bool(name) and not (self._has_cardiac or labels.is_other_signal(name))

    def spread(self, columns: Sequence[Column], codes: Ints, notices: list[Notice]) -> list[Column]:
        """Return the table with a column for each kind of row that is read."""
        chosen = self._chosen()
        rows = [np.flatnonzero(codes == code) for code in chosen]
        if skipped := self._skipped + len(codes) - sum(map(len, rows)):
            message = f"{skipped} row(s) of other kinds, by column {self.index + 1}, were left out."
            notices.append(Notice("rows_skipped", message))
        longest = max(rows, key=len)
        own = [column for whole in columns if (column := whole.of_rows(longest)).known.size]
        clocks = [column for column in own if clock.is_clock(column)]
        values = [column for column in own if column not in clocks]
        values = [column for column in values if column.varies] or values
        if len(chosen) == 1:
            if len(values) == 1 and _is_cardiac(self._names[chosen[0]]):
                return [*clocks, replace(values[0], heading=self._heading(chosen[0], values[0]))]
            return [*clocks, *values]
        if len(values) != 1:
            raise self._unclear()
        whole = {column.position: column.numbers for column in columns}
        timer = clock.steadiest(clocks)
        times = _shared_times([whole[timer.position][each] for each in rows]) if timer else None
        if timer and times is not None:
            clocks, length = [replace(timer, numbers=times)], len(times)
            places = [np.searchsorted(times, whole[timer.position][each]) for each in rows]
        elif len(longest) - min(map(len, rows)) <= 1:  # the last round may be cut short
            length, places = len(longest), [np.arange(len(each)) for each in rows]
        else:
            raise self._unclear()
        check_size(length, len(rows), self._options.limits)
        leads, first = [], max(column.position for column in (*clocks, replace(values[0], position=0))) + 1
        for position, (code, each, where) in enumerate(zip(chosen, rows, places, strict=True), first):
            numbers = np.full(length, np.nan)
            numbers[where] = whole[values[0].position][each]
            heading = self._heading(code, values[0])
            leads.append(replace(values[0], position=position, heading=heading, numbers=numbers))
        return [*clocks, *leads]

    def _chosen(self) -> list[int]:
        """Return the kinds that were asked for, or else the ECG's, or else the intervals, or else all."""
        rr = [code for code, name in enumerate(self._names) if names.is_rr(name)]
        ecg = [code for code, name in enumerate(self._names) if _is_cardiac(name) and code not in rr]
        asked = [code for code, name in enumerate(self._names) if is_asked_for([name], self._options)]
        chosen = asked or (rr if self._options.kind == "rr" else ecg) or rr or list(range(len(self._names)))
        if not chosen:
            detail = f"Column {self.index + 1} calls no row an ECG. If some are, give their name in leads."
            raise InputError("no_ecg_channel", detail, "leads")
        return chosen

    def _heading(self, code: int, values: Column) -> str:
        unit = self._units[code] or names.voltage_unit(values.heading) or names.time_unit(values.heading)
        return f"{self._names[code]} ({unit})" if unit else self._names[code]

    def _unclear(self) -> InputError:
        detail = (
            f"Column {self.index + 1} names several signals, whose rows do not line up. "
            "Give the name of one in leads, or save a column for each lead."
        )
        return InputError("ambiguous_columns", detail, "leads")


def _is_cardiac(name: str) -> bool:
    return labels.is_ecg(name) or labels.is_chest_lead(name) or names.is_rr(name)


def _is_unit(cell: str) -> bool:
    return cell in ("s", "ms") or labels.voltage_unit(cell) is not None


def _shared_times(stamps: Sequence[Floats]) -> Floats | None:
    """Return every time of any signal, if they all keep to one grid and none has two rows at one time."""
    if not all((np.diff(each) > 0).all() for each in stamps):
        return None
    times, longest = np.unique(np.concatenate(stamps)), max(stamps, key=len)
    if len(longest) < 2:
        return None
    pace = np.median(np.diff(longest))
    at_pace = all(len(each) > 1 and np.median(np.diff(each)) < 1.6 * pace for each in stamps)
    steps = np.diff(times)
    return (
        times
        if at_pace and np.percentile(steps, 10) > 0.45 * pace and np.median(steps) > 0.7 * pace
        else None
    )
