"""A few seconds of the recording on ECG paper, with each beat's label and confidence."""

import math
from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats
from beatwise.measures.holter import Measures
from beatwise.report.names import (
    BEATS,
    DOUBTFUL_BELOW,
    STRETCHES,
    confidence_percent,
    lead_names,
    moment,
    rhythm_name,
)
from beatwise.report.options import STRIP_S, Excerpt, Strip
from beatwise.report.pdf.pen import INK, MUTED, RULE, WIDTH_MM, Figure, Line, Pen, paragraphs
from beatwise.report.pdf.text import cleaned, is_right_to_left, width_mm
from beatwise.report.pdf.traces import extremes, rhythm_leads, traces
from beatwise.runtime.cancellation import checkpoint

MM_PER_S = 25
_LEFT_MM = WIDTH_MM - STRIP_S * MM_PER_S  # the margin holds the calibration pulse
_HEAD_MM = 17  # the title, the rhythm and the beats' labels
_FOOT_MM = 7
_HEADING_MM = 140  # the scale takes the rest of the line
_MAX_PAPER_MM = 225  # leaves room for a caption
_MAX_LANE_MM = 60
_MAX_NAME = 24
_DIARY = "#1560bd"
_COLUMNS_PER_S = 125  # 0.2 mm, the width of the pen


@dataclass(frozen=True)
class Lane:
    name: str
    deflection_mm: Floats
    below_mm: int
    height_mm: int


