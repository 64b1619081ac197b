"""An analysis as a few lines for a person to read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from beatwise.formats.writers.filing import event_in_words, plain_lines
from beatwise.holter import Ectopy, Holter
from beatwise.report.names import corrections, counted, duration, moment, rhythm_name
from beatwise.report.tables import hourly
from beatwise.result import Analysis, Summary

_MEASURES = {
    "sdnn_ms": "SDNN",
    "rmssd_ms": "RMSSD",
    "pr_ms": "PR",
    "qrs_ms": "QRS",
    "qt_ms": "QT",
    "qtc_ms": "QTc",
    "qtc_fridericia_ms": "QTcF",
}


def describe(analysis: Analysis) -> str:
    summary = analysis.summary
    counts = ", ".join(f"{count} {label}" for label, count in summary.counts.items() if count)
    values = {**summary.hrv, **summary.intervals}
    measures = [
        f"{name} {values[key]:.0f} ms" for key, name in _MEASURES.items() if values.get(key) is not None
    ]
    rhythms = (
        (
            f"{e.label} ({rhythm_name(e.label, e.subtype, e.suspected)})" if e.subtype else e.label,
            e.end_s - e.start_s,
        )
        for e in analysis.rhythms
    )
    rows = [
        *(("ALERT", f"{moment(one.start_s, summary.start_time)}  {one.message}") for one in analysis.alerts),
        ("Start", summary.start_time.isoformat(" ", "seconds") if summary.start_time else ""),
        ("Duration", duration(summary.duration_s)),
        ("Heart rate", _heart_rate(summary)),
        ("Beats", f"{summary.beat_count}: {counts}" if counts else "none"),
        ("Rhythms", _totals(rhythms)),
        *(_holter(summary.holter, summary) if summary.holter else ()),
        ("Windows", _totals((w.label, w.end_s - w.start_s) for w in analysis.windows)),
        ("Unreadable", _totals((u.reason, u.end_s - u.start_s) for u in analysis.unreadable)),
        ("Measures", ", ".join(measures)),
        *(
            ("Diary", " ".join(plain_lines(event_in_words(one, summary.start_time))))
            for one in analysis.events
        ),
        ("Corrected", corrections(analysis.review)),
        *(
            ("Family", f"{one.id}: {one.count} like the {one.label} at {one.time_s:.2f} s")
            for one in analysis.review.families or ()
        ),
        *(
            ("Question", f"the beat at {one.time_s:.2f} s, which bears on {one.beats_affected}")
            for one in analysis.review.questions or ()
        ),
        ("Model", f"{analysis.model.name} {analysis.model.version}, release {analysis.release}"),
        *(("Warning", notice.message) for notice in analysis.warnings),
    ]
    return "".join(f"  {heading:<12}{text}\n" for heading, text in rows if text) + _hours(summary)


def _heart_rate(summary: Summary) -> str:
    if not summary.heart_rate_bpm:
        return "not measurable"
    holter = summary.holter
    extremes = [
        f", {name} {rate.rate_bpm:.0f} at {moment(rate.time_s, summary.start_time)}"
        for name, rate in ((("slowest", holter.slowest), ("fastest", holter.fastest)) if holter else ())
        if rate
    ]
    return f"{summary.heart_rate_bpm:.0f} bpm{''.join(extremes)}"


def _holter(holter: Holter, summary: Summary) -> Iterator[tuple[str, str]]:
    yield "PVCs", _ectopy(holter.ventricular)
    yield "APCs", _ectopy(holter.supraventricular)
    if pause := holter.longest_pause:
        longest = f"{duration(pause.end_s - pause.start_s)} at {moment(pause.start_s, summary.start_time)}"
        yield "Pauses", f"{holter.pause_count}, the longest {longest}"


def _ectopy(ectopy: Ectopy) -> str:
    counts = counted(single=ectopy.singles, couplet=ectopy.couplets, run=ectopy.runs)
    return f"{counts} (at most {ectopy.longest_run} beats)" if ectopy.runs else counts


def _hours(summary: Summary) -> str:
    if not (table := hourly(summary)).rows:
        return ""
    lines = [(table.title, *table.columns), *(row.cells for row in table.rows)]
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n" + "".join(
        f"  {start:<{first}}"
        + "".join(f"{cell:>{w + 2}}" for cell, w in zip(cells, others, strict=True))
        + "\n"
        for start, *cells in lines
    )


def _totals(stretches: Iterable[tuple[str, float]]) -> str:
    lengths_s = defaultdict(list)
    for label, length_s in stretches:
        lengths_s[label].append(length_s)
    longest_first = sorted(lengths_s.items(), key=lambda item: -sum(item[1]))
    return ", ".join(
        f"{label} {duration(sum(parts))}" + (f" in {len(parts)} stretches" if len(parts) > 1 else "")
        for label, parts in longest_first
    )
