"""Splits an ECG into overlapping blocks and stitches their results, so that memory does not grow with its length."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.breaks import Break, merged
from beatwise.recording import Recording
from beatwise.runtime.cancellation import checkpoint
from beatwise.runtime.cores import parallel_map

BLOCK_S = 1000.0
_MARGIN_S = 20.0
_SAME_BEAT_S = 0.15


@dataclass(frozen=True)
class Block:
    recording: Recording
    samples: slice
    level: Floats | None = None  # each lead's QRS height before the block, if it starts with no beat

    @property
    def start_s(self) -> float:
        return int(self.samples.start) / self.recording.fs


@dataclass(frozen=True)
class BlockResult:
    """Times are from the recording's start."""

    beats: dict[str, Floats]  # columns by name, with one row for each beat
    breaks: list[Break]
    level: Floats  # each lead's QRS height at the block's end


def in_blocks(
    recording: Recording, analyse: Callable[[Block], BlockResult], cores: int
) -> tuple[dict[str, Floats], list[Break]]:
    """Return the beats' columns, and the breaks in time order."""

    def analysed(start_s: float, end_s: float, level: Floats | None = None) -> BlockResult:
        checkpoint()
        first, last = (
            round(max(edge_s, 0) * recording.fs) for edge_s in (start_s - _MARGIN_S, end_s + _MARGIN_S)
        )
        return analyse(Block(recording, slice(first, last), level))

    count = math.ceil(recording.duration_s / BLOCK_S)
    spans = list(pairwise(np.linspace(0, recording.duration_s, count + 1).tolist()))
    results = parallel_map([partial(analysed, *span) for span in spans], cores, reports_progress=True)
    parts: list[dict[str, Floats]] = []
    breaks: list[Break] = []
    last_beat_s, level = -math.inf, None
    for (start_s, end_s), result in zip(spans, results, strict=True):
        # Asystole can outlast a block, and is known by the height of the beats before it.
        if 0 <= last_beat_s < start_s - _MARGIN_S / 2:
            result = analysed(start_s, end_s, level)
        # Two blocks may place a beat at their seam a little apart, so the later block looks back for it.
        since_s = (
            max(start_s - _SAME_BEAT_S, last_beat_s + _SAME_BEAT_S)
            if recording.beat_samples is None
            else start_s
        )
        parts.append(
            rows(result.beats, (result.beats["time_s"] >= since_s) & (result.beats["time_s"] < end_s))
        )
        last_beat_s, level = parts[-1]["time_s"].max(initial=last_beat_s), result.level
        breaks += [
            replace(one, start_s=max(one.start_s, start_s), end_s=min(one.end_s, end_s))
            for one in result.breaks
            if one.start_s < end_s and start_s < one.end_s
        ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, merged(breaks)


def rows(columns: dict[str, Floats], keep: Mask) -> dict[str, Floats]:
    return {name: values[keep] for name, values in columns.items()}
