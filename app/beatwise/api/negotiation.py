"""Which form of the result a request asks for, and how it is to travel."""

from collections.abc import Collection
from dataclasses import dataclass

from starlette.requests import Request

from beatwise.api.problems import repeated_field, unknown_field
from beatwise.errors import InputError
from beatwise.formats import OUTPUT_FORMATS, OutputFormat

DEFAULT_FORMAT = "json"
EVENT_STREAM = "text/event-stream"
_DENSE_FORMATS = ("pdf", "viewer")  # they would take seconds to compress, and barely shrink


@dataclass(frozen=True)
class Wanted:
    format_name: str  # a key of OUTPUT_FORMATS
    with_progress: bool
    gzip: bool

    @property
    def form(self) -> OutputFormat:
        return OUTPUT_FORMATS[self.format_name]


def negotiate(request: Request, query_options: Collection[str] = ()) -> Wanted:
    """The format is the one that ?format= names, or else the one that Accept prefers."""
    known = ["format", *query_options]
    for name in request.query_params:
        if name not in known:  # ?model=rvm must not be answered by another model
            raise unknown_field(name, known, "the query string")
    weights = _weights(request, "accept") or {"*/*": 1.0}
    ranks = {name: _rank(form.media_type, weights) for name, form in OUTPUT_FORMATS.items()}
    best = max(ranks, key=lambda name: (ranks[name], name == DEFAULT_FORMAT))
    with_progress = _rank(EVENT_STREAM, weights) > ranks[best]
    name = _named_format(request) or best
    if ranks[best] == (0, 0) and not with_progress and "format" not in request.query_params:
        offered = ", ".join(dict.fromkeys(form.media_type for form in OUTPUT_FORMATS.values()))
        raise InputError("not_acceptable", f"Accept allows no form of the result. Allow one of {offered}.")
    encodings = _weights(request, "accept-encoding")
    takes_gzip = encodings.get("gzip", encodings.get("*", 0)) > 0
    return Wanted(name, with_progress, takes_gzip and name not in _DENSE_FORMATS)


def _named_format(request: Request) -> str | None:
    match request.query_params.getlist("format"):
        case []:
            return None
        case [name] if name.lower() in OUTPUT_FORMATS:
            return name.lower()
        case [_]:
            detail = f"format is unknown. Set it to one of {', '.join(OUTPUT_FORMATS)}."
            raise InputError("unknown_format", detail, "format")
        case _:
            raise repeated_field("format")


def _rank(media_type: str, weights: dict[str, float]) -> tuple[float, int]:
    """RFC 9110, 12.5.1: the most specific range that fits a type gives its weight, and breaks a tie."""
    for specificity, media_range in ((3, media_type), (2, f"{media_type.partition('/')[0]}/*"), (1, "*/*")):
        if media_range in weights:
            return (weights[media_range], specificity) if weights[media_range] > 0 else (0, 0)
    return 0, 0


def _weights(request: Request, header: str) -> dict[str, float]:
    items = ",".join(request.headers.getlist(header)).lower().split(",")
    return dict(_weighted(item) for item in items if item.strip())


def _weighted(item: str) -> tuple[str, float]:
    name, *parameters = (part.strip() for part in item.split(";"))
    try:
        return name, next((float(part[2:]) for part in parameters if part.startswith("q=")), 1.0)
    except ValueError:
        return name, 1.0
