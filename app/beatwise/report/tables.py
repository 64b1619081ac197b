"""The summary as headline figures and tables, ready to show."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from beatwise.measures.holter import Measures
from beatwise.measures.timeline import RATE_INTERVALS, Stretch
from beatwise.report.names import BEATS, DOUBTFUL_BELOW, by_kind, counted, duration, moment, share
from beatwise.result import SUSTAINED_S, Summary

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
    """A line of text, and what it is about: a label of beats or of stretches, one beat, or a time.

    A row of one cell is a remark on its table, and comes last.
    """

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
    af_s, unreadable_s = sum(af.duration_s for af in measures.labelled("AFIB")), measures.unreadable_s

    def burden(name: str, label: str) -> Row:
        if not summary.beat_count:
            return Row((name, _ABSENT, _NO_BEATS))
        count = summary.counts.get(label, 0)
        cells = (name, f"{count:,}", f"{share(count, summary.beat_count)} of beats")
        return Row(cells, beat_label=label if count else None)

    af = Row(("Atrial fibrillation", _ABSENT, "none found" if summary.beat_count else _NO_BEATS))
    if af_s:
        af = Row((af.cells[0], share(af_s, measures.readable_s), "of readable time"), stretch_label="AFIB")
    unreadable = (share(unreadable_s, summary.duration_s), duration(unreadable_s))
    return [
        Row(("Mean rate", mean, f"{summary.beat_count:,} beats")),
        burden("Ventricular", "PVC"),
        burden("Supraventricular", "APC"),
        af,
        Row(("Unreadable", *(unreadable if unreadable_s else (_ABSENT, "none found")))),
        Row(("Doubtful beats", f"{doubtful:,}", f"confidence under {DOUBTFUL_BELOW:.0%}")),
    ]


def tables(measures: Measures) -> list[Table]:
    """Return the tables that have something to say."""
    summary = measures.analysis.summary
    every = [
        _beats(measures),
        _rhythms(measures),
        _unreadable(measures),
        _runs(measures),
        _ectopy(measures),
        _rates(measures),
        intervals(measures),
        _variability(measures),
        _windows(measures),
        hourly(summary),
    ]
    return [table for table in every if table.rows]


def intervals(measures: Measures) -> Table:
    return _values("Intervals", _INTERVALS, measures.analysis.summary.intervals)


def hourly(summary: Summary) -> Table:
    """Return a row for each hour, or none for a recording that lies within one."""
    hours = summary.holter.hours if summary.holter else ()
    columns = (
        *("Beats", "Mean", "Slowest", "Fastest", "PVCs", "V couplets", "V runs"),
        *("APCs", "S couplets", "S runs", "Pauses", "AF burden", "Unreadable"),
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
            share(hour.af_s, hour.end_s - hour.start_s - hour.unreadable_s) if hour.af_s else _ABSENT,
            share(hour.unreadable_s, hour.end_s - hour.start_s) if hour.unreadable_s else _ABSENT,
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


def _rhythms(measures: Measures) -> Table:
    rows = _by_kind([one for one in measures.stretches if one.confidence is not None], measures.readable_s)
    remark = Row((f"A burden is a share of the readable time, {duration(measures.readable_s)}.",))
    return Table("Rhythms", ("Count", "Longest", "Burden"), [*rows, remark] if rows else [])


def _unreadable(measures: Measures) -> Table:
    stretches = [stretch for stretch in measures.stretches if stretch.confidence is None]
    rows = _by_kind(stretches, measures.analysis.summary.duration_s)
    return Table("Not readable", ("Count", "Longest", "Of all time"), rows)


def _by_kind(every: list[Stretch], whole_s: float) -> list[Row]:
    rows = []
    for name, stretches in by_kind(every).items():
        longest = max(stretches, key=lambda stretch: stretch.duration_s)
        burden = share(sum(stretch.duration_s for stretch in stretches), whole_s)
        cells = (name, f"{len(stretches):,}", duration(longest.duration_s), burden)
        rows.append(Row(cells, stretch_label=longest.label, time_s=longest.start_s))
    return rows


def _runs(measures: Measures) -> Table:
    holter, start_time, rows = measures.analysis.summary.holter, measures.analysis.summary.start_time, []
    for label, runs in (("VT", holter.vt), ("SVT", holter.svt)) if holter else ():
        if runs is None:
            continue
        named = {f"Fastest {label}": runs.fastest, f"Longest {label}": runs.longest}
        for name, run in (named if runs.count > 1 else {f"The only {label}": runs.longest}).items():
            rate = f"{run.rate_bpm:.0f} bpm" if run.rate_bpm else _ABSENT
            cells = (
                name,
                rate,
                f"{run.beats:,}",
                duration(run.end_s - run.start_s),
                moment(run.start_s, start_time),
            )
            rows.append(Row(cells, time_s=run.start_s))
    if holter and holter.vt:
        lasted = f"lasted {SUSTAINED_S:g} s"
        rows.append(
            Row((f"VT was sustained: it {lasted} or more." if holter.vt.sustained else f"No VT {lasted}.",))
        )
    return Table("Runs", ("Rate", "Beats", "Lasts", "At"), rows)


def _variability(measures: Measures) -> Table:
    summary, title = measures.analysis.summary, "Heart rate variability in sinus rhythm"
    measured = {name: value for name, value in summary.hrv.items() if value is not None}
    if "sdnn_ms" in measured:
        return _values(title, HRV_NAMES, measured)
    if not summary.beat_count:
        cause = "no beats were found"
    elif not measures.episodes("SINUS"):
        cause = "it describes the sinus node, and no sinus rhythm was found"
    else:
        cause = "too few normal beats follow one another in sinus rhythm"
    return Table(title, ("",), [Row((f"Not measured: {cause}.",))])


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
    if af := holter.af_rate:
        spans = f"{af.slowest_bpm:.0f} to {af.fastest_bpm:.0f} bpm"
        rows.append(Row((f"In AF the rate was {spans}, with a mean of {af.mean_bpm:.0f}.",)))
    return Table("Heart rate", ("", "At"), rows)


def _ectopy(measures: Measures) -> Table:
    holter, rows = measures.analysis.summary.holter, []
    for label, ectopy in (("PVC", holter.ventricular), ("APC", holter.supraventricular)) if holter else ():
        if ectopy.beats:
            firsts, lengths = measures.runs(label)
            counts = (ectopy.singles, ectopy.couplets, ectopy.runs, ectopy.longest_run)
            rows.append(Row((label, *(f"{count:,}" for count in counts)), beat=int(firsts[lengths.argmax()])))
    if holter and holter.pvc_shapes and holter.ventricular.beats > 1:
        rows.append(Row((f"The PVCs have {counted(shape=holter.pvc_shapes)}.",)))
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
