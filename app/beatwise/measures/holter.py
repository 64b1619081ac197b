"""The summary that a Holter reader expects, worked out from the labelled beats and episodes."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np

from beatwise.holter import Burden, Ectopy, Holter, Hour, Rate, RateRange, Run, Runs, Span
from beatwise.measures.limits import AlertLimits
from beatwise.measures.timeline import RATE_INTERVALS, Stretch, Timeline
from beatwise.result import BEAT_LABELS, NO_FAMILY, SUSTAINED_S, Analysis, Beats, Episode, Unreadable
from beatwise.wording import clock_time

_HOUR_S = 3600
_SHAPE_SHARE = 0.05  # of the PVCs; a rarer shape is as often noise or a fusion
_MAX_ROWS = 31 * 24  # an RR series with gaps can span years; then a row is several hours


class Measures(Timeline):
    """A whole result with its time line, as the written forms need it."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self.analysis = analysis

    @property
    def readable_s(self) -> float:
        return self.analysis.summary.duration_s - self.unreadable_s

    def is_marked(self, stretch: Stretch) -> bool:
        """Return whether the stretch is the reader's own: whether they marked half of it, or more."""
        marked = self.analysis.review.marked
        first = bisect_right(marked, stretch.start_s, key=lambda one: one.end_s)
        within = marked[first : bisect_left(marked, stretch.end_s, key=lambda one: one.start_s)]
        marked_s = sum(min(one.end_s, stretch.end_s) - max(one.start_s, stretch.start_s) for one in within)
        return bool(within) and 2 * marked_s >= stretch.duration_s


def holter_summary(
    timeline: Timeline, duration_s: float, start_time: datetime | None, limits: AlertLimits
) -> Holter:
    pauses = timeline.pauses(limits.pause_s)
    longest = max(pauses, key=lambda pause: pause.duration_s, default=None)
    hours = _hours(timeline, _edges_s(duration_s, start_time), start_time, [one.start_s for one in pauses])
    return Holter(
        limits=dict(vars(limits)),
        slowest=_rate_at(timeline, timeline.slowest_beat),
        fastest=_rate_at(timeline, timeline.fastest_beat),
        longest_pause=Span(longest.start_s, longest.end_s) if longest else None,
        pause_count=len(pauses),
        bradycardia_s=math.fsum(one.duration_s for one in timeline.slower_than(limits.bradycardia_bpm)),
        tachycardia_s=math.fsum(one.duration_s for one in timeline.faster_than(limits.tachycardia_bpm)),
        unreadable_s=timeline.unreadable_s,
        rhythms=_burdens(timeline, duration_s),
        ventricular=_together([hour.ventricular for hour in hours]),
        supraventricular=_together([hour.supraventricular for hour in hours]),
        hours=hours,
        vt=_runs(timeline, "VT"),
        svt=_runs(timeline, "SVT"),
        af_rate=_af_rate(timeline),
        pvc_shapes=_pvc_shapes(timeline.beats),
    )


def _rate_at(timeline: Timeline, beat: int | None) -> Rate | None:
    return None if beat is None else Rate(float(timeline.rate_bpm[beat]), float(timeline.beats.time_s[beat]))


def _burdens(timeline: Timeline, duration_s: float) -> tuple[Burden, ...]:
    lengths_s: dict[tuple[str, str | None], list[float]] = {}
    for episode in timeline.rhythms:
        lengths_s.setdefault((episode.label, episode.subtype), []).append(episode.end_s - episode.start_s)
    burdens = []
    for (label, subtype), each_s in lengths_s.items():
        total_s = sum(each_s)
        readable_s = max(duration_s - timeline.unreadable_s, total_s, 1e-9)
        percents = 100 * total_s / duration_s, 100 * total_s / readable_s
        burdens.append(Burden(label, subtype, len(each_s), total_s, max(each_s), *percents))
    return tuple(sorted(burdens, key=lambda burden: -burden.total_s))


def _runs(timeline: Timeline, label: str) -> Runs | None:
    runs = []
    for episode in timeline.episodes(label):
        beats = timeline.beats_between(episode.start_s, episode.end_s)
        runs.append(Run(episode.start_s, episode.end_s, beats.stop - beats.start, episode.rate_bpm))
    if not runs:
        return None
    longest = max(runs, key=lambda run: run.end_s - run.start_s)
    fastest = max(runs, key=lambda run: run.rate_bpm or 0)
    return Runs(len(runs), fastest, longest, sustained=longest.end_s - longest.start_s >= SUSTAINED_S)


