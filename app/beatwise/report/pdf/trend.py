"""The heart rate over the whole recording, above its rhythms and ectopic beats."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from beatwise.arrays import Floats, Ints
from beatwise.measures.holter import Measures
from beatwise.measures.timeline import RATE_INTERVALS, Stretch
from beatwise.report.names import BEATS, ECTOPIC_BEATS, STRETCHES, by_kind, moment
from beatwise.report.pdf.pen import INK, RULE, WIDTH_MM, Figure, Pen

_LEFT_MM = 38
_PLOT_MM = WIDTH_MM - _LEFT_MM
_RATE_MM = 30
_ROW_MM = 3.2
_COLUMNS = 480
_TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


class Trend(Figure):
    def __init__(self, measures: Measures) -> None:
        self._measures = measures
        self._duration_s = measures.analysis.summary.duration_s
        self._rhythms = by_kind(measures.stretches)
        self._ectopics = [label for label in ECTOPIC_BEATS if measures.analysis.summary.counts.get(label)]
        self._floor_mm = 9 + _ROW_MM * (
            len(self._rhythms) + len(self._ectopics) + bool(measures.analysis.events)
        )
        super().__init__(self._floor_mm + _RATE_MM + 8)

    def paint(self, pen: Pen) -> None:
        top = self._floor_mm + _RATE_MM
        title_mm = pen.text(0, top + 3.5, "Heart rate", 9, INK, bold=True)
        start_time = self._measures.analysis.summary.start_time
        axis = "time of day" if start_time else "time since the start"
        pen.text(title_mm + 2, top + 3.5, f"bpm over {RATE_INTERVALS} beats, by {axis}", 8)
        fitting = (step for step in _TICK_STEPS_S if self._duration_s / step <= 9)
        step_s = next(fitting, math.ceil(self._duration_s / 9))
        past_s = 3600 * start_time.hour + 60 * start_time.minute + start_time.second if start_time else 0
        for time_s in range(-past_s % step_s, int(self._duration_s) + 1, step_s):
            x = _LEFT_MM + _PLOT_MM * time_s / self._duration_s
            pen.lines([(x, 7, x, top)], RULE)
            pen.text(x, 4, moment(time_s, start_time), 6, align="centre")
        self._paint_rate(pen)
        self._paint_rows(pen)

    def _columns(self, times_s: ArrayLike) -> Ints:
        positions: Floats = np.asarray(times_s) / self._duration_s * _COLUMNS
        return np.clip(positions, 0, _COLUMNS - 1).astype(int)

    def _paint_rate(self, pen: Pen) -> None:
        times_s, rate_bpm = self._measures.beats.time_s, self._measures.rate_bpm
        known = np.isfinite(rate_bpm)
        if not known.any():
            middle = _LEFT_MM + _PLOT_MM / 2, self._floor_mm + _RATE_MM / 2
            pen.text(*middle, "Too few beats in a row for a trend", 8, align="centre")
            return
        slowest, fastest = float(np.nanmin(rate_bpm)), float(np.nanmax(rate_bpm))
        step_bpm = 20 * math.ceil(max(fastest - slowest, 1) / 120)
        low, high = step_bpm * int(slowest // step_bpm), step_bpm * int(fastest // step_bpm + 1)
        for bpm in range(low, high + 1, step_bpm):
            y = self._floor_mm + _RATE_MM * (bpm - low) / (high - low)
            pen.lines([(_LEFT_MM, y, WIDTH_MM, y)], RULE)
            pen.text(_LEFT_MM - 1.5, y - 0.8, str(bpm), 6, align="right")

        heights = self._floor_mm + _RATE_MM * (rate_bpm - low) / (high - low)
        columns, firsts = np.unique(self._columns(times_s), return_index=True)
        xs = _LEFT_MM + _PLOT_MM * (columns + 0.5) / _COLUMNS
        ranges = zip(xs, np.fmin.reduceat(heights, firsts), np.fmax.reduceat(heights, firsts), strict=True)
        pen.lines([(x, y0, x, y1) for x, y0, y1 in ranges if y1 > y0], "#b9c9da", _PLOT_MM / _COLUMNS)
        counts = np.add.reduceat(known.astype(int), firsts)
        means = np.add.reduceat(np.nan_to_num(heights), firsts) / np.where(counts, counts, np.nan)
        pen.curve(xs, means, "#14304a", 0.25)

    def _paint_rows(self, pen: Pen) -> None:
        """One named row for each kind of finding, so that a copy in black and white loses nothing."""
        rows = [
            (name, STRETCHES[stretches[0].label].colour, self._cover(stretches))
            for name, stretches in self._rhythms.items()
        ]
        rows += [
            (f"{BEATS[label].mark} beats", BEATS[label].colour, self._density(label))
            for label in self._ectopics
        ]
        if events := self._measures.analysis.events:
            rows.append(("Diary", INK, self._cover([Stretch("", one.time_s, one.time_s) for one in events])))
        for number, (name, colour, heights) in enumerate(rows, 1):
            y = self._floor_mm - 1.5 - number * _ROW_MM
            pen.text(_LEFT_MM - 1.5, y + 0.5, name, 6, colour, "right")
            edges = np.flatnonzero(np.diff(heights, prepend=0, append=0))
            for first, last in pairwise(edges):
                left, width = np.array([first, last - first]) * _PLOT_MM / _COLUMNS
                if heights[first]:
                    pen.box(_LEFT_MM + left, y, width, heights[first] * (_ROW_MM - 0.8), colour)

    def _cover(self, stretches: list[Stretch]) -> Floats:
        covered = np.zeros(_COLUMNS)
        for first, last in self._columns([(one.start_s, one.end_s) for one in stretches]).tolist():
            covered[first : last + 1] = 1
        return covered

    def _density(self, label: str) -> Floats:
        """Each column's beats as a share of the busiest's: a day of plain ticks would be solid."""
        beats = self._measures.beats
        counts = np.bincount(self._columns(beats.time_s[beats.labels == label]), minlength=_COLUMNS)
        return np.where(counts, np.maximum(counts / counts.max(), 0.25), 0)
