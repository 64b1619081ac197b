"""A suite's figures and tables, and the files that they are written to."""

import csv
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from beatwise.result import BEAT_LABELS
from beatwise_training.data.datasets import Record
from beatwise_training.evaluation import confidence
from beatwise_training.evaluation.comparison import Hits
from beatwise_training.evaluation.ec57 import NO_BEAT, BeatPairs, Counts
from beatwise_training.evaluation.windows import markdown_table

MIN_CASES_FOR_SPREAD = 10  # with fewer, one case swings a patient's figure by ten points or more
RECORDS_TABLE = "records"
_CSV_ONLY = (RECORDS_TABLE, "false")  # too long for a page

Cell = str | int | float
Table = Sequence[Mapping[str, Cell]]


@dataclass
class Report:
    figures: dict[str, float]  # in percent, unless the name or the suite says otherwise
    tables: dict[str, Table] = field(default_factory=dict)
    pairs: BeatPairs | None = None  # what the plots are drawn from


def findings_report(by_record: Mapping[Record, Mapping[str, Counts]]) -> Report:
    """Report gross figures, each record's figures, and their spread between records."""
    by_finding: dict[str, list[Counts]] = defaultdict(list)
    for findings in by_record.values():
        for name, counts in findings.items():
            by_finding[name].append(counts)
    totals = {name: sum(parts, Counts()) for name, parts in by_finding.items()}
    figures = {
        f"{name} {measure}": value
        for name, counts in totals.items()
        if counts.present
        for measure, value in _measures(counts).items()
    }
    tables: dict[str, Table] = {
        "totals": [_row(name, counts) for name, counts in totals.items()],
        "spread": [row for name, parts in by_finding.items() for row in _spread(name, parts)],
        RECORDS_TABLE: [
            {"database": record.database, "record": record.name} | _row(name, counts)
            for record, findings in by_record.items()
            for name, counts in findings.items()
            if counts.present or counts.called
        ],
    }
    return Report(figures, tables)


def beats_report(by_record: Mapping[Record, BeatPairs], findings: Collection[str]) -> Report:
    """Report `findings`, which are keys of `BeatPairs.counts`, with the confusion and the confidence."""
    counts = {record: pairs.counts() for record, pairs in by_record.items()}
    report = findings_report(
        {record: {name: own[name] for name in findings} for record, own in counts.items()}
    )
    report.pairs = pairs = BeatPairs.joined(by_record.values())
    judged = confidence.judged_calls(pairs)
    report.figures["calibration error"] = confidence.calibration_error(judged["S and V calls"])
    report.figures["calibration error (all calls)"] = confidence.calibration_error(judged["all calls"])
    names = (*BEAT_LABELS, NO_BEAT)
    report.tables["confusion"] = [
        {"reference": name} | dict(zip(names, row, strict=True))
        for name, row in zip(names, pairs.confusion().tolist(), strict=True)
    ]
    report.tables["reliability"] = [
        {"of": name, **row} for name, calls in judged.items() for row in confidence.reliability(calls)
    ]
    report.tables["thresholds"] = [_threshold_row(judged, threshold) for threshold in confidence.THRESHOLDS]
    return report


def add_hits(report: Report, table: str, hits: Mapping[str, Hits]) -> None:
    """Add Se and +P of runs or episodes, where the reference has any."""
    rows = {name: {"Se": own.sensitivity, "+P": own.predictivity} for name, own in hits.items()}
    report.tables[table] = [
        {"finding": name, "present": own.present, "called": own.called, **rows[name]}
        for name, own in hits.items()
    ]
    report.figures |= {
        f"{name} {measure}": value
        for name in hits
        if hits[name].present
        for measure, value in rows[name].items()
    }


def write_report(report: Report, folder: Path, suite: str, preamble: str) -> Path:
    """Write the suite's Markdown page, a CSV file for each table and the plots. Return the page's path."""
    from beatwise_training.evaluation.plots import draw

    folder.mkdir(parents=True, exist_ok=True)
    figures: Table = [{"figure": name, "value": value} for name, value in report.figures.items()]
    sections = [f"# {suite}", preamble]
    for name, table in {**report.tables, "figures": figures}.items():
        if table:
            path = folder / f"{suite}-{name}.csv"
            _write_csv(path, table)
            body = f"See [{path.name}]({path.name})." if name in _CSV_ONLY else _markdown(table)
            sections.append(f"## {name.capitalize()}\n\n{body}")
    if report.pairs is not None:
        sections.append("## Plots")
        sections += [f"![{path.stem}]({path.name})" for path in draw(report.pairs, folder, suite)]
    page = folder / f"{suite}.md"
    page.write_text("\n\n".join(sections) + "\n")
    return page


def _markdown(table: Table) -> str:
    return markdown_table(list(table[0]), ([_text(cell) or None for cell in row.values()] for row in table))


def _measures(counts: Counts) -> dict[str, float]:
    return {"Se": counts.sensitivity, "+P": counts.predictivity, "F1": counts.f1}


def _row(name: str, counts: Counts) -> dict[str, Cell]:
    return {"finding": name, "present": counts.present, "called": counts.called, **_measures(counts)}


def _spread(name: str, parts: Sequence[Counts]) -> Table:
    measures = {
        "Se": [counts.sensitivity for counts in parts if counts.present >= MIN_CASES_FOR_SPREAD],
        "+P": [counts.predictivity for counts in parts if counts.called >= MIN_CASES_FOR_SPREAD],
    }
    quantiles = {"worst": 0, "lower quartile": 25, "median": 50, "upper quartile": 75, "best": 100}
    return [
        {
            "figure": f"{name} {measure}",
            "records": len(values),
            **{column: float(np.percentile(values, rank)) for column, rank in quantiles.items()},
        }
        for measure, values in measures.items()
        if len(values) > 1
    ]


def _threshold_row(judged: Mapping[str, confidence.Calls], threshold: float) -> dict[str, Cell]:
    row: dict[str, Cell] = {"confidence at least": threshold}
    for name, calls in judged.items():
        row[f"{name}: kept"], row[f"{name}: accuracy"] = confidence.kept_at(calls, threshold)
    return row


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.2f}" if math.isfinite(cell) else ""
    return str(cell)


def _write_csv(path: Path, table: Table) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([list(table[0]), *(map(_text, row.values()) for row in table)])
