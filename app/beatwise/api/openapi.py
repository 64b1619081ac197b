"""The OpenAPI schema. The routes read their own bodies, so their shapes are added here."""

from typing import Any

import numpy as np
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from beatwise.analysis import analyse_rr
from beatwise.api import problems, replies, routes, stream
from beatwise.api.access import KeyedRoute
from beatwise.api.inputs import EcgRequest, FilesRequest, ReviewRequest, RRRequest
from beatwise.api.negotiation import DEFAULT_FORMAT, EVENT_STREAM
from beatwise.example import example_recording
from beatwise.formats import OUTPUT_FORMATS
from beatwise.result import NOT_A_DEVICE
from beatwise.store import DEFAULT_MODEL

Json = dict[str, Any]

_DESCRIPTION = f"""\
Labels every beat of an ECG or an RR series, with a calibrated confidence. It stores nothing.

**{NOT_A_DEVICE}**

The ECG example is from the MIT-BIH Arrhythmia Database (Moody and Mark, on PhysioNet).
The RR example is made up.
"""
_RR_MS = [812, 798, 805, 821, 809, 514, 1102, 803, 816, 795, 808, 824]
_EXAMPLE_S = 5
_BYTES = {"type": "string", "format": "binary"}
_RESULT = (
    "The result, in the form that `format` or Accept asks for. With Accept: text/event-stream, "
    "`progress` events, and then one `result` or `problem`."
)
_FAULTS = {
    400: "The body is not valid JSON, multipart or gzip.",
    401: "The API key is missing or wrong.",
    406: "Accept allows no form of the result.",
    408: "The body stopped arriving.",
    413: "The body is over the limit.",
    415: "The media type, the encoding or the file's format is not supported.",
    422: "The recording or an option cannot be used; `code` and `detail` say why.",
    503: "The queue, the memory or the temporary folder is full. Send the request again after Retry-After seconds.",
    504: "The deadline passed, and the work was stopped.",
}
_KEY = {
    "type": "http",
    "scheme": "bearer",
    "description": "An API key from the operator. A service that was started with no keys asks for none.",
}
_MODELS: tuple[type[BaseModel], ...] = (
    *(EcgRequest, RRRequest, FilesRequest, ReviewRequest),
    *(stream.StreamRequest, stream.StreamAnswer),
    *(replies.Analysis, replies.ModelInfo, replies.Health, replies.Problem),
)


def describe(app: FastAPI) -> Json:
    schema = get_openapi(title=app.title, version=app.version, description=_DESCRIPTION, routes=app.routes)
    _, shapes = models_json_schema(
        [(model, "validation") for model in _MODELS], ref_template="#/components/schemas/{model}"
    )
    schema["components"] = {"schemas": shapes["$defs"], "securitySchemes": {"apiKey": _KEY}}
    for form in (FilesRequest, ReviewRequest):
        _as_form(shapes["$defs"][form.__name__])

    for request in (EcgRequest, stream.StreamRequest):
        _as_any_array(shapes["$defs"][request.__name__]["properties"]["signal"])

    paths = schema["paths"]
    rr_file = {"files": ["\n".join(map(str, ["RR (ms)", *_RR_MS]))]}
    paths["/v1/ecg"]["post"] |= _analysis("application/json", EcgRequest, _ecg_example())
    paths["/v1/rr"]["post"] |= _analysis("application/json", RRRequest, {"rr": _RR_MS, "unit": "ms"})
    paths["/v1/files"]["post"] |= _analysis("multipart/form-data", FilesRequest, rr_file)
    paths["/v1/files"]["post"]["requestBody"]["content"]["application/octet-stream"] = {"schema": _BYTES}
    state = analyse_rr(
        _RR_MS, "ms", model=DEFAULT_MODEL, include=["state"], models=app.state.models
    ).to_dict()["state"]
    review = {"state": state, "corrections": '[{"time_s": 4.559, "label": "APC"}]'}
    paths["/v1/review"]["post"] |= _analysis("multipart/form-data", ReviewRequest, review)
    paths["/v1/stream"]["post"] |= _stream()

    models = {"type": "array", "items": _ref(replies.ModelInfo)}
    paths["/v1/models"]["get"]["responses"] = _answer("The models.", {"application/json": models})
    paths["/metrics"]["get"]["responses"] = _answer("Metrics.", {"text/plain": {"type": "string"}})
    for probe in ("/health/live", "/health/ready"):
        paths[probe]["get"]["responses"] = _answer("It does.", {"application/json": _ref(replies.Health)})
    for keyed in (
        route for route in (*routes.router.routes, *stream.router.routes) if isinstance(route, KeyedRoute)
    ):
        for operation in paths.get(keyed.path, {}).values():
            operation["security"] = [{"apiKey": []}]
            operation["responses"] |= _fault(401)
    return schema


def _analysis(media_type: str, request: type[BaseModel], example: Json) -> Json:
    forms: Json = {form.media_type: _BYTES for form in OUTPUT_FORMATS.values()} | {EVENT_STREAM: _BYTES}
    forms[OUTPUT_FORMATS["fhir"].media_type] = {"type": "object", "additionalProperties": True}
    forms[OUTPUT_FORMATS[DEFAULT_FORMAT].media_type] = _ref(replies.Analysis)
    responses = _answer(_RESULT, forms)
    for status in _FAULTS:
        responses |= _fault(status)
    responses["503"]["headers"] = {"Retry-After": {"schema": {"type": "integer"}}}
    form = {
        "name": "format",
        "in": "query",
        "description": "The form of the result. It overrides Accept.",
        "schema": {"type": "string", "enum": list(OUTPUT_FORMATS), "default": DEFAULT_FORMAT},
    }
    body = {"required": True, "content": {media_type: {"schema": _ref(request), "example": example}}}
    return {"parameters": [form], "requestBody": body, "responses": responses}


def _stream() -> Json:
    operation = _analysis("application/json", stream.StreamRequest, _ecg_example())
    del operation["parameters"], operation["responses"]["406"]  # it answers only in JSON
    operation["responses"] |= _answer("What is new.", {"application/json": _ref(stream.StreamAnswer)})
    return operation


def _as_form(shape: Json) -> None:
    """A form has no null: a field is sent or left out."""
    for field in shape["properties"].values():
        field.pop("default", None)
        field |= field.pop("anyOf", [{}])[0]


def _as_any_array(field: Json) -> None:
    """Java cannot tell a list of numbers from a list of lists by type, so a client with both does not compile."""
    del field["anyOf"]
    field |= {"type": "array", "items": {}}


def _ecg_example() -> Json:
    recording = example_recording()
    samples = recording.signal[0, : round(_EXAMPLE_S * recording.fs)].astype(np.float64).round(3)
    return {"fs": recording.fs, "unit": recording.unit, "signal": samples.tolist()}


def _answer(description: str, shapes: dict[str, Json], status: int = 200) -> Json:
    content = {media_type: {"schema": shape} for media_type, shape in shapes.items()}
    return {str(status): {"description": description, "content": content}}


def _fault(status: int) -> Json:
    return _answer(_FAULTS[status], {problems.MEDIA_TYPE: _ref(replies.Problem)}, status)


def _ref(model: type[BaseModel]) -> Json:
    return {"$ref": f"#/components/schemas/{model.__name__}"}
