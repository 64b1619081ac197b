"""A file's strips, each laid at its own time: leads recorded in turn, or a lead recorded in pieces."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from beatwise.arrays import Floats
from beatwise.formats.readers import dates, faults
from beatwise.formats.readers.channels import Channel, select
from beatwise.formats.readers.options import Options
from beatwise.limits import MIN_FS_HZ
from beatwise.recording import Recording
from beatwise.result import Notice
from beatwise.runtime.cancellation import checkpoint

MAX_PIECES = 50_000
_MAX_BREAK_S = 3600.0  # strips further apart are separate recordings
UNKNOWN_BREAK_S = 1.0  # set between strips that have no time, so that no interval spans the join
_SLACK_S = 0.002  # offsets are rounded to milliseconds
_SAME_SIGNAL = 0.9  # the correlation of two versions' slopes
_SLOPE_S = 0.02
VERSION_CHOSEN = Notice(
    "version_chosen",
    "The file holds a lead more than once for the same time, as raw and filtered for example. "
    "Only the longest version was read there, or else the first.",
)
STRIPS_JOINED = Notice(
    "strips_joined",
    "The file does not say how far apart its strips are. They were read one after another, "
    f"with {UNKNOWN_BREAK_S:g} s between them, so later times are not true.",
)

Lead = tuple[Channel, Floats]
_Key = tuple[str, bool, int]


@dataclass(frozen=True, eq=False)
class Strip:
    """Leads that were recorded together."""

    leads: Sequence[Lead]
    start_s: float | None = None  # None where the file does not say
    follows: bool = False  # known to come after those before it, even if it has no time

    @property
    def duration_s(self) -> float:
        return max(len(samples) / channel.fs for channel, samples in self.leads)

    def keyed(self) -> Iterator[tuple[_Key, Lead]]:
        """Yield each lead with what it shares with its other pieces: a name, a calibration and a rank."""
        seen: Counter[str] = Counter()
        for channel, samples in self.leads:
            name = channel.name or channel.label
            seen[name] += 1
            yield (name, channel.mv_per_unit is not None, seen[name]), (channel, samples)


def recording(
    strips: Sequence[Strip], options: Options, origin: datetime | None = None, notices: Sequence[Notice] = ()
) -> Recording:
    """Return one row for each lead, missing where it was not recorded. Times count from `origin`."""
    if not all(0 < channel.fs < math.inf for strip in strips for channel, _ in strip.leads):
        raise faults.corrupt("waveform", "it states no valid sampling rate")
    notices = list(notices)
    pieces: dict[_Key, list[tuple[float, Lead]]] = {}
    for start_s, strip in _longest_recording(_timed(strips, notices), notices):
        for key, lead in strip.keyed():
            pieces.setdefault(key, []).append((start_s, lead))
    rows = list(pieces.values())
    chosen = select(_row_channels(rows), options)
    rows = [rows[index] for index in chosen.indices]
    first_s = min(start_s for row in rows for start_s, _ in row)
    spans = [_spans(row, first_s, chosen.fs) for row in rows]
    signal = chosen.blank(max(end for row in spans for _, end, _ in row))
    overlapped = [_fill_row(*each) for each in zip(signal, chosen.channels, spans, strict=True)]
    if any(overlapped):
        notices.append(VERSION_CHOSEN)
    gaps = _uncovered([(first, end) for row in spans for first, end, _ in row])
    gaps_s = [(first / chosen.fs, end / chosen.fs) for first, end in gaps]
    return chosen.recording(signal, notices, gaps_s, dates.later(origin, first_s))


def dated(blocks: Sequence[tuple[Sequence[Lead], datetime | None]]) -> tuple[list[Strip], datetime | None]:
    """Return strips that are timed from the first one's start, and that start."""
    origin = blocks[0][1]
    strips = [
        Strip(leads, dates.seconds_between(origin, at) if origin and at else None) for leads, at in blocks
    ]
    return strips, origin


def in_turn(blocks: Sequence[Strip]) -> list[Strip]:
    """A recorder's block cannot start before the last has ended, so such a time is not its own."""
    strips, end_s = [], 0.0
    for block in blocks:
        start_s = block.start_s if block.start_s is not None and block.start_s >= end_s else None
        strips.append(Strip(block.leads, start_s, follows=True))
        end_s = (start_s or end_s) + block.duration_s
    return strips


def check_piece_count(count: int, limit: int = MAX_PIECES) -> None:
    if count > limit:
        raise faults.too_many("pieces of signal", limit)


def are_versions(one: Lead, other: Lead) -> bool:
    """Whether two leads open with the same beats at the same instants, however each is filtered."""
    fs = min(one[0].fs, other[0].fs, 250.0)
    length = int(min(len(one[1]) / one[0].fs, len(other[1]) / other[0].fs, 30) * fs)
    step = math.ceil(_SLOPE_S * fs)
    if length <= 10 * step:
        return False
    openings = (np.nan_to_num(_resampled(samples, c.fs, fs, length)) for c, samples in (one, other))
    first, second = (opening[step:].astype(np.float64) - opening[:-step] for opening in openings)
    return bool(abs(first @ second) > _SAME_SIGNAL * math.sqrt((first @ first) * (second @ second)))


