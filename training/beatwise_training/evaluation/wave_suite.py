"""The suite that scores wave boundaries."""

import math

import numpy as np

from beatwise import analyse_ecg
from beatwise.arrays import Floats
from beatwise_training.data.datasets import Annotations
from beatwise_training.evaluation.ec57 import MATCH_WINDOW_S, percent
from beatwise_training.evaluation.evaluator import Evaluator
from beatwise_training.evaluation.report import Report, Table

# LUDB writes a wave as "(", its peak, ")". A boundary is the bracket of one of these pairs of symbols.
BOUNDARIES = {"p_on": "(p", "p_off": "p)", "qrs_on": "(N", "qrs_off": "N)", "t_off": "t)"}


def waves(evaluator: Evaluator) -> Report:
    """LUDB, lead II: the share of the marked boundaries found within 150 ms, and their error in ms."""
    errors_s: dict[str, list[float]] = {name: [] for name in BOUNDARIES}
    for record in evaluator.records("ludb"):
        recording, marks = record.recording(), record.annotations("ii")
        lead = recording.signal[(recording.lead_names or ()).index("ii")]
        found = analyse_ecg(
            lead,
            recording.fs,
            lead_names=["II"],
            include=["waves"],
            model=evaluator.model,
            models=evaluator.store,
        ).beats.waves
        for name, symbols in BOUNDARIES.items():
            errors_s[name] += nearest_errors(boundaries_s(marks, symbols), found[f"{name}_s"]).tolist()

    near_ms = {
        name: [1000 * e for e in errors if abs(e) <= MATCH_WINDOW_S] for name, errors in errors_s.items()
    }
    spread_ms = {name: float(np.std(errors)) if errors else math.nan for name, errors in near_ms.items()}
    table: Table = [
        {
            "boundary": name,
            "marked": len(errors_s[name]),
            "found": percent(len(errors), len(errors_s[name])),
            "mean error": float(np.mean(errors)) if errors else math.nan,
            "SD": spread_ms[name],
        }
        for name, errors in near_ms.items()
    ]
    share = percent(sum(map(len, near_ms.values())), sum(map(len, errors_s.values())))
    return Report(
        {"found": share} | {f"{name} SD": sd for name, sd in spread_ms.items()}, {"boundaries": table}
    )


def boundaries_s(marks: Annotations, symbols: str) -> Floats:
    first = np.flatnonzero((marks.symbols[:-1] == symbols[0]) & (marks.symbols[1:] == symbols[1]))
    return marks.time_s[first + symbols.endswith(")")]


def nearest_errors(reference_s: Floats, found_s: Floats) -> Floats:
    """Return the signed distance from each reference time to the nearest found one, or infinity."""
    errors = np.append(found_s[np.isfinite(found_s)], np.inf) - reference_s[:, None]
    nearest: Floats = errors[np.arange(len(errors)), np.abs(errors).argmin(axis=1)]
    return nearest