class StripFigure(Figure):
    """With no samples, the beats stand on a plain time line. `fitted` has the report's `fitted_gains`."""

    def __init__(self, strip: Strip, measures: Measures, fitted: Floats | None) -> None:
        checkpoint()
        self._start_s, self._measures = strip.start_s, measures
        at = moment(strip.start_s, measures.analysis.summary.start_time)
        self._title = cleaned(strip.title).strip() or "Strip"
        self._note = cleaned(strip.note) or f"chosen by the reader, from {at}"
        self.caption: list[Line] = []  # a heading that is too long for its place, to stand above the figure
        if width_mm(self._title, 9, bold=True) + width_mm(self._note, 8) > _HEADING_MM:
            self.caption = [*paragraphs(self._title, 9, bold=True), *paragraphs(self._note, 8, MUTED)]
        self._lanes: list[Lane] = []
        self._mm_per_mv: float | None = None
        if strip.excerpt:
            self._lay_out(strip.excerpt, strip.every_lead, fitted)
        self._paper_mm = sum(lane.height_mm for lane in self._lanes) or 5
        super().__init__(_FOOT_MM + self._paper_mm + _HEAD_MM)

    def _lay_out(self, excerpt: Excerpt, every_lead: bool, fitted: Floats | None) -> None:
        recording = excerpt.recording
        leads = list(range(len(recording.signal))) if every_lead else rhythm_leads(recording)
        times_s, steady = traces(excerpt, self._start_s, leads)
        self._xs = _LEFT_MM + times_s * MM_PER_S
        self._samples_per_column = int(recording.fs // _COLUMNS_PER_S)
        if fitted is None:
            # The gain is halved, as on an ECG machine, only when the leads would not fit.
            millivolts = recording.millivolts_per_unit or 1
            tallest_mv = millivolts * max(np.ptp(np.nan_to_num(trace)) for trace in steady)
            self._mm_per_mv = 10 if 10 * tallest_mv <= _MAX_LANE_MM - 10 else 5
            gains = np.full(len(leads), self._mm_per_mv * millivolts)
        else:
            gains = fitted[leads]
        names = lead_names(recording)
        scaled = [(names[lead], trace * gain) for lead, trace, gain in zip(leads, steady, gains, strict=True)]
        for room_mm in range(_MAX_LANE_MM, 5, -5):
            self._lanes = [_lane(name, deflection_mm, room_mm) for name, deflection_mm in scaled]
            if sum(lane.height_mm for lane in self._lanes) <= _MAX_PAPER_MM:
                break

    def paint(self, pen: Pen) -> None:
        checkpoint()
        top = _FOOT_MM + self._paper_mm
        if not self.caption:
            backward = is_right_to_left(self._title)
            title_mm = pen.text(0, top + 13.5, self._title, 9, INK, bold=True, right_to_left=backward)
            pen.text(title_mm + 2, top + 13.5, self._note, 8, right_to_left=is_right_to_left(self._note))
        if self._lanes:
            gain = f"{self._mm_per_mv:g} mm/mV" if self._mm_per_mv else "amplitude not calibrated"
            pen.text(WIDTH_MM, top + 13.5, f"{MM_PER_S} mm/s, {gain}", align="right")
            paint_paper(pen, _LEFT_MM, WIDTH_MM, _FOOT_MM, top)
        else:
            pen.lines([(_LEFT_MM, _FOOT_MM, WIDTH_MM, _FOOT_MM)], RULE)
            if self._measures.analysis.fs:
                pen.text(WIDTH_MM, top + 13.5, "trace not supplied", align="right")
        self._paint_stretches(pen, top)
        self._paint_beats(pen, top)
        self._paint_lanes(pen, top)
        self._paint_presses(pen, top)
        summary = self._measures.analysis.summary
        end_s = min(self._start_s + STRIP_S - 0.1, summary.duration_s)
        for second in range(math.ceil(self._start_s), int(end_s) + 1):
            pen.lines([(self._x(second), _FOOT_MM, self._x(second), _FOOT_MM - 1)], INK)
            pen.text(self._x(second), _FOOT_MM - 3.3, moment(second, summary.start_time), 6, align="centre")

    def _x(self, time_s: float) -> float:
        return _LEFT_MM + min(max(time_s - self._start_s, 0), STRIP_S) * MM_PER_S

    def _paint_presses(self, pen: Pen, top: float) -> None:
        for event in self._measures.analysis.events:
            if self._start_s <= event.time_s <= self._start_s + STRIP_S:
                x = self._x(event.time_s)
                pen.lines([(x, _FOOT_MM, x, top)], _DIARY, 0.4)
                pen.text(min(x + 1, WIDTH_MM - 7), _FOOT_MM + 1, "diary", 7, _DIARY, bold=True)

    def _paint_stretches(self, pen: Pen, top: float) -> None:
        for stretch in self._measures.between(self._start_s, self._start_s + STRIP_S):
            left, right, look = self._x(stretch.start_s), self._x(stretch.end_s), STRETCHES[stretch.label]
            pen.box(left, top + 8.4, right - left, 3.6, look.colour, 0.16)
            if stretch.label != "SINUS":
                pen.box(left, _FOOT_MM, right - left, self._paper_mm, look.colour, 0.05)
            whose = " (reader)" if self._measures.is_marked(stretch) else ""
            name = rhythm_name(stretch.label, stretch.subtype, stretch.suspected)
            fitting = (
                one
                for one in (name + whose, look.mark + whose, look.mark)
                if width_mm(one, 6.5) < right - left - 2
            )
            pen.text(left + 1, top + 9.4, next(fitting, ""), 6.5, look.colour)

    def _paint_beats(self, pen: Pen, top: float) -> None:
        beats, start_s = self._measures.beats, self._start_s
        for index in range(*np.searchsorted(beats.time_s, [start_s, start_s + STRIP_S])):
            beat = beats[index]
            x, look = self._x(beat.time_s), BEATS[beat.label]
            mark = look.mark + "?" * (beat.confidence < DOUBTFUL_BELOW)
            pen.text(x, top + 4.6, mark, 9, look.colour, "centre", bold=beat.label != "NORMAL")
            sureness = "reader" if beat.corrected else f"{confidence_percent(beat.confidence)}%"
            pen.text(x, top + 1.8, sureness, 5.5, align="centre")
            pen.lines([(x, top + 1, x, top if self._lanes else _FOOT_MM)], look.colour, 0.3)
            rr_ms = self._measures.rr_ms[index]
            if 320 <= rr_ms <= 1000 * (beat.time_s - start_s):
                pen.text(
                    self._x(beat.time_s - rr_ms / 2000), top + 5, f"{rr_ms:.0f}", 5.5, "#7b8794", "centre"
                )

    def _paint_lanes(self, pen: Pen, top: float) -> None:
        lane_top = top
        for lane in self._lanes:
            baseline = lane_top - lane.height_mm + lane.below_mm
            shown = extremes(lane.deflection_mm, self._samples_per_column)
            pen.curve(self._xs[shown], np.clip(baseline + lane.deflection_mm[shown], _FOOT_MM, top))
            if self._mm_per_mv:
                paint_pulse(pen, 0, baseline, self._mm_per_mv)
            pen.text(0.5, baseline - 3.2, lane.name[:_MAX_NAME], 7, INK, bold=True)
            lane_top -= lane.height_mm


def paint_paper(pen: Pen, origin: float, right: float, bottom: float, top: float) -> None:
    """Rule small and large squares from the left edge, with a large one starting at `origin`."""
    for pitch, colour, weight in ((1, "#f9dcdc", 0.08), (5, "#eba9a9", 0.15)):
        columns = range(int(origin) % pitch, int(right) + 1, pitch)
        pen.lines([(x, bottom, x, top) for x in columns], colour, weight)
        pen.lines([(0, y, right, y) for y in range(int(bottom), int(top) + 1, pitch)], colour, weight)


def paint_pulse(pen: Pen, left: float, baseline: float, mm_per_mv: float) -> None:
    pen.curve(left + np.array([0, 1, 1, 4.5, 4.5, 5.5]), baseline + mm_per_mv * np.array([0, 0, 1, 1, 0, 0]))


def _lane(name: str, deflection_mm: Floats, room_mm: int) -> Lane:
    """Give the lead whole large squares above and below its baseline. Past `room_mm`, leads overlap."""
    known = np.nan_to_num(deflection_mm)
    below, above = (5 * math.ceil((max(reach, 0) + 1) / 5) for reach in (-known.min(), known.max()))
    above = max(above, 10)
    if below + above <= room_mm:
        return Lane(name, deflection_mm, below, below + above)
    return Lane(name, deflection_mm, max(5, round(room_mm * below / (below + above) / 5) * 5), room_mm)
