"""Finds the recording among a file's arrays, and reads them as the columns of a table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatwise.errors import InputError
from beatwise.formats.readers import dates, faults, labels, tables
from beatwise.formats.readers.arrays.notes import Notes, parent
from beatwise.formats.readers.arrays.npy import Array
from beatwise.formats.readers.channels import Channel, requested, select
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.tables import clock, names
from beatwise.formats.readers.tables.column import Column, Table, check_size
from beatwise.formats.readers.tables.layout import MAX_COLUMNS
from beatwise.formats.readers.tables.preamble import Metadata
from beatwise.leads import lead_name, words
from beatwise.limits import MIN_INTERVALS, MIN_SAMPLES
from beatwise.recording import Recording, Source
from beatwise.result import Notice

_LONG_SAMPLES = 2**22  # more than any RR series has
_BLOCK_VALUES = 2**22
_PROBED_ROWS = 10_000
_SAMPLES_PER_INTERVAL = 20  # an ECG has far more than this for each of its beats
_GENERIC_NAME = re.compile(
    r"(data|val|values?|sig|signals?|samples|waveform|arr|array|ans|raw|[dsxyz]|) ?\d*"
)


def read(arrays: Sequence[Array], options: Options) -> Source:
    notes = Notes(arrays)
    series = [a for a in arrays if a.dtype.kind in "fiuMm" and a.shape[-1] >= MIN_INTERVALS]
    if not series:
        raise faults.unsupported("The file holds no array of numbers. A table or an object cannot be read")
    titles = {array: _title(array, notes) for array in series}
    asked = _asked_for(series, titles, options.leads)
    main = asked[0] if asked else max(series, key=lambda array: _preference(array, titles[array], options))
    together = [
        a for a in series if a.shape[-1] == main.shape[-1] and (a in asked or _belongs(a, main, titles))
    ]
    if len(main.shape) > 2 or sum(_width(array) for array in together) > MAX_COLUMNS:
        raise faults.several_recordings(
            "The array holds many strips, or has more axes than leads and samples"
        )
    if any(array not in together for array in asked):
        raise InputError("mixed_rates", "The arrays in leads differ in length. Name one of them.", "leads")

    notices = [] if asked else _left_out([a for a in series if a not in together], titles)
    fs = notes.rate_hz(main)
    if not (fs or options.fs or names.is_rr(titles[main])) and (fs := notes.likely_rate_hz(main)):
        message = f"A variable that holds {fs:g} was taken for the rate in Hz. If it is not, send fs."
        notices.append(Notice("fs_inferred", message))
    if asked:
        owners = [array for array in together for _ in range(_width(array))]
        positions = [str(index + 1) for each in asked for index, array in enumerate(owners) if array is each]
        options = replace(options, leads=tuple(positions))
    headings = [heading for array in together for heading in _headings(array, titles[array], notes)]
    metadata = Metadata(fs, start=notes.start(main))
    opening = _columns(together, headings, slice(_PROBED_ROWS))
    if main.shape[-1] > _LONG_SAMPLES and not any(map(clock.is_clock, opening)):
        return _in_blocks(together, headings, metadata, options, notices)
    check_size(main.shape[-1], len(headings), options.limits)
    return tables.interpret(Table(_columns(together, headings), [], False, notices), metadata, options)


def _width(array: Array) -> int:
    return array.size // array.shape[-1]


def _title(array: Array, notes: Notes) -> str:
    """Return the innermost name that says something: `ecg` for both rec.ecg and ecg.data."""
    parts = array.name.split(".")[::-1]
    informative = [part for part in parts if not _GENERIC_NAME.fullmatch(" ".join(words(part)))]
    if informative and informative[0] == parts[0]:
        return parts[0]
    label = notes.labels(array, 1) if _width(array) == 1 else []
    return next(
        (name for name in (*label, *informative) if names.is_known(name) or labels.is_other_signal(name)), ""
    )


def _asked_for(series: Sequence[Array], titles: dict[Array, str], leads: Sequence[str]) -> list[Array]:
    if leads and not any(lead.isdigit() for lead in leads):
        for spellings in ([a.name for a in series], [titles[a] for a in series]):
            if indices := requested(spellings, leads):
                return [series[index] for index in indices]
    return []


def _preference(array: Array, title: str, options: Options) -> tuple[int, ...]:
    """Prefer what is named as the wanted kind, then what could be it, then the longest."""
    is_rr, length = names.is_rr(title), array.shape[-1]
    is_wanted = is_rr if options.kind == "rr" else names.is_ecg(title) and length >= MIN_SAMPLES
    is_possible = is_rr or _could_be_ecg(array, title)
    return (
        is_wanted and is_possible,
        is_possible,
        length * (_SAMPLES_PER_INTERVAL if is_rr else 1),
        array.size,
    )


def _could_be_ecg(array: Array, title: str) -> bool:
    return array.dtype.kind in "fiu" and names.could_be_ecg(title)


def _belongs(array: Array, main: Array, titles: dict[Array, str]) -> bool:
    """Another struct may hold another recording, unless it is named as another lead."""
    leads = {lead_name(titles[each]) for each in (array, main)} - {None}
    return len(array.shape) <= 2 and (parent(array) == parent(main) or len(leads) == 2)


def _left_out(others: Sequence[Array], titles: dict[Array, str]) -> list[Notice]:
    count = sum(array.shape[-1] >= MIN_SAMPLES and _could_be_ecg(array, titles[array]) for array in others)
    message = f"{count} other array(s) may hold an ECG too, but were left out. Give one's name in leads."
    return [Notice("leads_left_out", message)] if count else []


def _headings(array: Array, title: str, notes: Notes) -> list[str]:
    count = _width(array)
    if count == 1 and not _could_be_ecg(array, title) and not names.is_rr(title):
        return [title]
    if count == 1:  # a label is for the ECG, and a patient's name is none
        stated = [name for name in notes.labels(array, 1) if lead_name(name) and labels.is_ecg(title)]
        headings = stated if stated and not lead_name(title) else [title]
    elif names.is_rr(title) or labels.is_other_signal(title):
        headings = [title] * count
    else:
        headings = notes.labels(array, count) or ["ECG" if labels.is_ecg(title) else ""] * count
    units = notes.units(array, count)
    return [f"{name} ({unit})".strip() if unit else name for name, unit in zip(headings, units, strict=True)]


def _columns(arrays: Sequence[Array], headings: Sequence[str], part: slice = slice(None)) -> list[Column]:
    rows = (row for array in arrays for row in array.rows(part))
    return [_column(position, *pair) for position, pair in enumerate(zip(headings, rows, strict=True), 1)]


def _column(position: int, heading: str, values: NDArray[Any]) -> Column:
    if values.dtype.kind in "Mm":
        began = str(values[0]) if values.dtype.kind == "M" else ""
        with faults.parsing("NumPy"):  # months have no length in seconds
            elapsed_s = (values - values[0]) / np.timedelta64(1, "s")
        return Column(position, heading, elapsed_s, is_clock_text=True, start=began)
    column = Column(position, "", values.astype(np.float64))
    if np.isinf(column.numbers).any():
        detail = f"Column {position} holds an infinite value. Save NaN for a missing sample."
        raise InputError("not_finite", detail, "files")
    # A matrix named ecg may have the time for its first column.
    is_misnamed = names.is_known(heading) and not names.is_time(heading) and len(values) >= MIN_SAMPLES
    if is_misnamed and (np.diff(column.numbers) > 0).mean() > 0.99:
        return column
    return replace(column, heading=heading)


def _in_blocks(
    arrays: Sequence[Array],
    headings: Sequence[str],
    metadata: Metadata,
    options: Options,
    notices: Sequence[Notice],
) -> Recording:
    """Read an ECG that has no clock beside it straight into its signal."""
    fs = options.rate_hz(metadata.fs)
    is_ecg = len(headings) == 1 and not labels.is_other_signal(headings[0])
    channels = [Channel(heading, fs, names.voltage_unit(heading) or "", is_ecg) for heading in headings]
    chosen = select(channels, options)
    length, step, start = arrays[0].shape[-1], _BLOCK_VALUES // len(headings), dates.written(metadata.start)
    parts = ([row for a in arrays for row in a.rows(slice(n, n + step))] for n in range(0, length, step))
    blocks = ((row, rows[index]) for rows in parts for row, index in enumerate(chosen.indices))
    return chosen.assembled(length, blocks, None, [*notices, *dates.unread(start, metadata.start)], start)
