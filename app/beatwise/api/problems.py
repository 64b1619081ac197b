"""Every fault as an RFC 9457 problem document."""

import errno
import re
from collections.abc import Iterable, Mapping
from http import HTTPStatus

import orjson
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from beatwise.errors import BeatwiseError, InputError

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 2

# Any other fault in the input is 422.
STATUS_BY_CODE = {
    "invalid_json": 400,
    "invalid_multipart": 400,
    "invalid_gzip": 400,
    "unauthorized": 401,
    "not_acceptable": 406,
    "body_timeout": 408,
    "too_large": 413,
    "unsupported_encoding": 415,
    "unsupported_format": 415,
    "unsupported_media_type": 415,
    "caller_left": 499,  # nginx's number; it reaches only the log and the metrics
    "busy": 503,
    "no_memory": 503,
    "no_space": 503,
    "deadline_exceeded": 504,
}
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": str(RETRY_AFTER_S)}}
_ROUTING_FAULTS = {
    404: ("not_found", "There is no such route. /docs lists the routes."),
    405: ("method_not_allowed", "This route does not take that method. Use one from the Allow header."),
}
_TITLES = {status.value: status.phrase for status in HTTPStatus} | {499: "Client Closed Request"}


class RequestError(BeatwiseError):
    """A request is refused or given up for a reason other than its recording."""


def unknown_field(name: str, known: Iterable[str], place: str = "the body") -> InputError:
    """A name is repeated only if it looks like a field's: anything else might be a patient's details."""
    field = name if re.fullmatch(r"[A-Za-z_][A-Za-z_-]{0,39}", name) else None
    subject = f"The field {field}" if field else "A field"
    detail = f"{subject} in {place} is unknown. Remove it, or use one of {', '.join(known)}."
    return InputError("unknown_field", detail, field)


def repeated_field(name: str) -> InputError:
    return InputError("repeated_field", f"{name} is given more than once. Send it once.", name)


def _problem(
    request: Request,
    status: int,
    code: str,
    detail: str,
    field: str | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    request.state.log |= {"status": status, "code": code}
    document = {
        "type": "about:blank",
        "title": _TITLES[status],
        "status": status,
        "code": code,
        "detail": detail,
        "field": field,
        "request_id": request.state.log["request_id"],
    }
    return Response(orjson.dumps(document), status, headers or _HEADERS_BY_STATUS.get(status), MEDIA_TYPE)


def problem_for(request: Request, error: BaseException) -> Response:
    """Answer any fault. One that was not foreseen goes into the log."""
    if isinstance(error, MemoryError):
        detail = "There is too little memory for this request. Send the recording in parts, or later."
        error = RequestError("no_memory", detail)
    elif isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        detail = "The service's temporary folder is full. Send the file again after Retry-After seconds."
        error = RequestError("no_space", detail)
    if isinstance(error, InputError | RequestError):
        return _problem(request, STATUS_BY_CODE.get(error.code, 422), error.code, error.detail, error.field)
    if isinstance(error, HTTPException):
        code, detail = _ROUTING_FAULTS.get(error.status_code, ("bad_request", "The request is not valid."))
        return _problem(request, error.status_code, code, detail, headers=error.headers)
    request.state.failure = error
    detail = "The service failed, through no fault of the request. Give its operator the request id."
    return _problem(request, 500, "internal_error", detail)


async def as_problem(request: Request, error: Exception) -> Response:
    return problem_for(request, error)
