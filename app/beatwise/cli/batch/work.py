"""What is done to one recording, in whichever process or machine it lands."""

import os
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from pathlib import Path

from beatwise import formats
from beatwise.analysis import analyse
from beatwise.cli.batch.readable import describe
from beatwise.errors import BeatwiseError
from beatwise.limits import DEFAULT_LIMITS, Limits
from beatwise.measures.limits import DEFAULT_ALERT_LIMITS, AlertLimits
from beatwise.runtime.json_text import parse_list
from beatwise.store import ModelStore

_FLAGS = (
    "kind",
    "fs",
    "unit",
    "leads",
    "mains_hz",
    "model",
    "include",
    "corrections",
    "events",
    "patient_id",
)


@dataclass(frozen=True)
class Task:
    """All that decides a result, besides the recording."""

    model: str
    model_versions: tuple[str, ...]  # its own, and that of the model on which it builds
    output_format: str | None = None  # None for the readable summary
    include: tuple[str, ...] = ()
    corrections: bytes | None = None  # as JSON
    events: bytes | None = field(default=None, repr=False)  # as JSON
    kind: str | None = None
    fs: float | None = None
    unit: str | None = None
    leads: tuple[str, ...] = ()
    mains_hz: float | None = None
    start_time: datetime | None = field(default=None, repr=False)  # a cluster may log a task
    alert_limits: AlertLimits = DEFAULT_ALERT_LIMITS
    report: formats.ReportOptions = field(default_factory=formats.ReportOptions)
    models_folder: Path | None = None
    limits: Limits = DEFAULT_LIMITS


@dataclass(frozen=True)
class Outcome:
    content: bytes = b""
    warnings: tuple[str, ...] = ()
    failure: str | None = None
    alerts: tuple[str, ...] = ()


@cache
def models_in(folder: Path | None) -> ModelStore:
    return ModelStore(folder)


def versions_of(models: ModelStore, model: str) -> tuple[str, ...]:
    """Return the versions of the chosen model and of the one it builds on. Raises InputError if it is unknown."""
    chosen = models.get(model)
    return chosen.entry.version, models.base_of(chosen).entry.version


def process(paths: tuple[Path, ...], task: Task) -> Outcome:
    """Analyse one recording. A failure is returned, not raised, so that the others go on."""
    try:
        models = models_in(task.models_folder)
        if versions_of(models, task.model) != task.model_versions:
            return Outcome(failure="The worker has another version of the model. Install the same on each.")
        if not all(map(Path.is_file, paths)):
            return Outcome(failure="It is not a regular file, or not one that the worker can see.")
        corrections = None if task.corrections is None else parse_list("corrections", task.corrections)
        events = None if task.events is None else parse_list("events", task.events)
        source = formats.read(
            paths,
            kind=task.kind,
            fs=task.fs,
            unit=task.unit,
            leads=task.leads,
            mains_hz=task.mains_hz,
            start_time=task.start_time,
            limits=task.limits,
        )
        report = task.report.about(source)
        form = formats.OUTPUT_FORMATS[task.output_format] if task.output_format else None
        analysis = analyse(
            source,
            model=task.model,
            include=[*task.include, *(form.extras_for(source) if form else ())],
            corrections=corrections,
            events=events,
            alert_limits=task.alert_limits,
            models=models,
        )
        if form is None:
            return Outcome(describe(analysis).encode())
        content = form.write(analysis, source, report)
        warnings = tuple(notice.message for notice in analysis.warnings)
        return Outcome(content, warnings, alerts=tuple(alert.message for alert in analysis.alerts))
    except BeatwiseError as error:
        hint = f"; see --{error.field}".replace("_", "-") if error.field in _FLAGS else ""
        return Outcome(failure=f"{error.detail} ({error.code}{hint})")
    except OSError as error:
        return Outcome(failure=f"It cannot be read: {os.strerror(error.errno or 0)}.")
    except Exception as error:  # its message might quote the file
        return Outcome(failure=f"An internal error ({type(error).__name__}) stopped its analysis.")
