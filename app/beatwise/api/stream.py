"""The route for a live signal, with the shapes of its request and its answer."""

from operator import attrgetter
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from beatwise.api import replies
from beatwise.api.access import KeyedRoute
from beatwise.api.body import stream_body
from beatwise.api.inputs import EcgRequest
from beatwise.api.json_body import JsonBody
from beatwise.api.lanes import lane_for_bytes, lane_for_source
from beatwise.api.options import documented, validated
from beatwise.api.queue import Job
from beatwise.limits import Limits
from beatwise.recording import Recording
from beatwise.stream.step import INCLUDE_OPTIONS, step
from beatwise.stream.update import StreamUpdate

router = APIRouter(route_class=KeyedRoute, generate_unique_id_function=attrgetter("name"))
_FIELDS = (
    *("signal", "fs", "state", "final", "lead_names", "unit", "mains_hz", "beat_samples", "start_time"),
    *("model", "model_version", "include", "bradycardia_bpm", "tachycardia_bpm", "pause_s"),
)
_INLINE_BYTES = 2**17  # two leads' state is parsed sooner than a thread can be woken for it
_CHEAPER_THAN_SAMPLES = 2  # most of a body is the state, which is one string


def _only_stream_fields(schema: dict[str, Any]) -> None:
    schema["properties"] = {name: schema["properties"][name] for name in _FIELDS}


class StreamRequest(EcgRequest):
    """The next piece of a live ECG, of 0.1 s or more. Repeat fs, lead_names, unit and model in each."""

    model_config = ConfigDict(json_schema_extra=_only_stream_fields)

    include: list[Annotated[str, documented(enum=list(INCLUDE_OPTIONS))]] | None = Field(
        None, description=f"A list of what to add to each beat, among {', '.join(INCLUDE_OPTIONS)}."
    )
    start_time: str | None = Field(
        None,
        description="When the stream began, as ISO 8601 text. The first that is sent holds for all of it.",
    )
    state: str | None = Field(None, description="The string from the last answer. Leave it out to start.")
    final: bool | None = Field(None, description="true for the last piece, which may be short or empty.")


class _Open(BaseModel):
    open: bool = Field(
        description="If true, it may still change or be withdrawn. If false, it does not come again."
    )


class StreamEpisode(_Open, replies.Episode):
    pass


class StreamUnreadable(_Open, replies.Unreadable):
    pass


class StreamAlert(_Open, replies.Alert):
    pass


class StreamAnswer(BaseModel):
    """Times and samples count from the stream's start."""

    model: replies.ModelId
    duration_s: float = Field(description="Of all the pieces so far.")
    start_time: str | None = Field(
        None, description="The clock's time at the stream's start, if it was sent."
    )
    end_time: str | None = Field(None, description="The clock's time at the end of this piece.")
    release: str | None = Field(None, description=replies.RELEASE_MEANING)
    beats: list[replies.Beat] = Field(description="Those that are newly settled. Each comes once.")
    rhythms: list[StreamEpisode] = Field(description="Open, or ended since the last answer.")
    unreadable: list[StreamUnreadable] = Field(description="Open, or ended since the last answer.")
    alerts: list[StreamAlert] = Field(description="Open, or ended since the last answer; most urgent first.")
    warnings: list[replies.Notice]
    state: str | None = Field(description="For the next piece; null after the final one. It holds samples.")


@router.post("/v1/stream", tags=["Analysis"], summary="Follow a live ECG, piece by piece")
async def follow_stream(request: Request) -> Response:
    """The service keeps nothing: any replica takes any piece, and one may be sent again. This is no alarm system."""
    service = request.app.state
    body = JsonBody(request.headers.get("content-type", ""), service.limits.max_leads)

    def work() -> tuple[StreamUpdate, bytes]:
        update = step(
            options.state,
            piece,
            final=bool(options.final),
            model=options.model,
            model_version=options.model_version,
            include=options.include or (),
            models=service.models,
            alert_limits=options.alert_limits(),
        )
        return update, orjson.dumps(update.to_dict())

    with service.queue.admit(Job(service.queue, request)) as job:
        size = await stream_body(job, service.limits.max_json_bytes, body.feed)
        if size <= _INLINE_BYTES:
            piece, options = _read(body, service.limits)
        else:
            lane = lane_for_bytes(size // _CHEAPER_THAN_SAMPLES)
            piece, options = await job.run(lane, lambda: _read(body, service.limits))
        update, content = await job.run(lane_for_source(piece), work)

    service.metrics.recorded_s.inc(piece.duration_s)
    service.metrics.beats.inc(len(update.beats))
    service.metrics.drift.count_piece(update, piece.duration_s)
    request.state.log |= {"model": update.model.name, "model_version": update.model.version}
    return Response(content, media_type="application/json")


def _read(body: JsonBody, limits: Limits) -> tuple[Recording, StreamRequest]:
    fields = body.fields(_FIELDS)
    options = validated(StreamRequest, fields)
    piece = Recording.from_samples(
        fields["signal"],
        options.fs,
        lead_names=options.lead_names,
        unit=options.unit,
        mains_hz=options.mains_hz,
        beat_samples=fields.get("beat_samples"),
        start_time=options.start_time,
        limits=limits,
        is_piece=True,
    )
    return piece, options
