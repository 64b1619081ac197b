"""How uvicorn is set up, with the limits on a connection that it lacks."""

import asyncio
import math
import time

import httptools
import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from beatwise.api.settings import Settings

MAX_HEADER_BYTES = 2**16
_WATCH_EVERY_S = 0.5
_INVALID_REQUEST = "Invalid HTTP request received."


def http_config(app: ASGIApp, settings: Settings) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http=_guarded_protocol(settings),
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=round(settings.deadline_s) + 1,
    )


def _guarded_protocol(settings: Settings) -> type[asyncio.Protocol]:
    class GuardedProtocol(HttpToolsProtocol):
        """Drops a caller whose headers do not end, or who does not take the answer in time.

        It also ignores an offer of another protocol, such as the `Upgrade: h2c` of Java's HttpClient.
        """

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._header_bytes = self._unsent_bytes = 0
            self._sent_at = self._drained_at = time.monotonic()
            self._headers_due = self._sent_at + settings.header_timeout_s
            self._watcher = self.loop.call_later(_WATCH_EVERY_S, self._watch)

        def connection_lost(self, exc: Exception | None) -> None:
            self._watcher.cancel()
            super().connection_lost(exc)

        def data_received(self, data: bytes) -> None:
            self._header_bytes += len(data)  # unless parsing finds the headers' end, or a body
            self._unset_keepalive_if_required()
            self._parse(data)
            if self._header_bytes > MAX_HEADER_BYTES:
                self.transport.abort()

        def on_headers_complete(self) -> None:
            self._header_bytes, self._headers_due = 0, math.inf
            if not self.parser.should_upgrade():
                super().on_headers_complete()

        def on_message_complete(self) -> None:
            if not self.parser.should_upgrade():
                super().on_message_complete()

        def on_body(self, body: bytes) -> None:
            self._header_bytes = 0
            super().on_body(body)

        def on_response_complete(self) -> None:
            super().on_response_complete()
            if self.cycle.response_complete:  # or else a pipelined request is under way
                # Most clients send the rest of a refused body before they read why it was refused.
                wait_s = settings.body_timeout_s if self.cycle.more_body else settings.header_timeout_s
                self._headers_due = time.monotonic() + wait_s

        def _parse(self, data: bytes) -> None:
            """The parser takes all that follows an offer for the other protocol, so it starts again without it."""
            while True:
                try:
                    self.parser.feed_data(data)
                    return
                except httptools.HttpParserUpgrade as offer:
                    if self.parser.get_method() == b"CONNECT":
                        break
                    data = self._head_without_offer() + data[offer.args[0] :]
                    self.parser = httptools.HttpRequestParser(self)
                    self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn does
                except httptools.HttpParserError:
                    break
            self.logger.warning(_INVALID_REQUEST)
            self.send_400_response(_INVALID_REQUEST)

        def _head_without_offer(self) -> bytes:
            version = self.parser.get_http_version().encode()
            start = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)
            headers = (b"%s: %s" % header for header in self.headers if header[0] != b"upgrade")
            return b"\r\n".join([start, *headers, b"", b""])

        def _watch(self) -> None:
            now, unsent_bytes = time.monotonic(), self.transport.get_write_buffer_size()
            if unsent_bytes != self._unsent_bytes:
                self._unsent_bytes, self._sent_at = unsent_bytes, now
            if unsent_bytes:  # they hold memory, so a caller may neither stop taking them nor trickle
                due = min(self._sent_at + settings.body_timeout_s, self._drained_at + settings.deadline_s)
            else:
                due, self._drained_at = self._headers_due, now
            if now > due:
                self.transport.abort()  # closing would wait for the answer to be taken
            else:
                self._watcher = self.loop.call_later(_WATCH_EVERY_S, self._watch)

    return GuardedProtocol
