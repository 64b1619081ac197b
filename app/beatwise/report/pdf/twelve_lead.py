"""A resting ECG as a cart prints it: the findings and intervals, three rows of four leads, and a rhythm strip."""

import math
from collections.abc import Iterator

import numpy as np

from beatwise.arrays import Floats
from beatwise.leads import TWELVE_LEADS
from beatwise.measures.holter import Measures
from beatwise.recording import Recording
from beatwise.report.names import BEATS, DOUBTFUL_BELOW, by_kind, duration, sureness
from beatwise.report.pdf.pen import INK, MUTED, RULE, Figure, Line, Pen, paragraphs
from beatwise.report.pdf.strip import MM_PER_S, paint_paper, paint_pulse
from beatwise.report.pdf.traces import extremes, without_drift
from beatwise.report.resting import twelve_leads
from beatwise.report.tables import intervals

SHEET_MM = 260
LEAST_HEIGHT_MM, MOST_HEIGHT_MM = 105, 145
_ROW_S = 10.0
_LEFT_MM = 10  # holds the calibration pulse
_FOOT_MM = 5
_COLUMNS_PER_S = 125
_FITTED_MM = 20  # the height of the usual lead, where the unit is not known


def findings(measures: Measures) -> Iterator[Line]:
    """Name the rhythms, the longest first, and every kind of beat but the normal one."""
    summary, rhythms = measures.analysis.summary, []
    kinds = by_kind(measures.stretches)
    for name, stretches in sorted(kinds.items(), key=lambda kind: -sum(one.duration_s for one in kind[1])):
        lasts = f" for {duration(sum(one.duration_s for one in stretches))}" if len(kinds) > 1 else ""
        how_sure = sureness(measures, max(stretches, key=lambda one: one.duration_s))
        rhythms.append(f"{name}{lasts} ({how_sure})." if how_sure else f"{name}{lasts}.")
    beats = [
        f"{look.name}: {count} of {summary.beat_count} beats."
        for label, look in BEATS.items()
        if label != "NORMAL" and (count := summary.counts.get(label))
    ]
    yield from paragraphs(" ".join([*rhythms, *beats]), 10.5, bold=True)


def paint_measurements(pen: Pen, right: float, top: float, measures: Measures) -> None:
    rate_bpm = measures.analysis.summary.heart_rate_bpm
    rows = [("Rate", f"{rate_bpm:.0f} bpm" if rate_bpm else "\N{EM DASH}")]
    rows += [(one.cells[0], one.cells[1]) for one in intervals(measures).rows] or [
        ("Intervals", "not asked for")
    ]
    for number, (name, value) in enumerate(rows):
        y = top - 4 - 4.4 * number
        pen.text(right - 55, y, name, 9)
        pen.text(right, y, value, 9, INK, "right", bold=True)
        pen.lines([(right - 55, y - 1.3, right, y - 1.3)], RULE)


class TwelveLeadSheet(Figure):
    """The columns follow one another in time, and lead II runs below them for the whole recording."""

    def __init__(self, recording: Recording, measures: Measures, height_mm: float) -> None:
        super().__init__(height_mm, SHEET_MM)
        self._measures, self._fs, self._duration_s = measures, recording.fs, recording.duration_s
        leads, self._derived = twelve_leads(recording)
        self._leads = {name: without_drift(lead, 0, len(lead), recording.fs) for name, lead in leads.items()}
        self._rhythm_rows = math.ceil((recording.duration_s - 0.1) / _ROW_S)
        self._top = _FOOT_MM + 5 * int((height_mm - _FOOT_MM) // 5)
        self._row_mm = (self._top - _FOOT_MM) / (3 + self._rhythm_rows)
        heights = [float(np.ptp(np.nan_to_num(lead))) for lead in self._leads.values()]
        self._mm_per_mv: float | None = None
        if millivolts := recording.millivolts_per_unit:
            # Leads may overlap, as on a cart. The gain is halved only if one would cross two others.
            self._mm_per_mv = 10 if 10 * millivolts * max(heights) <= 2.5 * self._row_mm else 5
            self._gain = self._mm_per_mv * millivolts
        else:
            self._gain = _FITTED_MM / (float(np.median(heights)) or max(heights) or 1)

    def paint(self, pen: Pen) -> None:
        paint_paper(pen, 0, SHEET_MM, _FOOT_MM, self._top)
        column_s = min(self._duration_s, _ROW_S) / 4
        for number, name in enumerate(TWELVE_LEADS):
            column, row = divmod(number, 3)
            self._paint_lead(pen, name, row, column * column_s, (column + 1) * column_s, row_start_s=0)
        for row in range(self._rhythm_rows):
            self._paint_lead(pen, "II", 3 + row, row * _ROW_S, (row + 1) * _ROW_S, row * _ROW_S)
        for row in range(3 + self._rhythm_rows):
            if self._mm_per_mv:
                paint_pulse(pen, 2, self._baseline(row), self._mm_per_mv)
        for beat in self._measures.beats:
            row = min(int(beat.time_s // _ROW_S), self._rhythm_rows - 1)
            x, y = (
                _LEFT_MM + MM_PER_S * (beat.time_s - row * _ROW_S),
                self._top - (4 + row) * self._row_mm + 1,
            )
            mark = BEATS[beat.label].mark + "?" * (beat.confidence < DOUBTFUL_BELOW)
            pen.text(x, y, mark, 8, BEATS[beat.label].colour, "centre", bold=beat.label != "NORMAL")
        pen.text(0, 1, self._key(), 7, MUTED)

    def _baseline(self, row: int) -> float:
        return self._top - round((row + 0.58) * self._row_mm)

    def _paint_lead(
        self, pen: Pen, name: str, row: int, start_s: float, end_s: float, row_start_s: float
    ) -> None:
        first, baseline = round(start_s * self._fs), self._baseline(row)
        trace: Floats = self._gain * self._leads[name][first : round(end_s * self._fs)]
        shown = extremes(trace, int(self._fs // _COLUMNS_PER_S))
        xs = _LEFT_MM + MM_PER_S * ((first + shown) / self._fs - row_start_s)
        pen.curve(xs, np.clip(baseline + trace[shown], _FOOT_MM, self._top))
        left = _LEFT_MM + MM_PER_S * (start_s - row_start_s)
        pen.text(left + 1, baseline + 8, name, 8, INK, bold=True)
        if start_s > row_start_s:
            pen.lines([(left, baseline + side, left, baseline + 3 * side) for side in (-2, 2)], INK, 0.3)

    def _key(self) -> str:
        gain = f"{self._mm_per_mv:g} mm/mV" if self._mm_per_mv else "amplitude not calibrated"
        derived = f" Derived from I and II: {', '.join(self._derived)}." if self._derived else ""
        marks = ", ".join(
            f"{BEATS[label].mark} {BEATS[label].name}" for label in self._measures.analysis.summary.counts
        )
        beats = f" Beats: {marks}; ? under {DOUBTFUL_BELOW:.0%}." if marks else ""
        return f"{MM_PER_S} mm/s, {gain}, drift below 0.5 Hz removed. Print at 100%.{derived}{beats}"