def _timed(strips: Sequence[Strip], notices: list[Notice]) -> list[tuple[float, Strip]]:
    """A strip with no time starts with the rest, unless it holds other beats of one of their leads."""
    placed: list[tuple[float, Strip]] = []
    latest: dict[_Key, tuple[float, Lead]] = {}
    first_s = end_s = min((strip.start_s for strip in strips if strip.start_s is not None), default=0.0)
    for strip in strips:
        checkpoint()
        start_s, leads = strip.start_s, dict(strip.keyed())
        if start_s is None and not (strip.follows and placed):
            earlier = [(*latest[key], lead) for key, lead in leads.items() if key in latest]
            alike_s = (at_s for at_s, one, other in earlier if are_versions(one, other))
            start_s = next(alike_s, None) if earlier else first_s
        if start_s is None:
            start_s = end_s + UNKNOWN_BREAK_S
            notices.append(STRIPS_JOINED)
        if not math.isfinite(start_s + strip.duration_s):
            raise faults.corrupt("waveform", "a strip has no valid time")
        placed.append((start_s, strip))
        latest |= {key: (start_s, lead) for key, lead in leads.items()}
        end_s = max(end_s, start_s + strip.duration_s)
    return placed


def _longest_recording(placed: list[tuple[float, Strip]], notices: list[Notice]) -> list[tuple[float, Strip]]:
    recordings: list[set[Strip]] = []
    end_s = -math.inf
    for start_s, strip in sorted(placed, key=lambda pair: pair[0]):
        if start_s - end_s > _MAX_BREAK_S:
            recordings.append(set())
        recordings[-1].add(strip)
        end_s = max(end_s, start_s + strip.duration_s)
    if len(recordings) > 1:
        message = (
            f"The file holds {len(recordings)} recordings, more than an hour apart. Only the longest was read, "
            "or else the latest. Send each of the others by itself."
        )
        notices.append(Notice("strip_chosen", message))
    kept = max(reversed(recordings), key=lambda strips: round(sum(strip.duration_s for strip in strips)))
    return [pair for pair in placed if pair[1] in kept]


def _row_channels(rows: Sequence[Sequence[tuple[float, Lead]]]) -> list[Channel]:
    """Describe each row by its fastest piece. Slower leads of the ECG are brought up to the fastest."""
    channels = [max((channel for _, (channel, _) in row), key=lambda channel: channel.fs) for row in rows]
    fs = max((channel.fs for channel in channels if channel.is_ecg), default=0.0)
    return [replace(c, fs=fs) if c.is_ecg and c.fs >= MIN_FS_HZ else c for c in channels]


def _spans(row: Sequence[tuple[float, Lead]], first_s: float, fs: float) -> list[tuple[int, int, Lead]]:
    """Return where each piece starts and ends, in samples. One that all but meets the last is joined on."""
    spans: list[tuple[int, int, Lead]] = []
    for start_s, (channel, samples) in sorted(row, key=lambda piece: piece[0]):
        first = round((start_s - first_s) * fs)
        if spans and abs(first - spans[-1][1]) <= max(1, _SLACK_S * fs):
            first = spans[-1][1]
        spans.append((first, first + round(len(samples) * fs / channel.fs), (channel, samples)))
    return spans


def _fill_row(row: Floats, target: Channel, spans: Sequence[tuple[int, int, Lead]]) -> bool:
    """Copy the pieces into their row, the longest first. Return whether any found its place taken."""
    overlapped = False
    for first, end, (channel, samples) in sorted(spans, key=lambda span: span[0] - span[1]):
        checkpoint()
        free = np.isnan(row[first:end])
        overlapped |= not free.all()
        if free.any():
            resampled = _resampled(samples, channel.fs, target.fs, end - first)
            np.copyto(row[first:end], channel.scale_to(target) * resampled, where=free)
    return overlapped


def _resampled(samples: Floats, fs: float, new_fs: float, length: int) -> Floats:
    if fs == new_fs:
        return samples[:length]
    resampled = np.empty(length, np.float32)
    for first in range(0, length, 2**16):  # the positions are far larger than the samples
        places = np.arange(first, min(first + 2**16, length)) * (fs / new_fs)
        low = min(int(places[0]), len(samples) - 1)
        near = samples[low : int(places[-1]) + 2]
        resampled[first : first + len(places)] = np.interp(places - low, np.arange(len(near)), near)
    return resampled


def _uncovered(spans: Sequence[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    reached = 0
    for first, end in sorted(spans):
        if first > reached + 1:
            yield reached, first
        reached = max(reached, end)
