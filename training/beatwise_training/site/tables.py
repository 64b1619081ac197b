"""The report's tables: which figures each has, under what words, and how models differ in them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from beatwise_training.evaluation.findings import FINDINGS
from beatwise_training.evaluation.runs import RUN_LENGTHS
from beatwise_training.site.ratios import Estimate, Ratio
from beatwise_training.site.scoring import BEAT_CLASSES, EPISODE_LABELS, Figure

_MEASURES = ("Se", "+P")
SECTIONS = {
    "beats": [*(f"{name} {measure}" for name in BEAT_CLASSES for measure in (*_MEASURES, "F1")), "V FPR"],
    "runs": [f"{kind} {run} {measure}" for kind in "VS" for run in RUN_LENGTHS for measure in _MEASURES],
    "episodes": [
        f"{label} {by} {measure}"
        for label in EPISODE_LABELS
        for by in ("episode", "duration")
        for measure in _MEASURES
    ],
    "findings": [
        *("false a day", "sure and false a day", "records with none false", "readable"),
        *(f"{kind} found" for kind in FINDINGS),
        *(f"false {kind} a day" for kind in FINDINGS),
    ],
    "calibration": ["calibration error", "episode calibration error"],
}
HEADLINES = {
    "QRS Se": "Beats found (Se)",
    "QRS +P": "Beats that are real (+P)",
    "V Se": "Ventricular beats found (Se)",
    "V +P": "Ventricular calls right (+P)",
    "S Se": "Supraventricular found (Se)",
    "S +P": "Supraventricular right (+P)",
    "AFIB duration Se": "Time in AF found (Se)",
    "AFIB duration +P": "Time called AF right (+P)",
    **{f"{kind} found": f"{kind[0].upper()}{kind[1:]} found" for kind in FINDINGS if kind != "paced"},
    "false a day": "False findings a day",
    "readable": "Time readable",
}
LARGE_DIFFERENCE = (
    10.0  # in percentage points: worth naming even where the patients are too few for an interval
)

Figures = Mapping[str, Mapping[str, Figure]]  # by model, then by name


@dataclass(frozen=True)
class Cell:
    value: str
    interval: str = ""
    basis: str = ""  # the counts or the patients behind it
    verdict: str = ""  # of a difference whose interval excludes 0: better or worse


@dataclass(frozen=True)
class Row:
    name: str
    gross: list[Cell]  # each model's, then each later model's difference from the first
    by_patient: list[Cell]  # empty where one patient has all the cases


def rows(figures: Figures, names: Iterable[str]) -> list[Row]:
    """Return a row for each figure that has anything to count."""
    found = []
    for name in names:
        each = [own[name] for own in figures.values()]
        if any(one.total.whole for one in each) and (not name.endswith(" F1") or _has_cases(figures, name)):
            gross = _cells(name, [one.gross for one in each], [counts(name, one.total) for one in each])
            averages = [one.by_patient for one in each]
            by_patient = _cells(
                name, averages, [f"{one.patients} patient{'s' * (one.patients != 1)}" for one in averages]
            )
            found.append(Row(name, gross, by_patient if any(one.patients > 1 for one in averages) else []))
    return found


def differences(figures: Figures, title: str) -> dict[str, list[str]]:
    """Return the gross figures in which a model is better or worse than the first, or may be much worse."""
    first = next(iter(figures.values()))
    found: dict[str, list[str]] = {"better": [], "worse": [], "unproven": []}
    for name in (name for names in SECTIONS.values() for name in names if not name.endswith(" F1")):
        difference = figures[title][name].gross - first[name].gross
        if verdict := _verdict(name, difference):
            found[verdict].append(name)
        elif not _less_is_better(name) and difference.value <= -LARGE_DIFFERENCE:
            found["unproven"].append(name)
    return found


def number(name: str, value: float, sign: str = "") -> str:
    decimals = 2 if name.startswith("QRS") or name.endswith("FPR") else 1
    text = f"{value:{sign}.{decimals}f}" if math.isfinite(value) else "\N{EN DASH}"
    # Rounding must not hide that there were errors.
    if not sign and float(f"{value:.{decimals}f}") == 100 > value:
        text = f"{100 - 10**-decimals:.{decimals}f}"
    return text.replace("-", "\N{MINUS SIGN}")


def counts(name: str, total: Ratio) -> str:
    if not total.whole or name.endswith(" F1"):
        return ""
    if name.endswith("a day"):
        return f"{total.part:,.0f} in {_time(total.whole)}"
    if "calibration" in name or _is_of_time(name):
        return f"of {amount(name, total.whole)}"
    return f"{total.part:,.0f} of {total.whole:,.0f}"


def amount(name: str, whole: float) -> str:
    return _time(whole) if _is_of_time(name) else f"{whole:,.0f}"


def _is_of_time(name: str) -> bool:
    return "duration" in name or name == "readable"


def _has_cases(figures: Figures, f1_name: str) -> bool:
    return any(own[f1_name.replace(" F1", " Se")].total.whole for own in figures.values())


def _cells(name: str, estimates: Sequence[Estimate], bases: Sequence[str]) -> list[Cell]:
    cells = [
        Cell(number(name, one.value), _interval(name, one), basis if math.isfinite(one.value) else "")
        for one, basis in zip(estimates, bases, strict=True)
    ]
    differences = [one - estimates[0] for one in estimates[1:]]
    return cells + [
        Cell(
            number(name, one.value, "+" if one.value else " "),
            _interval(name, one, "+"),
            "",
            _verdict(name, one),
        )
        for one in differences
    ]


def _interval(name: str, estimate: Estimate, sign: str = "") -> str:
    return " to ".join(number(name, end, sign) for end in estimate.interval or ())


def _verdict(name: str, difference: Estimate) -> str:
    low, high = difference.interval or (0, 0)
    if low <= 0 <= high:
        return ""
    return "better" if (high < 0) == _less_is_better(name) else "worse"


def _less_is_better(name: str) -> bool:
    return name.endswith(("a day", "FPR", "error"))


def _time(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:,.1f} h"
    )
