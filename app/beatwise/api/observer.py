"""Gives each request an id, a log line and a place in the metrics, whatever becomes of it."""

import logging
import re
import secrets
import time

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from beatwise.api.logs import logger
from beatwise.api.metrics import Metrics
from beatwise.api.problems import problem_for

_CALLERS_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_DEFAULT_HEADERS = ((b"cache-control", b"no-store"), (b"x-content-type-options", b"nosniff"))
_POLLED = ("/health/", "/internal/", "/metrics")


class Observer:
    """Answers every fault with a problem. Routes add to the log line through `request.state.log`."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app = app
        self.metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        start = time.perf_counter()
        request = Request(scope)
        offered = request.headers.get("x-request-id", "")
        request_id = offered if _CALLERS_ID.fullmatch(offered) else secrets.token_hex(16)
        request.state.log = log = {"request_id": request_id, "method": request.method, "key": None}
        request.state.failure = None
        has_begun = False

        async def send_marked(message: Message) -> None:
            nonlocal has_begun
            if message["type"] == "http.response.start":
                has_begun, headers = True, dict(message["headers"])
                defaults = [header for header in _DEFAULT_HEADERS if header[0] not in headers]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode()), *defaults]
                log["status"] = message["status"]  # an event stream that ends in a problem changes it
            elif not message.get("more_body"):
                self._record(request, time.perf_counter() - start)
            await send(message)

        try:
            await self.app(scope, receive, send_marked)
        except Exception as error:
            if has_begun:
                raise
            await problem_for(request, error)(scope, receive, send_marked)

    def _record(self, request: Request, duration_s: float) -> None:
        # The route's pattern, never the path: a caller may put anything there.
        route = getattr(request.scope.get("route"), "path", "other")
        fields, failure = request.state.log, request.state.failure
        request.state.failure = None  # it and its traceback would keep each other, and the samples, alive
        self.metrics.count_request(route, fields["status"], duration_s)
        fields |= {"route": route, "duration_ms": round(1000 * duration_s, 1)}
        routine = fields["status"] < 400 and route.startswith(_POLLED)
        level = logging.ERROR if failure else logging.DEBUG if routine else logging.INFO
        logger.log(level, "request", extra={"fields": fields}, exc_info=failure)