def _af_rate(timeline: Timeline) -> RateRange | None:
    """The extremes are those of running rates that lie wholly within AF, or of a short episode's mean."""
    intervals_ms, rates_bpm = [], []
    for episode in timeline.episodes("AFIB"):
        rr_ms = timeline.rr_ms[timeline.beats_between(episode.start_s, episode.end_s)][1:]
        if (rr_ms := rr_ms[np.isfinite(rr_ms)]).size:
            count = min(RATE_INTERVALS, rr_ms.size)
            intervals_ms.append(rr_ms)
            rates_bpm.append(60_000 * count / np.convolve(rr_ms, np.ones(count), "valid"))
    if not rates_bpm:
        return None
    rate_bpm, mean_bpm = np.concatenate(rates_bpm), 60_000 / float(np.concatenate(intervals_ms).mean())
    return RateRange(min(float(rate_bpm.min()), mean_bpm), mean_bpm, max(float(rate_bpm.max()), mean_bpm))


def _pvc_shapes(beats: Beats) -> int | None:
    if beats.shape is None:
        return None
    shapes = beats.shape[beats.label_index == BEAT_LABELS.index("PVC")]
    counts = np.bincount(shapes[shapes != NO_FAMILY])
    # PVCs that are all strays still have a shape.
    return max(int(np.count_nonzero(counts >= max(_SHAPE_SHARE * len(shapes), 1))), min(len(shapes), 1))


def _edges_s(duration_s: float, start_time: datetime | None) -> list[float]:
    """Cut at the clock's full hours where the clock is known."""
    past_s = 60 * start_time.minute + start_time.second + start_time.microsecond / 1e6 if start_time else 0.0
    step_s = _HOUR_S * max(math.ceil(duration_s / _HOUR_S / _MAX_ROWS), 1)
    count = math.ceil(round((past_s + duration_s) / step_s, 9))
    return [0.0, *(number * step_s - past_s for number in range(1, count)), duration_s]


def _hours(
    timeline: Timeline, edges_s: list[float], start_time: datetime | None, pauses_s: list[float]
) -> tuple[Hour, ...]:
    cuts = [0, *timeline.beats.time_s.searchsorted(edges_s[1:-1]).tolist(), len(timeline.beats)]
    ventricular, supraventricular = (_ectopy(timeline, label, cuts) for label in ("PVC", "APC"))
    af_s, unreadable_s = _time_in(timeline.episodes("AFIB"), edges_s), _time_in(timeline.unreadable, edges_s)
    pause_counts = np.histogram(pauses_s, edges_s)[0].tolist() if pauses_s else [0] * len(af_s)
    hours = []
    for row, (first, end) in enumerate(pairwise(cuts)):
        rr_ms, rate_bpm = timeline.rr_ms[first:end], timeline.rate_bpm[first:end]
        rr_ms, rate_bpm = rr_ms[np.isfinite(rr_ms)], rate_bpm[np.isfinite(rate_bpm)]
        opens = clock_time(edges_s[row], start_time)
        hours.append(
            Hour(
                start_s=edges_s[row],
                end_s=edges_s[row + 1],
                start_time=opens.isoformat() if opens else None,
                beat_count=end - first,
                mean_bpm=60_000 * rr_ms.size / float(rr_ms.sum()) if rr_ms.size else None,
                slowest_bpm=float(rate_bpm.min()) if rate_bpm.size else None,
                fastest_bpm=float(rate_bpm.max()) if rate_bpm.size else None,
                ventricular=ventricular[row],
                supraventricular=supraventricular[row],
                pause_count=pause_counts[row],
                af_s=af_s[row],
                unreadable_s=unreadable_s[row],
            )
        )
    return tuple(hours)


def _ectopy(timeline: Timeline, label: str, cuts: list[int]) -> list[Ectopy]:
    """Tally the runs that start between each two of `cuts`, which count beats."""
    firsts, lengths = timeline.runs(label)
    parts = (lengths[first:end].tolist() for first, end in pairwise(firsts.searchsorted(cuts).tolist()))
    return [_tally(part) for part in parts]


def _tally(lengths: list[int]) -> Ectopy:
    singles, couplets = lengths.count(1), lengths.count(2)
    return Ectopy(sum(lengths), singles, couplets, len(lengths) - singles - couplets, max(lengths, default=0))


def _together(parts: list[Ectopy]) -> Ectopy:
    beats, singles, couplets, runs, longest = zip(*(vars(part).values() for part in parts), strict=True)
    return Ectopy(sum(beats), sum(singles), sum(couplets), sum(runs), max(longest))


def _time_in(stretches: Sequence[Episode | Unreadable], edges_s: list[float]) -> list[float]:
    """Return how long the stretches, which are in order and apart, last between each two edges."""
    if not stretches:
        return [0.0] * (len(edges_s) - 1)
    marks_s = np.array([(one.start_s, one.end_s) for one in stretches], float)
    lengths_s = marks_s[:, 1] - marks_s[:, 0]
    ends_s = lengths_s.cumsum()
    so_far_s = np.interp(edges_s, marks_s.ravel(), np.column_stack([ends_s - lengths_s, ends_s]).ravel())
    totals_s: list[float] = np.maximum(so_far_s[1:] - so_far_s[:-1], 0).tolist()
    return totals_s
