"""The pipeline: a recording in, an analysis out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from importlib import import_module

from numpy.typing import ArrayLike

from beatwise.context import pipeline as context
from beatwise.context.waves import delineate
from beatwise.errors import InputError
from beatwise.limits import DEFAULT_LIMITS, Limits
from beatwise.measures.alerts import find_alerts
from beatwise.measures.diary import Diary, checked_diary, diary_events, merged
from beatwise.measures.limits import DEFAULT_ALERT_LIMITS, AlertLimits
from beatwise.measures.sinus_rate import split_by_rate
from beatwise.measures.summary import summarise_findings
from beatwise.measures.timeline import Timeline
from beatwise.recording import Recording, RRSeries, Source, checked_start_time
from beatwise.result import INCLUDE_OPTIONS, REVIEW_AIDS, Analysis, Findings, ModelId, Review
from beatwise.review.corrections import CorrectionList, Corrections
from beatwise.review.pvc_shapes import pvc_shapes
from beatwise.review.revision import Revision
from beatwise.review.state import Facts, State
from beatwise.runtime.progress import progress_between
from beatwise.runtime.timing import stage
from beatwise.store import DEFAULT_MODEL, Model, ModelStore, method_folder, shipped_models


def analyse(
    source: Source,
    *,
    model: str | None = None,
    model_version: str | None = None,
    include: Iterable[str] = (),
    corrections: Corrections | None = None,
    events: Diary | None = None,
    alert_limits: AlertLimits = DEFAULT_ALERT_LIMITS,
    models: ModelStore | None = None,
) -> Analysis:
    """Label every beat of a checked recording or RR series. Raises InputError.

    `corrections` are a reader's decisions, such as {"time_s": 12.4, "label": "APC"}; see docs/review.md.
    `events` are the patient's diary, such as {"time_s": 310, "text": "Dizzy"}, and join the recording's own.
    """
    store = models or shipped_models()
    chosen = store.get(model)
    default = store.base_of(chosen)
    extras = _checked_extras(include)
    model_id = ModelId(chosen.entry.name, chosen.entry.version)
    check_version(model_id, model_version)
    check_suits(chosen, extras, source, store)
    checked = CorrectionList(corrections, source.duration_s)
    sent = () if events is None else checked_diary(events, source.duration_s)
    facts = Facts.of(source, model_id, default.entry.version, alert_limits)
    facts = replace(facts, events=merged([*facts.events, *sent]))

    findings = classified(source, default, chosen, with_waves="waves" in extras)
    if isinstance(source, Recording):
        with stage("summary"):
            shape = pvc_shapes(source, findings.beats)
        findings = replace(findings, beats=replace(findings.beats, shape=shape))
    if not checked and extras.isdisjoint(REVIEW_AIDS):
        return _analysis(facts, findings, Review(), extras, with_intervals="waves" in extras)
    with stage("review"):
        state = State.of(source, facts, findings, extras)
    return _revised(state, checked, extras, store)


def analyse_ecg(
    signal: ArrayLike,
    fs: float,
    *,
    lead_names: Sequence[str] | None = None,
    unit: str | None = None,
    mains_hz: float | None = None,
    beat_samples: ArrayLike | None = None,
    start_time: datetime | str | None = None,
    model: str | None = None,
    model_version: str | None = None,
    include: Iterable[str] = (),
    corrections: Corrections | None = None,
    events: Diary | None = None,
    alert_limits: AlertLimits = DEFAULT_ALERT_LIMITS,
    models: ModelStore | None = None,
) -> Analysis:
    """Label every beat of an ECG sampled at `fs` Hz: one lead, or one row for each lead.

    NaN or None is a missing sample. `beat_samples` are the caller's own R peaks. Raises InputError.
    """
    recording = Recording.from_samples(
        signal,
        fs,
        lead_names=lead_names,
        unit=unit,
        mains_hz=mains_hz,
        beat_samples=beat_samples,
        start_time=start_time,
    )
    return analyse(
        recording,
        model=model,
        model_version=model_version,
        include=include,
        corrections=corrections,
        events=events,
        alert_limits=alert_limits,
        models=models,
    )


def analyse_rr(
    rr: ArrayLike,
    unit: str | None = None,
    *,
    start_time: datetime | str | None = None,
    model: str | None = None,
    model_version: str | None = None,
    include: Iterable[str] = (),
    corrections: Corrections | None = None,
    events: Diary | None = None,
    alert_limits: AlertLimits = DEFAULT_ALERT_LIMITS,
    models: ModelStore | None = None,
) -> Analysis:
    """Label the beat that closes each interval of `rr`, in `unit` ('ms' or 's'). Raises InputError."""
    series = RRSeries.from_intervals(rr, unit, start_time=start_time)
    return analyse(
        series,
        model=model,
        model_version=model_version,
        include=include,
        corrections=corrections,
        events=events,
        alert_limits=alert_limits,
        models=models,
    )


def revise(
    state: bytes | str | State,
    corrections: Corrections | None = None,
    *,
    include: Iterable[str] = (),
    start_time: datetime | str | None = None,
    events: Diary | None = None,
    model_version: str | None = None,
    alert_limits: AlertLimits | None = None,
    models: ModelStore | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Analysis:
    """Apply `corrections` to an earlier analysis, with no signal and no new analysis. Raises InputError.

    `state` is that analysis's `review.state`, or its base64, which `include=["state"]` asks for. It holds no
    corrections, so pass all of them each time. `start_time`, `events` and `alert_limits` replace that
    analysis's own.
    """
    extras = _checked_extras(include)
    if not isinstance(state, State):
        from beatwise.review.packing import unpack

        state = unpack(state, limits)
    check_version(state.facts.model, model_version)
    facts = replace(
        state.facts,
        events=state.facts.events if events is None else checked_diary(events, state.facts.duration_s),
        start_time=checked_start_time(start_time) or state.facts.start_time,
        alert_limits=alert_limits or state.facts.alert_limits,
    )
    checked = CorrectionList(corrections, facts.duration_s)
    return _revised(replace(state, facts=facts), checked, extras, models or shipped_models())


def classified(
    source: Source,
    default: Model,
    chosen: Model,
    with_waves: bool,
    keep_apcs: bool = False,
    is_live: bool = False,
) -> Findings:
    classified_at = 0.5 if chosen is not default else 0.75 if with_waves else 1  # of the whole work
    with progress_between(0, classified_at):
        findings = context.classify(source, default, keep_apcs, is_live)
    if chosen is not default:
        with stage("method"):
            findings = _published_method(source, findings, chosen)
    if with_waves and isinstance(source, Recording) and not findings.beats.waves:
        with stage("waves"), progress_between(0.75, 1):
            waves = delineate(source, findings.beats.time_s, default)
            findings = replace(findings, beats=replace(findings.beats, waves=waves))
    return replace(findings, warnings=(*source.warnings, *findings.warnings))


def _revised(
    state: State, corrections: CorrectionList, extras: frozenset[str], store: ModelStore
) -> Analysis:
    with stage("review"):
        revision = Revision(state, corrections)
        model = store.with_version(state.facts.rhythm_model_version) or store.get(DEFAULT_MODEL)
        findings, review = revision.findings(model, "families" in extras), revision.review(extras)
        if "state" in extras:
            from beatwise.review.packing import pack

            review = replace(review, state=pack(state))
    has_waves = bool(findings.beats.waves)
    return _analysis(state.facts, findings, review, extras if has_waves else extras - {"waves"}, has_waves)


def _analysis(
    facts: Facts, findings: Findings, review: Review, extras: frozenset[str], with_intervals: bool
) -> Analysis:
    with stage("summary"):
        findings = replace(findings, rhythms=split_by_rate(Timeline(findings), review.marked))
        summary = summarise_findings(
            findings,
            facts.duration_s,
            start_time=facts.start_time,
            with_intervals=with_intervals,
            limits=facts.alert_limits,
        )
        alerts = find_alerts(findings, facts.alert_limits, with_intervals=with_intervals)
        events = diary_events(Timeline(findings), facts.events)
    return Analysis(
        model=facts.model,
        beats=findings.beats,
        rhythms=findings.rhythms,
        windows=findings.windows,
        unreadable=findings.unreadable,
        summary=summary,
        warnings=findings.warnings,
        include=extras,
        review=review,
        fs=facts.fs,
        alerts=alerts,
        events=events,
        patient_id=facts.patient_id,
        patient_issuer=facts.patient_issuer,
        patient_reference=facts.patient_reference,
        order=facts.order,
    )


def _published_method(source: Source, default: Findings, model: Model) -> Findings:
    """A method loads, with its libraries, on first use."""
    classifier = import_module(f"beatwise.methods.{method_folder(model.entry.method)}.classifier")
    findings: Findings = classifier.classify(source, default, model)
    return findings


def _checked_extras(include: Iterable[str]) -> frozenset[str]:
    extras = frozenset([include] if isinstance(include, str) else include)
    if not extras <= set(INCLUDE_OPTIONS):
        raise InputError("invalid_include", f"include may hold only {', '.join(INCLUDE_OPTIONS)}.", "include")
    return extras


def check_version(model: ModelId, expected: str | None) -> None:
    if expected is not None and expected != model.version:
        detail = (
            f"The model {model.name} has the version {model.version}, and model_version asks for another. "
            "Validate this version and ask for it, or serve the model folder that has the other."
        )
        raise InputError("model_changed", detail, "model_version")


def check_suits(model: Model, extras: frozenset[str], source: Source, store: ModelStore) -> None:
    if "waves" in extras and isinstance(source, RRSeries):
        detail = "An RR series has no waves. Take waves out of include, or send the ECG."
        raise InputError("needs_waveform", detail, "include")
    entry = model.entry
    if isinstance(source, RRSeries) and "rr" not in entry.inputs:
        able = ", ".join(other.name for other in store.entries if "rr" in other.inputs)
        detail = (
            f"The model {entry.name} needs the ECG waveform. For an RR series, set model to one of {able}."
        )
        raise InputError("needs_waveform", detail, "model")
    if entry.max_duration_s is not None and source.duration_s > entry.max_duration_s:
        detail = (
            f"The model {entry.name} takes at most {entry.max_duration_s:g} s, and this lasts "
            f"{source.duration_s:.0f} s. Send it in parts, or use the model {DEFAULT_MODEL}."
        )
        raise InputError("too_long_for_model", detail, "model")
