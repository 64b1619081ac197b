"""LabChart's text export: blocks of rows, each under a header of its own."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain, groupby

import numpy as np

from beatwise.arrays import Floats
from beatwise.formats.readers import dates, faults, labels, timeline
from beatwise.formats.readers.channels import Channel
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.tables import cells, names
from beatwise.formats.readers.tables.column import check_size, not_a_number
from beatwise.formats.readers.tables.layout import MAX_COLUMNS, is_skipped, split
from beatwise.recording import Recording

_FIELD = re.compile(r'"?([A-Za-z]+)="? *([\t,;]|$)')
_KEYS = ("Interval", "ExcelDateTime", "TimeFormat", "ChannelTitle", "Range", "UnitName")
_INTERVAL = re.compile(r"([\d.,]+(?:e[+-]?\d+)?) ?(\S*)", re.I)


@dataclass
class _Block:
    header: dict[str, list[str]] = field(default_factory=dict)
    parts: list[Floats] = field(default_factory=list)  # each is channels x rows
    leading: list[str] = field(default_factory=list)  # the first row's date and time, where they are exported


def matches(lines: Sequence[str]) -> bool:
    return _separator(lines) is not None


def _separator(lines: Sequence[str]) -> str | None:
    """LabChart writes tabs, and a spreadsheet that saves the file again its own separator."""
    opening = {found[1]: found[2] for line in lines[:12] if (found := _FIELD.match(line))}
    return opening.get("Interval") or None if "ChannelTitle" in opening else None


def _with_tabs(line_blocks: Iterator[list[str]]) -> Iterator[list[str]]:
    first = next(line_blocks)
    separator = _separator(first)
    for lines in chain([first], line_blocks):
        yield lines if separator == "\t" else ["\t".join(split(line, separator)) for line in lines]


def read(line_blocks: Iterator[list[str]], options: Options) -> Recording:
    with faults.parsing("LabChart"):
        blocks = _blocks(_with_tabs(line_blocks), options)
        strips, origin = timeline.dated([(_leads(block), _began(block)) for block in blocks])
    notices = dates.unread(origin, *blocks[0].header.get("ExcelDateTime", ()))
    return timeline.recording(timeline.in_turn(strips), options, origin, notices)


def _blocks(line_blocks: Iterator[list[str]], options: Options) -> list[_Block]:
    blocks, line_number, value_count = [_Block()], 1, 0
    for lines in line_blocks:
        for is_header, group in groupby(
            enumerate(lines, line_number), lambda pair: bool(_FIELD.match(pair[1]))
        ):
            numbered = [
                (number, line) for number, line in group if line[:1].isdigit() or not is_skipped(line)
            ]
            if is_header and blocks[-1].parts:
                blocks.append(_Block())
                timeline.check_piece_count(len(blocks) * len(blocks[0].header["ChannelTitle"]))
            if is_header:
                fields = (line.rstrip().split("\t", MAX_COLUMNS) for _, line in numbered)
                blocks[-1].header |= {
                    key.strip(" ="): values for key, *values in fields if key.strip(" =") in _KEYS
                }
            elif numbered and blocks[-1].header:
                width = len(blocks[-1].header["ChannelTitle"])
                value_count += width * len(numbered)
                check_size(value_count // width, width, options.limits)
                _add_rows(blocks[-1], numbered)
        line_number += len(lines)
    return [block for block in blocks if block.parts]


def _add_rows(block: _Block, numbered: Sequence[tuple[int, str]]) -> None:
    """A row holds an optional date and time, a value for each channel, and then any comments."""
    width = len(block.header["ChannelTitle"])
    rows = [line.partition("\t#")[0].split("\t", MAX_COLUMNS + 2) for _, line in numbered]
    if not block.parts:
        first = "\t".join(rows[0]).rstrip().split("\t")
        block.leading = first[: max(len(first) - width, 0)]
    part = np.empty((width, len(rows)), np.float32)
    for channel, index in enumerate(range(len(block.leading), len(block.leading) + width)):
        part[channel], bad = cells.NumberColumn()([row[index] if index < len(row) else "" for row in rows])
        if bad and not labels.is_other_signal(block.header["ChannelTitle"][channel]):
            raise not_a_number(numbered[bad[0]][0], index + 1)
    block.parts.append(part)


def _leads(block: _Block) -> list[timeline.Lead]:
    interval = _INTERVAL.fullmatch(block.header["Interval"][0].strip())
    if not interval:
        raise faults.corrupt("LabChart", "it states no valid interval")
    interval_s = (
        float(interval[1].replace(",", ".")) * labels.SECONDS_PER_UNIT[names.time_unit(interval[2]) or "s"]
    )
    titles = block.header["ChannelTitle"]
    # A channel with no unit of its own, marked *, is in that of its range.
    ranges, units = (block.header.get(key, []) + [""] * len(titles) for key in ("Range", "UnitName"))
    channels = [
        Channel(title, round(1 / interval_s, 6), unit.strip("* ") or span.strip().rpartition(" ")[2])
        for title, unit, span in zip(titles, units, ranges, strict=False)
    ]
    return list(zip(channels, np.concatenate(block.parts, axis=1), strict=True))


def _began(block: _Block) -> datetime | None:
    """ExcelDateTime is the block's start, in days. An exported selection may begin later in it."""
    days, _ = cells.NumberColumn()(block.header.get("ExcelDateTime", [])[:1] or [""])
    after_s = 0.0
    if block.leading and block.header.get("TimeFormat") == ["StartOfBlock"]:
        after_s = float(np.nan_to_num(cells.NumberColumn()(block.leading[-1:])[0][0]))
    return dates.later(dates.from_serial_day(float(days[0])), after_s)
