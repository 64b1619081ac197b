"""The model after a guided review, in which the databases' annotations stand in for the technician."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from beatwise import Analysis, analyse_ecg, revise
from beatwise.arrays import Floats
from beatwise.store import DEFAULT_MODEL
from beatwise_training.data.datasets import Record
from beatwise_training.evaluation.beat_suites import compare_whole, reference_beats
from beatwise_training.evaluation.ec57 import MATCH_WINDOW_S, BeatPairs, LabelledBeats
from beatwise_training.evaluation.evaluator import SAMPLE_DECIMALS, Evaluator
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.report import RECORDS_TABLE, Cell, Report, beats_report

ROUNDS, ANSWERS_PER_ROUND = 4, 5
METHODS = ("svm-emd", "svm-eemd", "rvm", "pnn-wavelet")  # those that a review adapts over their own features
_STAGES = _BEFORE, _AFTER, _ONE_WRONG = "before ", "", "one wrong "
_WRONG_LABELS = ("NORMAL", "APC", "PVC")
_FINDINGS = {"mitdb": ("V", "S", "F", "LBBB", "RBBB"), "svdb": ("V", "S")}
_PAPERS_FINDINGS = ("V", "S", "NORMAL", "LBBB", "RBBB", "APC", "PVC")


def review(evaluator: Evaluator) -> Report:
    """Whole records, before and after twenty answers: the first five questions, four times over.

    Each answer is the annotation within 150 ms, or NOT_A_BEAT. `one wrong` repeats the review with one of
    the twenty, drawn at random, changed to another of NORMAL, APC and PVC. Scoring follows the learning
    period, and counts the answered beats; the calibration errors leave them out. The default model gets both
    leads of MIT-BIH DS2, and of the supraventricular records but 841, which marks like beats S and V in turn.
    Any other model gets the first lead of DS2, as in `one_lead`.
    """
    is_default = evaluator.store.get(evaluator.model).entry.method == DEFAULT_MODEL
    leads = None if is_default else 1

    def analysed(record: Record) -> tuple[float, Analysis]:
        recording = record.recording()
        return 0.0, analyse_ecg(
            recording.signal[:leads].round(SAMPLE_DECIMALS),
            recording.fs,
            lead_names=recording.lead_names and recording.lead_names[:leads],
            model=evaluator.model,
            include=["questions", "state"],
            models=evaluator.store,
        )

    return _report(evaluator, analysed, _FINDINGS if is_default else {"mitdb": _PAPERS_FINDINGS})


def rr_review(evaluator: Evaluator) -> Report:
    """As `review`, on the reference RR series of the same records, with no waveform."""

    def analysed(record: Record) -> tuple[float, Analysis]:
        return evaluator.rr_analysis(record, include=["questions", "state"])

    return _report(evaluator, analysed, dict.fromkeys(_FINDINGS, ("V", "S")))


def expert_answers(reference: LabelledBeats, time_s: Floats) -> list[str]:
    """Return the label of the annotated beat nearest to each instant, or NOT_A_BEAT if none is near."""
    nearest = np.searchsorted((reference.time_s[1:] + reference.time_s[:-1]) / 2, time_s)
    is_near = np.abs(reference.time_s[nearest] - time_s) <= MATCH_WINDOW_S
    return [str(label) for label in np.where(is_near, reference.labels[nearest], "NOT_A_BEAT")]


def wrong_answer(right: str, rng: np.random.Generator) -> str:
    return str(rng.choice([label for label in _WRONG_LABELS if label != right]))


def _reviewed(
    evaluator: Evaluator, first: Analysis, reference: LabelledBeats, mistakes: np.random.Generator | None
) -> Analysis:
    wrong_place = mistakes.integers(ROUNDS * ANSWERS_PER_ROUND) if mistakes else None
    corrections: list[dict[str, Any]] = []
    analysis, state = first, first.review.state or b""
    for _ in range(ROUNDS):
        asked_s = [question.time_s for question in analysis.review.questions or ()][:ANSWERS_PER_ROUND]
        for time_s, label in zip(asked_s, expert_answers(reference, np.array(asked_s)), strict=True):
            answer = wrong_answer(label, mistakes) if mistakes and len(corrections) == wrong_place else label
            corrections.append({"time_s": time_s, "label": answer})
        analysis = revise(state, corrections, include=["questions"], models=evaluator.store)
    return analysis


def _report(
    evaluator: Evaluator,
    analysed: Callable[[Record], tuple[float, Analysis]],
    findings: Mapping[str, Sequence[str]],
) -> Report:
    """Each analysis comes with its start on the record's clock."""
    mistakes = np.random.default_rng(0)
    pairs: dict[tuple[str, str], dict[Record, BeatPairs]] = {
        (database, stage): {} for database in findings for stage in _STAGES
    }
    for record in evaluator.consistent_records(*findings):
        start_s, first = analysed(record)
        reference = reference_beats(record)
        own_clock = LabelledBeats(reference.time_s - start_s, reference.labels)
        stages = (
            first,
            _reviewed(evaluator, first, own_clock, None),
            _reviewed(evaluator, first, own_clock, mistakes),
        )
        for stage, analysis in zip(_STAGES, stages, strict=True):
            pairs[record.database, stage][record] = compare_whole(record, _prediction(analysis, start_s))

    figures: dict[str, float] = {}
    tables: dict[str, list[Mapping[str, Cell]]] = {"totals": [], "reliability": [], RECORDS_TABLE: []}
    for (database, stage), by_record in pairs.items():
        part = beats_report(by_record, findings[database])
        figures |= {f"{database} {stage}{name}": value for name, value in part.figures.items()}
        heading = {"database": database, "stage": stage.strip() or "after"}
        for name, rows in tables.items():
            rows += [heading | dict(row) for row in part.tables[name]]
    after = BeatPairs.joined(one for database in findings for one in pairs[database, _AFTER].values())
    return Report(figures, dict(tables), after)


def _prediction(analysis: Analysis, start_s: float) -> Prediction:
    """An answered beat has the reader's confidence and not the model's, so it has none here."""
    prediction = Prediction.of([(start_s, analysis)])
    if analysis.beats.corrected is not None:
        prediction.confidence[analysis.beats.corrected] = np.nan
    return prediction
