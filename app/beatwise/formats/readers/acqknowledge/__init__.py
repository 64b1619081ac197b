"""BIOPAC AcqKnowledge files, plain or compressed, from Windows or a Mac, read in blocks.

bioread knows this format too, but depends on pytest and on a package that has no wheel.
"""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from beatwise.arrays import Ints
from beatwise.formats.readers import faults, timeline
from beatwise.formats.readers.acqknowledge.layout import Layout, Signal, matches, read_layout
from beatwise.formats.readers.channels import select
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.uploads import Upload
from beatwise.recording import Recording

__all__ = ["matches", "read"]

_BLOCK_BYTES = 2**20


def read(upload: Upload, options: Options) -> Recording:
    with upload.path.open("rb") as file:
        with faults.parsing("AcqKnowledge"):
            layout = read_layout(file)
        chosen = select([signal.channel for signal in layout.signals], options)
        signals = [layout.signals[index] for index in chosen.indices]
        length = max(signal.count for signal in signals)
        # Each time that recording is resumed, the samples are appended with no room for the break.
        resumed = sorted(-(-tick // signals[0].divider) for tick in layout.resumed_at)
        lost = {at: round(timeline.UNKNOWN_BREAK_S * chosen.fs) for at in resumed if 0 < at < length}
        blocks = (
            (row, stored * signal.gain + signal.offset)
            for row, signal in enumerate(signals)
            for stored in (_inflated(file, signal) if signal.packed else _interleaved(file, signal, layout))
        )
        return chosen.assembled(
            length, blocks, lost, [timeline.STRIPS_JOINED] * bool(lost), layout.start_time
        )


def _interleaved(file: BinaryIO, signal: Signal, layout: Layout) -> Iterator[NDArray[Any]]:
    bytes_per_tick = sum(each.dtype.itemsize / each.divider for each in layout.signals)
    step = max(1, int(_BLOCK_BYTES / (bytes_per_tick * signal.divider)))
    for first in range(0, signal.count, step):
        places = _places(np.arange(first, min(first + step, signal.count)), signal, layout.signals)
        file.seek(layout.data_start + int(places[0]))
        places -= places[0]
        block = file.read(int(places[-1]) + signal.dtype.itemsize)
        at_every_byte = np.ndarray(int(places[-1]) + 1, signal.dtype, block, strides=(1,))
        yield at_every_byte[places]


def _places(samples: Ints, signal: Signal, signals: Sequence[Signal]) -> Ints:
    """Count the bytes before each sample. At each tick, the channels that are due store one, in turn."""
    ticks, own = samples * signal.divider, signals.index(signal)
    places = np.zeros_like(samples)
    for index, other in enumerate(signals):
        stored_before = (ticks - (index >= own)) // other.divider + 1
        places += np.minimum(stored_before, other.count) * other.dtype.itemsize
    return places


def _inflated(file: BinaryIO, signal: Signal) -> Iterator[NDArray[Any]]:
    """A compressed file has a zlib stream for each channel."""
    inflater, size = zlib.decompressobj(), signal.dtype.itemsize
    bytes_left, spare = signal.count * size, b""
    file.seek(signal.packed or 0)
    while not inflater.eof:
        if not (packed := inflater.unconsumed_tail or file.read(_BLOCK_BYTES)):
            raise faults.cut_off("AcqKnowledge")
        try:
            block = inflater.decompress(packed, _BLOCK_BYTES)
        except zlib.error:
            raise faults.corrupt("AcqKnowledge") from None
        bytes_left -= len(block)
        if bytes_left < 0 or (bytes_left and inflater.eof):
            raise faults.corrupt("AcqKnowledge", "a channel's length is not the one stated")
        block = spare + block
        spare = block[len(block) // size * size :]
        yield np.frombuffer(block, signal.dtype, len(block) // size)
