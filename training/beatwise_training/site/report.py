"""A validation as one HTML page that needs nothing else, and can be printed and filed."""

import platform
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from importlib.metadata import version
from typing import Any

import jinja2
import numpy as np

import beatwise
from beatwise.result import BEAT_LABELS, NOT_A_DEVICE
from beatwise_training.evaluation import confidence, spans
from beatwise_training.evaluation.ec57 import BeatPairs
from beatwise_training.evaluation.findings import FINDINGS, judged_findings
from beatwise_training.site import ratios, strips, tables
from beatwise_training.site.scoring import RecordScore, estimate_figures, scored_from_s
from beatwise_training.site.validation import Validation, warnings_of
from beatwise_training.site.worst_errors import worst_errors

_BY_RECORD = (
    "QRS Se",
    "QRS +P",
    "V Se",
    "V +P",
    "S Se",
    "S +P",
    "AFIB duration Se",
    "AFIB duration +P",
    "false a day",
    "readable",
)


def render(validation: Validation) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    folder, figures = validation.folder, validation.figures
    first = next(iter(figures.values()))
    return environment.get_template("report.html").render(
        validation=validation,
        folder=folder,
        models=list(figures),
        written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z"),
        warnings=list(warnings_of(validation.candidates, folder.records)),
        headlines=tables.HEADLINES,
        summary=tables.rows(figures, tables.HEADLINES),
        untested=[kind for kind in FINDINGS if kind != "paced" and not first[f"{kind} found"].total.whole],
        sections={name: tables.rows(figures, names) for name, names in tables.SECTIONS.items()},
        differences={title: tables.differences(figures, title) for title in list(figures)[1:]},
        groups=_groups(validation),
        by_record=[name for name in _BY_RECORD if any(own[name].total.whole for own in figures.values())],
        records=_records(validation),
        details={title: _details(scores) for title, scores in validation.scores.items()},
        drawn=_strips(validation),
        versions={
            "Beatwise": beatwise.__version__,
            "ONNX Runtime": version("onnxruntime"),
            "NumPy": np.__version__,
            "Python": platform.python_version(),
        },
        beat_labels=BEAT_LABELS,
        not_a_device=NOT_A_DEVICE,
        tables=tables,
        strips=strips,
        ratios=ratios,
    )


def _groups(validation: Validation) -> list[dict[str, Any]]:
    members = defaultdict(list)
    for index, record in enumerate(validation.folder.records):
        members[record.group].append(index)
    return [
        {
            "name": group or "No group",
            "records": len(indices),
            "patients": len({validation.folder.records[index].patient for index in indices}),
            "rows": tables.rows(
                {
                    title: estimate_figures([own[i] for i in indices])
                    for title, own in validation.scores.items()
                },
                tables.HEADLINES,
            ),
        }
        for group, indices in sorted(members.items())
        if any(members)
    ]


def _records(validation: Validation) -> list[dict[str, Any]]:
    rows = []
    for scores in zip(*validation.scores.values(), strict=True):
        record, reference = scores[0].record, scores[0].record.reference
        after_learning = [(scored_from_s(record, validation.learning_period_s), record.duration_s)]
        scored = spans.intersection(reference.beat_spans + reference.rhythm_spans, after_learning)
        rows.append({"record": record, "scored_s": spans.length_s(scored), "scores": scores})
    return rows


def _details(scores: Sequence[RecordScore]) -> dict[str, Any]:
    pairs = BeatPairs.joined(score.pairs for score in scores)
    findings = [one for score in scores for one in score.findings]
    return {
        "confusion": pairs.confusion().tolist() if len(pairs.truth) else None,
        "reliability": {
            "S and V calls": confidence.reliability(confidence.judged_calls(pairs)["S and V calls"]),
            "Findings": confidence.reliability(judged_findings(findings)),
        },
        "not_judged": [one.kind for one in findings if one.is_false is None],
    }


def _strips(validation: Validation) -> dict[str, dict[str, list[strips.Strip]]]:
    """Return each model's strips by heading, without the errors that are drawn for an earlier model."""
    drawn: dict[str, dict[str, list[strips.Strip]]] = {}
    shown = set()
    for title, scores in validation.scores.items():
        drawn[title] = defaultdict(list)
        for heading, errors in worst_errors(scores).items():
            for error in errors:
                if (key := (error.score.record, error.time_s, error.description)) not in shown:
                    shown.add(key)
                    drawn[title][heading].append(strips.draw_strip(error, error.score.record.source()))
    return drawn
