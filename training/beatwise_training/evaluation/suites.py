"""Which suites there are, which of them suit a model, and how they are run."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

from beatwise.manifest import ModelEntry
from beatwise.store import DEFAULT_MODEL, ModelStore
from beatwise_training import trainers
from beatwise_training.data.datasets import TEST_ONLY, record_list
from beatwise_training.evaluation import (
    alarm_suite,
    beat_suites,
    finding_suites,
    interval_suite,
    resting_suites,
    review_suite,
    rhythm_suites,
    stream_suite,
    wave_suite,
)
from beatwise_training.evaluation.evaluator import Evaluator
from beatwise_training.evaluation.report import Report, Table, write_report


def windows(evaluator: Evaluator) -> Report:
    """The method's own windows, in its own classes, on test patients. Its page in the docs has the rules."""
    classes = trainers.find(evaluator.model, "evaluate")(evaluator.data, evaluator.store)
    table: Table = [
        {"finding": name, "present": int(own["count"]), "Se": _number(own["Se"]), "+P": _number(own["+P"])}
        for name, own in classes.items()
    ]
    figures = {
        f"{name} {measure}": _number(own[measure])
        for name, own in classes.items()
        for measure in ("Se", "+P")
    }
    return Report(figures, {"totals": table})


Suite = Callable[[Evaluator], Report]
Result = tuple[str, dict[str, float], Path]  # a suite's name, its figures and its page

_BEAT_DATABASES, _VF_DATABASES = ("mitdb", "svdb"), ("cudb", "vfdb")
_DATABASES: dict[Suite, tuple[str, ...]] = {
    beat_suites.one_lead: ("mitdb",),
    beat_suites.two_leads: ("mitdb",),
    beat_suites.spoiled_lead: ("mitdb", "nstdb"),
    beat_suites.supraventricular: ("svdb",),
    beat_suites.paced: ("mitdb",),
    beat_suites.segments: _BEAT_DATABASES,
    beat_suites.noise: (*_BEAT_DATABASES, "nstdb"),
    beat_suites.invariance: _BEAT_DATABASES,
    wave_suite.waves: ("ludb",),
    rhythm_suites.rhythm: ("mitdb",),
    rhythm_suites.fibrillation: _VF_DATABASES,
    rhythm_suites.handheld: ("challenge-2017",),
    rhythm_suites.twelve_leads: ("ecg-arrhythmia", "ptb-xl", "ludb"),
    resting_suites.resting: ("ptb-xl",),
    resting_suites.resting_lead_ii: ("ptb-xl",),
    interval_suite.intervals: ("ptb-xl",),
    alarm_suite.alarms: ("challenge-2015",),
    finding_suites.holter_findings: (*_BEAT_DATABASES, "afpdb"),
    finding_suites.bedside_findings: ("challenge-2014",),
    finding_suites.motion_findings: ("motion", "fieldwiz"),
    finding_suites.patch: ("irhythm",),
    beat_suites.rr_beats: _BEAT_DATABASES,
    rhythm_suites.rr_episodes: ("mitdb",),
    rhythm_suites.rr_rhythm: ("afdb",),
    rhythm_suites.rr_surgery: ("vitaldb",),
    review_suite.review: _BEAT_DATABASES,
    review_suite.rr_review: _BEAT_DATABASES,
    stream_suite.stream: (*_BEAT_DATABASES, *_VF_DATABASES),
    windows: (),
}
SUITES = {suite.__name__: suite for suite in _DATABASES}
# These analyse the same records in the same way, so each group stays in one process.
_SHARING = (("two_leads", "paced", "rhythm"), ("rr_beats", "rr_episodes"))


def usual_suites(entry: ModelEntry) -> list[str]:
    """Return every suite for the default method. A published one gets DS2, and those that suit it."""
    if entry.method == DEFAULT_MODEL:
        return [name for name in SUITES if name != "windows"]
    suits = {
        "one_lead": True,
        "resting_lead_ii": entry.name in review_suite.METHODS,
        "review": entry.name in review_suite.METHODS,
        "windows": trainers.offers(entry.name, "evaluate"),
    }
    return [name for name, suited in suits.items() if suited]


def reason_to_skip(suite: str, data: Path, fold: int | None) -> str | None:
    databases = _DATABASES[SUITES[suite]]
    if missing := [name for name in databases if not (data / name).is_dir()]:
        advice = (
            "docs/evaluation.md says how to add what cannot be downloaded."
            if set(missing) & set(TEST_ONLY)
            else "Run beatwise-train download, or set --data."
        )
        return f"{data} has no {' or '.join(missing)}. {advice}"
    if fold is not None and databases and not any("train" in record_list(name) for name in databases):
        return "its databases have no training patients, so no folds."
    return None


@dataclass(frozen=True)
class Run:
    data: Path
    models: Path | None
    model: str
    fold: int | None
    out: Path

    def results(self, suites: Sequence[str], jobs: int) -> Iterator[Result]:
        """Run the suites and write their pages. Yield each as it ends."""
        if jobs == 1:
            yield from self._in_turn(suites)
            return
        groups: dict[tuple[str, ...], list[str]] = {}
        for name in suites:
            groups.setdefault(next((group for group in _SHARING if name in group), (name,)), []).append(name)
        with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
            # The slowest suites are listed last, and had better begin first.
            tasks = [pool.submit(self._all, group) for group in reversed(groups.values())]
            try:
                for task in as_completed(tasks):
                    yield from task.result()
            finally:
                pool.shutdown(cancel_futures=True)

    def _all(self, suites: Sequence[str]) -> list[Result]:
        return list(self._in_turn(suites))

    def _in_turn(self, suites: Sequence[str]) -> Iterator[Result]:
        evaluator = Evaluator(self.data, ModelStore(self.models), self.model, self.fold)
        version = evaluator.store.get(self.model).entry.version
        for name in suites:
            report = SUITES[name](evaluator)
            preamble = f"Model {self.model}, version {version}.\n\n{inspect.getdoc(SUITES[name])}"
            figures = {key: round(value, 2) for key, value in report.figures.items() if math.isfinite(value)}
            yield name, figures, write_report(report, self.out, name, preamble)


def _number(value: float | None) -> float:
    return float("nan" if value is None else value)
