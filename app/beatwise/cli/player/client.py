"""A caller of POST /v1/stream that needs only the standard library: the example for integrators."""

import http.client
import json
import math
import ssl
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from beatwise.errors import BeatwiseError
from beatwise.recording import Recording

Json = dict[str, Any]

_TRIES, _PAUSE_S, _TIMEOUT_S = 3, 1.0, 60.0
_WORTH_RETRYING = (502, 503, 504)


class Client:
    def __init__(self, url: str, key: str | None = None, ca_file: Path | None = None) -> None:
        try:
            address = urlsplit(url)
            if address.scheme not in ("http", "https") or not address.hostname:
                raise ValueError
            self._connection = (
                http.client.HTTPConnection(address.hostname, address.port or 80, _TIMEOUT_S)
                if address.scheme == "http"
                else http.client.HTTPSConnection(
                    address.hostname,
                    address.port or 443,
                    timeout=_TIMEOUT_S,
                    context=ssl.create_default_context(cafile=ca_file),
                )
            )
        except (ValueError, http.client.InvalidURL):
            raise BeatwiseError("invalid_url", "--url must look like http://127.0.0.1:8000.") from None
        self._path = address.path.rstrip("/").removesuffix("/v1/stream") + "/v1/stream"
        self._headers = {"Content-Type": "application/json"}
        if key := (key or "").strip():
            if not (key.isascii() and key.isprintable()):
                raise BeatwiseError("invalid_key", "BEATWISE_KEY holds a character that no API key has.")
            self._headers["Authorization"] = f"Bearer {key}"

    def play(self, recording: Recording, piece_s: float, **options: object) -> Iterator[Json]:
        """Send a recording piece by piece, and yield each answer without its state."""
        fields = {name: getattr(recording, name) for name in ("fs", "lead_names", "unit", "mains_hz")}
        length, piece_length = recording.signal.shape[1], round(piece_s * recording.fs)
        state = None
        with closing(self._connection):
            for first in range(0, length, piece_length):
                leads = recording.signal[:, first : first + piece_length].tolist()
                signal = [[None if math.isnan(sample) else sample for sample in lead] for lead in leads]
                final = first + piece_length >= length
                answer = self._post(fields | options | {"signal": signal, "state": state, "final": final})
                state = answer.pop("state")
                yield answer

    def _post(self, request: Json) -> Json:
        """The service keeps nothing, so a piece that got no answer is simply sent again."""
        body = json.dumps(request).encode()
        for attempt in range(_TRIES):
            time.sleep(attempt * _PAUSE_S)
            try:
                self._connection.request("POST", self._path, body, self._headers)
                reply = self._connection.getresponse()
                content = reply.read()
            except (OSError, http.client.HTTPException) as error:
                self._connection.close()
                fault = f"Cannot reach the service: {error}."
                continue
            answer = _document(content)
            if reply.status == 200 and "state" in answer:
                return answer
            fault = (
                f"The service answered {reply.status}: {answer.get('detail', 'is --url that of Beatwise?')}"
            )
            if reply.status not in _WORTH_RETRYING:
                break
        raise BeatwiseError("stream_failed", fault)


def _document(content: bytes) -> Json:
    try:
        document = json.loads(content)
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}
