"""Which of a worker's three threads a piece of work belongs to. It waits only behind work of like cost."""

import math

from beatwise.recording import RRSeries, Source

SHORT, MEDIUM, LONG = LANES = ("short", "medium", "long")
# The most that each lane takes: bytes to read, once unpacked; seconds of one lead to analyse; and the CPU
# time, a converter's included, after which work that was misjudged starts again in the next lane.
MAX_BYTES = {SHORT: 2**19, MEDIUM: 2**24, LONG: math.inf}
_MAX_LEAD_S = {SHORT: 240, MEDIUM: 4 * 3600, LONG: math.inf}
MAX_CPU_S = {SHORT: 0.5, MEDIUM: 10.0, LONG: math.inf}
_INTERVALS_PER_LEAD_S = 4  # which cost about the same
_USUAL_FS_HZ = 1000  # below it the networks set the cost, and above it the filters


def lane_for_bytes(size: int) -> str:
    return next(lane for lane in LANES if size <= MAX_BYTES[lane])


def lane_for_source(source: Source) -> str:
    if isinstance(source, RRSeries):
        lead_s = len(source.rr_ms) / _INTERVALS_PER_LEAD_S
    else:
        given_beats = 0 if source.beat_samples is None else len(source.beat_samples)
        lead_s = len(source.signal) * source.duration_s * max(1, source.fs / _USUAL_FS_HZ) + given_beats
    return next(lane for lane in LANES if lead_s <= _MAX_LEAD_S[lane])


def lanes_from(lane: str) -> tuple[str, ...]:
    return LANES[LANES.index(lane) :]
