"""The routes. They read their own bodies, to check the key before one arrives, and limits as it does."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

from fastapi import APIRouter, Request, Response

from beatwise.analysis import analyse, revise
from beatwise.api import metrics
from beatwise.api.access import KeyedRoute
from beatwise.api.body import stream_body
from beatwise.api.delivery import deliver
from beatwise.api.form import FRAMING_BYTES, Form
from beatwise.api.inputs import (
    FilesRequest,
    Order,
    ReviewRequest,
    ecg_order,
    files_order,
    review_order,
    rr_order,
)
from beatwise.api.json_body import JsonBody
from beatwise.api.lanes import LONG, lane_for_bytes, lane_for_source
from beatwise.api.negotiation import negotiate
from beatwise.api.options import LONG_FIELD_BYTES
from beatwise.api.queue import Job
from beatwise.api.report_fields import LONG_REPORT_BYTES
from beatwise.api.upload import FILES_FIELD, RawUpload, Upload
from beatwise.formats import OutputFormat
from beatwise.limits import Limits
from beatwise.result import Analysis
from beatwise.runtime.progress import progress_between

router = APIRouter(route_class=KeyedRoute, generate_unique_id_function=attrgetter("name"))
probes = APIRouter(generate_unique_id_function=attrgetter("name"))
_INLINE_BYTES = 2**16  # JSON this short is parsed sooner than a thread can be woken for it
_CHEAPER_THAN_SAMPLES = 4  # a byte of state against a byte of a recording
_ANALYSIS_SPAN = 0.05, 0.9  # of the progress; reading comes before it, and writing after
_LONG_FIELDS = LONG_FIELD_BYTES | LONG_REPORT_BYTES
_FILE_OPTIONS = [name for name in FilesRequest.model_fields if name != FILES_FIELD]
_MODEL_FACTS = (
    *("name", "version", "description", "source", "inputs", "labels", "window_labels"),
    *("max_duration_s", "training_data", "figures"),
)


@router.post("/v1/ecg", tags=["Analysis"], summary="Label every beat of an ECG")
async def analyse_ecg(request: Request) -> Response:
    """Takes one or more leads of raw samples, at any rate and in any unit within the limits."""
    return await _answer_json(request, ecg_order)


@router.post("/v1/rr", tags=["Analysis"], summary="Label every beat of an RR series")
async def analyse_rr(request: Request) -> Response:
    """Beat i closes interval i. Its time_s is the running sum, and its sample is null."""
    return await _answer_json(request, rr_order)


@router.post("/v1/files", tags=["Analysis"], summary="Label every beat in a file")
async def analyse_files(request: Request) -> Response:
    """Takes an ECG or an RR series as a device or a program saved it.

    Send a form, or one file as the body, under any other type. The form's fields then go in the query string.
    """
    content_type, limits = request.headers.get("content-type", ""), request.app.state.limits
    upload: Upload
    if content_type.lower().startswith("multipart/"):
        wanted = negotiate(request)
        upload = Form(content_type, FilesRequest.model_fields, limits.max_file_bytes, _LONG_FIELDS)
    else:
        wanted = negotiate(request, _FILE_OPTIONS)
        options = [option for option in request.query_params.multi_items() if option[0] in _FILE_OPTIONS]
        upload = RawUpload(content_type, options, limits.max_file_bytes, _LONG_FIELDS)

    async def work(job: Job) -> bytes:
        with upload:
            size = await stream_body(job, limits.max_file_bytes + FRAMING_BYTES, upload.feed)
            upload.finish()
            read = partial(files_order, upload)
            short_order = await job.read_if_short(size, limits, read)
            return await _fulfil(job, short_order, partial(read, limits), wanted.form)

    return await deliver(request, wanted, work)


@router.post("/v1/review", tags=["Analysis"], summary="Apply corrections to an earlier analysis")
async def review(request: Request) -> Response:
    """Takes back the state that an analysis gave, and answers with no signal and no new analysis."""
    wanted, state = negotiate(request), request.app.state
    most_bytes, content_type = state.limits.max_file_bytes, request.headers.get("content-type", "")
    form = Form(content_type, ReviewRequest.model_fields, 0, _LONG_FIELDS | {"state": most_bytes})

    def revised() -> tuple[Analysis, str, bytes]:
        order = review_order(form, state.limits)
        analysis = revise(
            order.state,
            order.corrections,
            include=order.options.include or (),
            start_time=order.options.start_time,
            events=order.events,
            model_version=order.options.model_version,
            alert_limits=order.options.alert_limits(order.state.facts.alert_limits),
            models=state.models,
        )
        return analysis, order.report.status, wanted.form.write(analysis, None, order.report)

    async def work(job: Job) -> bytes:
        size = await stream_body(job, most_bytes + FRAMING_BYTES, form.feed)
        form.finish()
        # A day's review takes under a second, and must not wait behind the analysis of another day.
        analysis, status, content = await job.run(lane_for_bytes(size // _CHEAPER_THAN_SAMPLES), revised)
        # The state comes from the caller, whose text must not become a metric's label.
        is_served = analysis.model.name in (entry.name for entry in state.models.entries)
        state.metrics.drift.count_review(analysis.model.name if is_served else "other", analysis, status)
        return content

    return await deliver(request, wanted, work)


@router.get("/v1/models", tags=["Analysis"], summary="List the models")
async def list_models(request: Request) -> list[dict[str, Any]]:
    """Each model's inputs, labels, source and measured figures. The default comes first."""
    models = request.app.state.models
    return [
        {fact: getattr(entry, fact) for fact in _MODEL_FACTS} | {"default": entry.name == models.default}
        for entry in models.entries
    ]


