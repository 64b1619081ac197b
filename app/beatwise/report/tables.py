"""The summary as headline figures and tables, ready to show."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from beatwise.measures.holter import Measures
from beatwise.measures.timeline import RATE_INTERVALS
from beatwise.report.names import BEATS, DOUBTFUL_BELOW, by_kind, duration, moment, share
from beatwise.result import Summary

HOURS = "Hours"
_ABSENT = "\N{EM DASH}"
_NO_BEATS = "no beats to judge"
_INTERVALS = {
    "pr_ms": "PR",
    "qrs_ms": "QRS",
    "qt_ms": "QT",
    "qtc_ms": "QTc (Bazett)",
    "qtc_fridericia_ms": "QTc (Fridericia)",
}
HRV_NAMES = {
    "mean_nn_ms": "Mean NN",
    "sdnn_ms": "SDNN",
    "sdann_ms": "SDANN",
    "sdnn_index_ms": "SDNN index",
    "triangular_index": "Triangular index",
    "rmssd_ms": "RMSSD",
    "sdsd_ms": "SDSD",
    "pnn50_percent": "pNN50",
    "vlf_ms2": "VLF",
    "lf_ms2": "LF",
    "hf_ms2": "HF",
    "lf_hf": "LF/HF",
    "sd1_ms": "SD1",
    "sd2_ms": "SD2",
}


@dataclass(frozen=True)
class Row:
    """A line of text, and what it is about: a label of beats or of stretches, one beat, or a time."""

    cells: tuple[str, ...]
    beat_label: str | None = None
    stretch_label: str | None = None
    beat: int | None = None
    time_s: float | None = None


@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[str, ...]  # the headings after the first column's
    rows: list[Row]


def headlines(measures: Measures) -> list[Row]:
    """Return the figures to read first, each as its name, its value and a note."""
    summary = measures.analysis.summary
    mean_bpm = summary.heart_rate_bpm
    mean = _ABSENT if mean_bpm is None else f"{mean_bpm:.0f} bpm"
    doubtful = int((measures.beats.confidence < DOUBTFUL_BELOW).sum())
    unreadable_s = sum(stretch.end_s - stretch.start_s for stretch in measures.analysis.unreadable)

    def burden(name: str, label: str) -> Row:
        if not summary.beat_count:
            return Row((name, _ABSENT, _NO_BEATS))
        count = summary.counts.get(label, 0)
        cells = (name, f"{count:,}", f"{share(count, summary.beat_count)} of beats")
        return Row(cells, beat_label=label if count else None)

    def time_in(name: str, total_s: float, label: str | None = None) -> Row:
        if not total_s:
            return Row((name, _ABSENT, _NO_BEATS if label and not summary.beat_count else "none found"))
        return Row((name, share(total_s, summary.duration_s), duration(total_s)), stretch_label=label)

    return [
        Row(("Mean rate", mean, f"{summary.beat_count:,} beats")),
        burden("Ventricular", "PVC"),
        burden("Supraventricular", "APC"),
        time_in("Atrial fibrillation", sum(af.duration_s for af in measures.labelled("AFIB")), "AFIB"),
        time_in("Unreadable", unreadable_s),
        Row(("Doubtful beats", f"{doubtful:,}", f"confidence under {DOUBTFUL_BELOW:.0%}")),
    ]


def tables(measures: Measures) -> list[Table]:
    """Return the tables that have something to say."""
    summary = measures.analysis.summary
    measured = {name: value for name, value in summary.hrv.items() if value is not None}
    every = [
        _beats(measures),
        _stretches(measures),
        _rates(measures),
        _ectopy(measures),
        _values("Intervals", _INTERVALS, summary.intervals),
        _values("Heart rate variability in sinus rhythm", HRV_NAMES, measured),
        _windows(measures),
        hourly(summary),
    ]
    return [table for table in every if table.rows]


def hourly(summary: Summary) -> Table:
    """Return a row for each hour, or none for a recording that lies within one."""
    hours = summary.holter.hours if summary.holter else ()
    columns = (
        *("Beats", "Mean", "Slowest", "Fastest", "PVCs", "V couplets", "V runs"),
        *("APCs", "S couplets", "S runs", "Pauses", "AF", "Unreadable"),
    )
    rows = []
    for hour in hours if len(hours) > 1 else ():
        v, s = hour.ventricular, hour.supraventricular
        counts = (v.beats, v.couplets, v.runs, s.beats, s.couplets, s.runs, hour.pause_count)
        cells = (
            moment(hour.start_s, summary.start_time),
            f"{hour.beat_count:,}",
            *(
                f"{bpm:.0f}" if bpm else _ABSENT
                for bpm in (hour.mean_bpm, hour.slowest_bpm, hour.fastest_bpm)
            ),
            # An hour without beats is not an hour without findings.
            *(f"{count:,}" if count or hour.beat_count else _ABSENT for count in counts),
            *(
                share(part_s, hour.end_s - hour.start_s) if part_s else _ABSENT
                for part_s in (hour.af_s, hour.unreadable_s)
            ),
        )
        rows.append(Row(cells, time_s=hour.start_s))
    return Table(HOURS, columns, rows)


def _beats(measures: Measures) -> Table:
    summary = measures.analysis.summary
    rows = [
        Row((look.name, f"{count:,}", share(count, summary.beat_count)), beat_label=label)
        for label, look in BEATS.items()
        if (count := summary.counts.get(label))
    ]
    return Table("Beats", ("Count", "Burden"), rows)


def _stretches(measures: Measures) -> Table:
    rows = []
    for name, stretches in by_kind(measures.stretches).items():
        longest = max(stretches, key=lambda stretch: stretch.duration_s)
        burden = share(sum(stretch.duration_s for stretch in stretches), measures.analysis.summary.duration_s)
        cells = (name, f"{len(stretches):,}", duration(longest.duration_s), burden)
        rows.append(Row(cells, stretch_label=longest.label, time_s=longest.start_s))
    return Table("Rhythms", ("Count", "Longest", "Burden"), rows)


def _rates(measures: Measures) -> Table:
    summary = measures.analysis.summary
    extremes = (
        (f"Slowest {RATE_INTERVALS} beats", measures.slowest_beat, measures.rate_bpm, "bpm"),
        (f"Fastest {RATE_INTERVALS} beats", measures.fastest_beat, measures.rate_bpm, "bpm"),
        ("Longest readable RR", measures.beat_after_longest_rr, measures.rr_ms, "ms"),
    )
    rows = [
        Row(
            (name, f"{values[beat]:,.0f} {unit}", moment(measures.beats.time_s[beat], summary.start_time)),
            beat=beat,
        )
        for name, beat, values, unit in extremes
        if beat is not None
    ]
    if not (holter := summary.holter):
        return Table("Heart rate", ("", "At"), rows)
    if pause := holter.longest_pause:
        name = f"Longest pause of {holter.pause_count:,}" if holter.pause_count > 1 else "The only pause"
        cells = (name, duration(pause.end_s - pause.start_s), moment(pause.start_s, summary.start_time))
        rows.append(Row(cells, time_s=pause.start_s))
    beyond = (
        ("under", "bradycardia_bpm", holter.bradycardia_s),
        ("over", "tachycardia_bpm", holter.tachycardia_s),
    )
    rows += [
        Row((f"Time {side} {holter.limits[limit]:g} bpm", duration(total_s), ""))
        for side, limit, total_s in beyond
        if total_s
    ]
    return Table("Heart rate", ("", "At"), rows)


def _ectopy(measures: Measures) -> Table:
    holter, rows = measures.analysis.summary.holter, []
    for label, ectopy in (("PVC", holter.ventricular), ("APC", holter.supraventricular)) if holter else ():
        if ectopy.beats:
            firsts, lengths = measures.runs(label)
            counts = (ectopy.singles, ectopy.couplets, ectopy.runs, ectopy.longest_run)
            rows.append(Row((label, *(f"{count:,}" for count in counts)), beat=int(firsts[lengths.argmax()])))
    return Table("Ectopy", ("Single", "Couplets", "Runs", "Longest"), rows)


def _values(title: str, names: Mapping[str, str], values: Mapping[str, float | None]) -> Table:
    rows = [Row((name, _value(key, values[key]))) for key, name in names.items() if key in values]
    return Table(title, ("",), rows)


def _value(key: str, value: float | None) -> str:
    if value is None or not np.isfinite(value):
        return _ABSENT
    if key.endswith("_ms2"):
        return f"{value:,.0f} ms\N{SUPERSCRIPT TWO}"
    if key.endswith("_ms"):
        return f"{value:,.0f} ms"
    return f"{value:.1f}%" if key.endswith("_percent") else f"{value:.2f}"


def _windows(measures: Measures) -> Table:
    counts = Counter(window.label for window in measures.analysis.windows)
    rows = [Row((label, f"{count:,}", share(count, counts.total()))) for label, count in counts.most_common()]
    return Table(f"Windows of {measures.analysis.model.name}", ("Count", "Share"), rows)
