"""LabChart's exports to MATLAB: one array for all channels of all blocks, or a matrix for each block."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import count, takewhile

import numpy as np

from beatwise.formats.readers import dates, faults, timeline
from beatwise.formats.readers.arrays.notes import Notes
from beatwise.formats.readers.arrays.npy import Array
from beatwise.formats.readers.channels import Channel
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.tables.column import check_size
from beatwise.recording import Recording

_Blocks = Iterator[tuple[list[timeline.Lead], datetime | None]]


def matches(arrays: Sequence[Array]) -> bool:
    names = {array.name for array in arrays}
    return "data_block1" in names or {"data", "datastart", "dataend", "samplerate"} <= names


def read(arrays: Sequence[Array], options: Options) -> Recording:
    named = {array.name: array for array in arrays}
    blocks = _matrices if "data_block1" in named else _end_to_end
    with faults.parsing("LabChart"):
        strips, origin = timeline.dated([pair for pair in blocks(named, Notes(arrays), options) if pair[0]])
    return timeline.recording(timeline.in_turn(strips), options, origin)


def _end_to_end(named: dict[str, Array], notes: Notes, options: Options) -> _Blocks:
    timeline.check_piece_count(max(array.size for name, array in named.items() if name != "data"))
    # Each is channels x blocks. Samples count from 1, and -1 marks a channel that was off.
    firsts, lasts, rates = (named[name].whole() for name in ("datastart", "dataend", "samplerate"))
    check_size(int(np.abs(lasts - firsts.astype(float)).sum()), 1, options.limits)
    titles = notes.labels(named["data"], len(firsts)) or [""] * len(firsts)
    units = notes.texts(named.get("unittext"))
    unit_numbers, gains, offsets, days = (
        named[name].whole() if name in named else np.full(firsts.shape, default)
        for name, default in (("unittextmap", 0), ("scaleunits", 1), ("scaleoffset", 0), ("blocktimes", 0))
    )
    for block in range(firsts.shape[1]):
        leads = []
        for channel in np.flatnonzero(firsts[:, block] > 0):
            at = channel, block
            (stored,) = named["data"].rows(slice(int(firsts[at]) - 1, int(lasts[at])))
            unit = units[int(unit_numbers[at]) - 1] if unit_numbers[at] > 0 else ""
            samples = (stored.astype(np.float32) + float(offsets[at])) * float(gains[at])
            leads.append((Channel(titles[channel], float(rates[at]), unit), samples))
        yield leads, dates.from_serial_day(float(days.flat[block]))


def _matrices(named: dict[str, Array], notes: Notes, options: Options) -> _Blocks:
    """Tick times count seconds from 1970, or from the block's start. A scale is a gain and an offset."""
    matrices = [array for name, array in named.items() if name.startswith("data_block")]
    check_size(sum(matrix.size for matrix in matrices), 1, options.limits)
    timeline.check_piece_count(sum(matrix.stored_shape[0] for matrix in matrices))
    for block in takewhile(lambda block: f"data_{block}" in named, (f"block{n}" for n in count(1))):
        rows, fs, began = named[f"data_{block}"].whole().astype(np.float32), options.fs, None
        if scale := named.get(f"scale_{block}"):
            rows = ((rows + scale.whole()[:, 1:2]) * scale.whole()[:, :1]).astype(np.float32)
        if ticks := named.get(f"ticktimes_{block}"):
            first_s, last_s = (float(ticks.rows(end)[0, 0]) for end in (slice(1), slice(-1, None)))
            fs, began = round((ticks.size - 1) / (last_s - first_s), 3), dates.from_unix_time(first_s)
        titles, units = (
            notes.texts(named.get(f"{name}_{block}")) or [""] * len(rows) for name in ("titles", "units")
        )
        channels = [
            Channel(title, fs or options.rate_hz(None), unit)
            for title, unit in zip(titles, units, strict=True)
        ]
        yield list(zip(channels, rows, strict=True)), began