@probes.get("/health/live", tags=["Operation"], summary="Whether the service answers")
async def live() -> dict[str, str]:
    return {"status": "live"}


@probes.get("/health/ready", tags=["Operation"], summary="Whether the service can analyse")
async def ready() -> dict[str, str]:
    """A worker answers only once it has checked the models and run the default one."""
    return {"status": "ready"}


@router.get("/metrics", tags=["Operation"], summary="Prometheus metrics of all workers")
def read_metrics(request: Request) -> Response:
    return Response(request.app.state.metrics.exposition(), media_type=metrics.MEDIA_TYPE)


@router.get("/internal/access", include_in_schema=False)
async def check_access() -> Response:
    """Lets a proxy check a key before it spools the body."""
    return Response(status_code=204)


async def _answer_json(request: Request, decode: Callable[[JsonBody, Limits], Order]) -> Response:
    wanted, limits = negotiate(request), request.app.state.limits
    body = JsonBody(request.headers.get("content-type", ""), limits.max_leads)

    async def work(job: Job) -> bytes:
        size = await stream_body(job, limits.max_json_bytes, body.feed)
        read, lane = partial(decode, body, limits), lane_for_bytes(size)
        order = read() if size <= _INLINE_BYTES else None if lane == LONG else await job.run(lane, read)
        return await _fulfil(job, order, read, wanted.form)

    return await deliver(request, wanted, work)


async def _fulfil(
    job: Job, short_order: Order | None, read: Callable[[], Order], form: OutputFormat
) -> bytes:
    """Analyse an order that a shorter lane has read, or else `read` it first."""
    state = job.request.app.state

    def work(order: Order) -> tuple[Analysis, str, bytes]:
        source, options = order.source, order.options
        with progress_between(*_ANALYSIS_SPAN):
            analysis = analyse(
                source,
                model=options.model,
                model_version=options.model_version,
                include=[*(options.include or ()), *form.extras_for(source)],
                corrections=order.corrections,
                events=order.events,
                alert_limits=options.alert_limits(),
                models=state.models,
            )
        return analysis, order.report.status, form.write(analysis, source, order.report)

    if short_order is None:  # in one turn, so that a worker never holds two long recordings' samples
        analysis, status, content = await job.run(LONG, lambda: work(read()))
    else:
        job.queue.reserve(job, short_order.sample_bytes)  # they may be far more than the archive that came
        analysis, status, content = await job.run(
            lane_for_source(short_order.source), partial(work, short_order)
        )

    model = analysis.model
    state.metrics.analyses.labels(model.name, model.version).inc()
    state.metrics.recorded_s.inc(analysis.summary.duration_s)
    state.metrics.beats.inc(len(analysis.beats))
    state.metrics.drift.count_analysis(analysis)
    state.metrics.drift.count_review(model.name, analysis, status)
    job.request.state.log |= {"model": model.name, "model_version": model.version}
    return content
