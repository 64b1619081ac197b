"""The options that the analysis routes and the review route share, and how any request's fields are checked."""

from dataclasses import replace
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, SkipValidation, ValidationError

from beatwise.api.problems import repeated_field
from beatwise.api.upload import Upload
from beatwise.errors import InputError
from beatwise.measures.diary import MAX_EVENT_TEXT
from beatwise.measures.limits import DEFAULT_ALERT_LIMITS, AlertLimits
from beatwise.result import INCLUDE_OPTIONS
from beatwise.review.corrections import ANSWERS, STRETCH_LABELS
from beatwise.runtime import json_text

LONG_FIELD_BYTES = {
    "corrections": 2**24,
    "events": 2**24,
}  # the parts of a form that may be long, besides files
_LISTS = ("include", "leads")
_LIMITS = {"bradycardia_bpm", "tachycardia_bpm", "pause_s"}


def documented(**constraints: Any) -> Any:
    """Show constraints in the schema and leave them to the library, whose errors say more."""
    return Field(json_schema_extra=constraints)


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, protected_namespaces=())


class BeatCorrection(Strict):
    """The beat within 150 ms has this label. If there is none, there is now. NOT_A_BEAT takes it away."""

    time_s: Annotated[float, documented(minimum=0)]
    label: Annotated[str, documented(enum=list(ANSWERS))]


class FamilyCorrection(Strict):
    """Every beat of the family has this label, unless it has a correction of its own."""

    family: int
    label: Annotated[str, documented(enum=list(ANSWERS))]


class StretchCorrection(Strict):
    """This stretch has this rhythm. NOISE makes it unreadable."""

    start_s: Annotated[float, documented(minimum=0)]
    end_s: float
    label: Annotated[str, documented(enum=list(STRETCH_LABELS))]
    subtype: str | None = None


class DiaryEntry(Strict):
    """What the patient noted, and when."""

    time_s: Annotated[float, documented(minimum=0)]
    text: Annotated[str, documented(maxLength=MAX_EVENT_TEXT)]


Extra = Annotated[str, documented(enum=list(INCLUDE_OPTIONS))]
CorrectionsList = Annotated[
    list[BeatCorrection | FamilyCorrection | StretchCorrection] | None,
    SkipValidation,
    Field(description="A list of all the reader's decisions. Other beats are judged again in their light."),
]
CorrectionsText = Annotated[
    str | None, Field(description='The reader\'s decisions, as JSON: [{"time_s": 12.4, "label": "APC"}].')
]
EventsList = Annotated[
    list[DiaryEntry] | None,
    SkipValidation,
    Field(description="A list of the entries of the patient's diary."),
]
EventsText = Annotated[
    str | None, Field(description='The patient\'s diary, as JSON: [{"time_s": 310, "text": "Dizzy"}].')
]


class ResultOptions(Strict):
    model_version: str | None = Field(
        None, description="A version from /v1/models. If the model has another, the request is refused."
    )
    include: list[Extra] | None = Field(
        None, description=f"A list of what to add to the result, among {', '.join(INCLUDE_OPTIONS)}."
    )
    start_time: str | None = Field(
        None, description="When the recording began, as ISO 8601 text such as 2025-03-01T08:30:00+01:00."
    )
    bradycardia_bpm: float | None = Field(
        None,
        description=f"A number: a slower rate alerts. {DEFAULT_ALERT_LIMITS.bradycardia_bpm:g} if left out.",
    )
    tachycardia_bpm: float | None = Field(
        None,
        description=f"A number: a faster rate alerts. {DEFAULT_ALERT_LIMITS.tachycardia_bpm:g} if left out.",
    )
    pause_s: float | None = Field(
        None, description=f"A number: a pause this long alerts. {DEFAULT_ALERT_LIMITS.pause_s:g} if left out."
    )

    def alert_limits(self, otherwise: AlertLimits = DEFAULT_ALERT_LIMITS) -> AlertLimits:
        return replace(otherwise, **self.model_dump(include=_LIMITS, exclude_none=True))


Schema = TypeVar("Schema", bound=BaseModel)


def validated(schema: type[Schema], fields: dict[str, Any], strict: bool = True) -> Schema:
    # The arrays hold numbers already; pydantic would take longer over them than the analysis does.
    options: dict[str, Any] = {
        name: [] if isinstance(value, np.ndarray) else value for name, value in fields.items()
    }
    try:
        return schema.model_validate(options, strict=strict)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
    name = str(fault["loc"][0])
    remedy = f"{name}: {schema.model_fields[name].description}"
    if fault["type"] == "missing" and len(fault["loc"]) == 1:
        raise InputError("missing_field", f"{name} is required, and is missing. {remedy}", name)
    raise InputError("invalid_field", f"{name} has a value of the wrong kind. {remedy}", name)


def validated_form(schema: type[Schema], upload: Upload, **others: Any) -> Schema:
    """The upload's long values are left to the caller, and stand here as empty text."""
    fields: dict[str, Any] = dict.fromkeys(upload.long_values, "") | others
    for name, values in upload.fields.items():
        if name in _LISTS:
            fields[name] = [item.strip() for value in values for item in value.split(",") if item.strip()]
        elif len(values) > 1:
            raise repeated_field(name)
        else:
            fields[name] = values[0]
    return validated(schema, fields, strict=False)  # a form's numbers come as text


def json_part(upload: Upload, name: str, max_arrays: int = json_text.MAX_ARRAYS) -> Any:
    """Return the value of a part that holds JSON, or None if it was not sent."""
    if name not in upload.long_values:
        return None
    return json_text.parse_list(name, upload.long_values[name], max_arrays)
