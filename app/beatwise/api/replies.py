"""The shape of each answer, for the OpenAPI schema. Answers are written without these, for speed."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

from beatwise.holter import Holter
from beatwise.measures.alerts import ALERTS
from beatwise.result import AAMI_CLASS, BEAT_LABELS, RHYTHM_LABELS, UNREADABLE_REASONS

RELEASE_MEANING = "The version of Beatwise that gave this answer."
Probability = Annotated[float, Field(ge=0, le=1)]
Measures = dict[str, float | None]


def _one_of(*values: str) -> Any:
    return Field(json_schema_extra={"enum": list(values)})


class ModelId(BaseModel):
    name: str
    version: str = Field(description="Changes with any of the model's files or parameters.")


class Waves(BaseModel):
    """Times from the start of the recording. Each is null where the wave is absent."""

    p_on_s: float | None
    p_off_s: float | None
    qrs_on_s: float | None
    qrs_off_s: float | None
    t_off_s: float | None


class Verdict(BaseModel):
    confidence: Probability = Field(description="The calibrated probability that the label is right.")
    confidence_factor: Probability = Field(
        description="1 - exp(-(P1 - P2) / P2) over the two highest probabilities."
    )
    probabilities: dict[str, Probability] = Field(default_factory=dict, description="Only with include.")
    features: Measures = Field(default_factory=dict, description="Only with include. They vary by model.")


class Beat(Verdict):
    sample: int | None = Field(description="The R peak in the caller's signal, from 0. Null for RR input.")
    time_s: float
    rr_ms: float | None = Field(description="The interval that this beat closes; null where not known.")
    label: str = _one_of(*BEAT_LABELS)
    aami: str = _one_of(*dict.fromkeys(AAMI_CLASS.values()))
    waves: Waves | None = Field(None, description="Only with include.")
    corrected: bool = Field(False, description="Whether the reader gave the label. Only with corrections.")
    family: int | None = Field(None, description="Only with include: families. Null for an added beat.")


class Window(Verdict):
    """A published method's answer for a stretch, in that method's own classes."""

    start_s: float
    end_s: float
    label: str


class Episode(BaseModel):
    """A stretch of one rhythm. Episodes do not overlap."""

    label: str = _one_of(*RHYTHM_LABELS)
    start_s: float
    end_s: float
    confidence: Probability
    paroxysmal: bool | None = Field(description="For AFIB, whether it starts or ends within the recording.")
    subtype: str | None = Field(description="A finer name, where one applies. More may be added.")
    rate_bpm: float | None = Field(description="The mean rate of its beats, if it has two.")
    suspected: str | None = Field(
        None, description="On OTHER, UNCERTAIN: the label or subtype that it might be. It raises no alert."
    )


class Unreadable(BaseModel):
    """A stretch in which no beat is given. A flat one may be asystole or a loose lead."""

    start_s: float
    end_s: float
    reason: str = _one_of(*UNREADABLE_REASONS)


class Summary(BaseModel):
    duration_s: float
    beat_count: int
    heart_rate_bpm: float | None = Field(description="60 over the mean RR of the readable stretches.")
    counts: dict[str, int] = Field(description="Beats by label. A label with no beats is left out.")
    hrv: Measures = Field(
        description="Over normal-to-normal intervals in sinus rhythm; null where there are too few."
    )
    pr_ms: float | None = Field(None, description="Only with include: waves.")
    qrs_ms: float | None = Field(None, description="Only with include: waves.")
    qt_ms: float | None = Field(None, description="Only with include: waves.")
    qtc_ms: float | None = Field(None, description="Only with include: waves.")
    qtc_fridericia_ms: float | None = Field(None, description="Only with include: waves.")
    start_time: str | None = Field(description="ISO 8601, with an offset only if one was given.")
    holter: Holter


class Alert(BaseModel):
    """Something to look at first. The times are those of the worst of `count` such stretches."""

    code: str = Field(description=f"One of {', '.join(ALERTS)}. More may be added.")
    start_s: float
    end_s: float
    count: int
    message: str
    confidence: Probability | None = Field(None, description="That of the episode it names; null for a rate.")


class Event(BaseModel):
    """An entry of the patient's diary, with the most urgent rhythm and the rate within 45 s of it."""

    time_s: float
    text: str
    rhythm: str | None = Field(description="An episode's label; null where nothing could be read.")
    subtype: str | None
    rate_bpm: float | None


class Notice(BaseModel):
    code: str
    message: str


class Question(BaseModel):
    time_s: float = Field(description="The beat to ask the reader about.")
    beats_affected: int = Field(description="That beat, and the doubtful beats that are like it.")


class Family(BaseModel):
    """Beats of one shape that the model gave one label. Corrections change neither ids nor members."""

    id: int
    count: int
    label: Annotated[str, _one_of(*BEAT_LABELS)] = Field(description="Its commonest label now.")
    time_s: float = Field(description="A typical member.")


class CorrectionCounts(BaseModel):
    beats: int = Field(description="Relabelled, confirmed, added or taken away by the reader.")
    stretches: int


class Analysis(BaseModel):
    model: ModelId
    beats: list[Beat] = Field(description="In time order.")
    rhythms: list[Episode]
    windows: list[Window]
    unreadable: list[Unreadable]
    summary: Summary
    warnings: list[Notice] = Field(description="Show these to whoever reads the result.")
    alerts: list[Alert] = Field(description="Most urgent first. An empty list does not mean a normal ECG.")
    events: list[Event] = Field(default_factory=list, description="The diary, from the request and the file.")
    release: str | None = Field(None, description=RELEASE_MEANING)
    corrections: CorrectionCounts | None = Field(None, description="Only with corrections.")
    questions: list[Question] | None = Field(None, description="Only with include. The most useful first.")
    families: list[Family] | None = Field(None, description="Only with include. The largest first.")
    state: str | None = Field(None, description="Only with include. Opaque base64, for /v1/review.")


class ModelInfo(ModelId):
    default: bool
    description: str = Field(description="Says which parts of the result come from the default model.")
    source: str
    inputs: list[Annotated[str, _one_of("ecg", "rr")]]
    labels: list[str]
    window_labels: list[str]
    max_duration_s: float | None
    training_data: list[str]
    figures: dict[str, Any] = Field(description="Measured figures, as the manifest records them.")


class Health(BaseModel):
    status: str


class Problem(BaseModel):
    """RFC 9457. It never repeats samples or patient details."""

    type: str
    title: str
    status: int
    code: str = Field(description="Stable: branch on this.")
    detail: str = Field(description="The cause and the remedy, for people.")
    field: str | None = Field(description="The field at fault, where there is one.")
    request_id: str
