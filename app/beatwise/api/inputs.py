"""What each POST route takes, and how that becomes a recording to analyse."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from beatwise import formats
from beatwise.api.json_body import JsonBody
from beatwise.api.options import (
    CorrectionsList,
    CorrectionsText,
    EventsList,
    EventsText,
    ResultOptions,
    documented,
    json_part,
    validated,
    validated_form,
)
from beatwise.api.report_fields import ReportFields, ReportParts, report_fields, report_options
from beatwise.api.upload import Upload
from beatwise.errors import InputError
from beatwise.formats import ReportOptions
from beatwise.limits import MIN_FS_HZ, MIN_INTERVALS, Limits
from beatwise.recording import Recording, RRSeries, Source
from beatwise.review.packing import unpack
from beatwise.review.state import State

Rate = Annotated[float, documented(minimum=MIN_FS_HZ)]
MainsRate = float  # 50 or 60; a Java client with an enum of numbers does not compile
Intervals = Annotated[
    list[Annotated[float, documented(exclusiveMinimum=0)]], documented(minItems=MIN_INTERVALS)
]
Samples = list[float | None]


class Options(ResultOptions):
    model: str | None = Field(None, description="A name from /v1/models; its default if left out.")


class EcgRequest(ReportFields, Options):
    signal: Samples | list[Samples] = Field(
        description="An array of samples, or one such array for each lead. A missing sample is null."
    )
    fs: Rate = Field(description="The sampling rate in Hz, as a number. It may be fractional.")
    lead_names: list[str] | None = Field(None, description="A list of one name for each lead, such as II.")
    unit: str | None = Field(None, description="The unit of the samples: V, mV, uV, nV or counts.")
    mains_hz: MainsRate | None = Field(None, description="The frequency of mains hum: the number 50 or 60.")
    beat_samples: list[int] | None = Field(
        None, description="A list of your own R peaks, as rising sample numbers from 0, to label as they are."
    )
    corrections: CorrectionsList = None
    events: EventsList = None


class RRRequest(ReportFields, Options):
    rr: Intervals = Field(description="An array of the intervals between beats.")
    unit: Annotated[str, documented(enum=["ms", "s"])] | None = Field(
        None, description="The unit of the intervals: ms or s. Where plain it is inferred, with a warning."
    )
    corrections: CorrectionsList = None
    events: EventsList = None


class FilesRequest(ReportParts, Options):
    files: list[Annotated[str, documented(format="binary")]] = Field(
        min_length=1, description="The file or files of one recording. WFDB needs its .hea and its .dat."
    )
    kind: Literal["ecg", "rr"] | None = Field(None, description="What the file holds: ecg or rr.")
    fs: Rate | None = Field(None, description="The sampling rate in Hz, as a number such as 360 or 128.5.")
    unit: str | None = Field(None, description="V, mV, uV, nV or counts for an ECG; ms or s for intervals.")
    leads: list[str] | None = Field(None, description="The leads to analyse, separated by commas.")
    mains_hz: MainsRate | None = Field(None, description="The frequency of mains hum: the number 50 or 60.")
    corrections: CorrectionsText = None
    events: EventsText = None


class ReviewRequest(ReportParts, ResultOptions):
    state: str = Field(
        description="The state from an analysis with state in its include: base64, or its bytes."
    )
    corrections: CorrectionsText = None
    events: EventsText = None


@dataclass(frozen=True)
class Order:
    """A checked recording, and what is asked of it."""

    source: Source
    options: Options
    corrections: Any  # these two are as sent, or None: the library checks them
    events: Any
    report: ReportOptions

    @property
    def sample_bytes(self) -> int:
        return (self.source.signal if isinstance(self.source, Recording) else self.source.rr_ms).nbytes


@dataclass(frozen=True)
class ReviewOrder:
    state: State
    options: ReviewRequest
    corrections: Any
    events: Any
    report: ReportOptions


def ecg_order(body: JsonBody, limits: Limits) -> Order:
    fields = body.fields(EcgRequest.model_fields)
    request = validated(EcgRequest, fields)
    recording = Recording.from_samples(
        fields["signal"],
        request.fs,
        lead_names=request.lead_names,
        unit=request.unit,
        mains_hz=request.mains_hz,
        beat_samples=fields.get("beat_samples"),
        start_time=request.start_time,
        limits=limits,
    )
    return Order(recording, request, request.corrections, request.events, report_options(request, limits))


def rr_order(body: JsonBody, limits: Limits) -> Order:
    fields = body.fields(RRRequest.model_fields)
    request = validated(RRRequest, fields)
    series = RRSeries.from_intervals(fields["rr"], request.unit, start_time=request.start_time, limits=limits)
    return Order(series, request, request.corrections, request.events, report_options(request, limits))


def files_order(upload: Upload, limits: Limits) -> Order:
    form = validated_form(FilesRequest, upload, files=upload.names)
    corrections, events = json_part(upload, "corrections"), json_part(upload, "events")
    if form.fs is not None and not MIN_FS_HZ <= form.fs <= limits.max_fs_hz:  # RR readers never look at it
        detail = f"fs must be from {MIN_FS_HZ:g} to {limits.max_fs_hz:g} Hz. Leave it out for an RR series."
        raise InputError("invalid_fs", detail, "fs")
    report = report_options(report_fields(form, upload, limits), limits)
    source = formats.read(
        upload.paths,
        names=upload.names,
        kind=form.kind,
        fs=form.fs,
        unit=form.unit,
        leads=form.leads or None,
        mains_hz=form.mains_hz,
        start_time=form.start_time,
        limits=limits,
    )
    upload.discard_files()  # on tmpfs they are memory, and the samples would be held twice
    return Order(source, form, corrections, events, report.about(source))


def review_order(upload: Upload, limits: Limits) -> ReviewOrder:
    form = validated_form(ReviewRequest, upload)
    state = unpack(upload.long_values["state"], limits)
    report = report_options(report_fields(form, upload, limits), limits, state.facts)
    return ReviewOrder(
        state, form, json_part(upload, "corrections"), json_part(upload, "events"), report.about(state.facts)
    )
