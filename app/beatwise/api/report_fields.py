"""The fields of a request that only the PDF, FHIR and HL7 reports use."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, SkipValidation

from beatwise.api.options import Strict, documented, json_part, validated
from beatwise.api.upload import Upload
from beatwise.errors import InputError
from beatwise.limits import Limits
from beatwise.recording import Recording
from beatwise.report.options import (
    BUNDLES,
    MAX_CONCLUSION,
    MAX_LINE,
    MAX_STRIPS,
    STATUSES,
    STRIP_S,
    Excerpt,
    ReportOptions,
    Strip,
    refusal,
)
from beatwise.review.state import Facts
from beatwise.runtime import json_text

LONG_REPORT_BYTES = {"conclusion": 4 * MAX_CONCLUSION, "strips": 2**25}
_SLACK_S = 0.1  # an excerpt's ends are rounded to its samples
_STRIPS = (
    f"For the PDF: a list of at most {MAX_STRIPS} strips of {STRIP_S} s, to show in place of its own choice. "
    'Each is an object such as {"start_s": 60, "title": "A couplet"}.'
)

Line = Annotated[str, documented(maxLength=MAX_LINE)]


class StripExcerpt(Strict):
    """The samples under a strip, in the recording's own unit."""

    start_s: float
    fs: float
    signal: Annotated[list[list[float | None]], SkipValidation]


class ChosenStrip(Strict):
    start_s: Annotated[float, documented(minimum=0)]
    title: Line = ""
    note: Line = ""
    every_lead: bool = Field(True, description="If false, up to three leads are shown.")
    excerpt: StripExcerpt | None = Field(None, description="Only for /v1/review, which has no signal.")


class _Typed(Strict):
    patient: Line | None = Field(None, description="For the PDF: a line of text that names the patient.")
    conclusion: Annotated[str, documented(maxLength=MAX_CONCLUSION)] | None = Field(
        None, description="The reader's conclusion, as text."
    )
    subject: str | None = Field(
        None, description="For FHIR: a reference to the patient, such as Patient/123."
    )
    status: Annotated[str, documented(enum=list(STATUSES))] | None = Field(
        None, description="preliminary, if left out, or final. A final report needs a reader."
    )
    reader: Line | None = Field(None, description="A line of text that names who read the recording.")
    order: Line | None = Field(None, description="The order's identifier, as text. It replaces the file's.")
    patient_id: Line | None = Field(
        None, description="The patient's identifier, as text. A file that has another is refused."
    )
    patient_issuer: Line | None = Field(
        None, description="Who gave out patient_id, as text: HL7's assigning authority, or FHIR's system."
    )
    bundle: Annotated[str, documented(enum=list(BUNDLES))] | None = Field(
        None, description="For FHIR: collection, if left out, or transaction."
    )


class ReportFields(_Typed):
    strips: Annotated[list[ChosenStrip], documented(maxItems=MAX_STRIPS)] | None = Field(
        None, description=_STRIPS
    )


class ReportParts(_Typed):
    strips: str | None = Field(None, description=f"{_STRIPS} Send it as JSON.")


def report_fields(form: ReportParts, upload: Upload, limits: Limits) -> ReportFields:
    """Return a form's parts as a JSON body would have them."""
    strips = json_part(upload, "strips", json_text.MAX_ARRAYS + MAX_STRIPS * (limits.max_leads + 1))
    fields = form.model_dump(include=set(_Typed.model_fields)) | {
        "conclusion": upload.long_values.get("conclusion", b"").decode(errors="replace"),
        "strips": strips[:1].tolist() if isinstance(strips, np.ndarray) else strips,  # numbers, to be refused
    }
    return validated(ReportFields, fields)


def report_options(fields: ReportFields, limits: Limits, facts: Facts | None = None) -> ReportOptions:
    """`facts` describe the recording where the request does not hold it."""
    strips = [
        Strip(one.start_s, one.title, one.note, one.every_lead, _excerpt(one, index, facts, limits))
        for index, one in enumerate(fields.strips or ())
    ]
    chosen = None if fields.strips is None else tuple(strips)
    return ReportOptions(
        strips=chosen, **fields.model_dump(include=set(_Typed.model_fields), exclude_none=True)
    )


def _excerpt(strip: ChosenStrip, index: int, facts: Facts | None, limits: Limits) -> Excerpt | None:
    if (sent := strip.excerpt) is None:
        return None
    place = f"strips[{index}].excerpt"
    if facts is None or facts.fs is None:
        raise refusal(place, "is only for an ECG on /v1/review. Leave it out")
    try:
        recording = _recording(sent.signal, sent.fs, facts, limits)
    except InputError as error:
        raise refusal(place, f"is not valid: {error.detail.removesuffix('.')}") from None
    end_s = min(strip.start_s + STRIP_S, facts.duration_s)
    if sent.start_s > strip.start_s + _SLACK_S or sent.start_s + recording.duration_s < end_s - _SLACK_S:
        raise refusal(place, f"must cover the strip, from {strip.start_s:.1f} to {end_s:.1f} s")
    return Excerpt(sent.start_s, recording)


def _recording(signal: Any, fs: float, facts: Facts, limits: Limits) -> Recording:
    sent = Recording.from_samples(signal, fs, limits=limits, is_piece=True)
    if len(sent.signal) != len(facts.lead_names) or not sent.signal.size:
        detail = (
            f"signal must hold samples for each of the recording's leads, and it has {len(facts.lead_names)}."
        )
        raise InputError("invalid_signal", detail)
    scale = facts.millivolts_per_unit
    return Recording(sent.signal * (scale or 1), sent.fs, facts.lead_names, "mV" if scale else None)
