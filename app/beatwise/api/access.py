"""Named API keys, sent as bearer tokens."""

import hashlib
import hmac
import re
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute

from beatwise.api.problems import RequestError
from beatwise.api.settings import Settings, SettingsError

MIN_KEY_LENGTH = 16
# The key's characters are those that RFC 6750 allows in a bearer token.
_ENTRY = re.compile(rf"(?:([\w.-]{{1,64}})\s*:\s*)?([\w.~+/-]{{{MIN_KEY_LENGTH},}}=*)", re.ASCII)


class Keys:
    """The keys of BEATWISE_API_KEYS and BEATWISE_API_KEYS_FILE. Raises SettingsError."""

    def __init__(self, settings: Settings) -> None:
        self._names: dict[bytes, str] = {}
        if settings.api_keys is not None:
            self._add(settings.api_keys.get_secret_value(), "BEATWISE_API_KEYS")
        if (path := settings.api_keys_file) is not None:
            try:
                content = path.read_bytes()
            except OSError as error:
                raise SettingsError("invalid_keys", f"Cannot read {path}: {error.strerror}.") from None
            utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))  # as Windows PowerShell saves text
            self._add(content.decode("utf-16" if utf16 else "utf-8-sig", "replace"), str(path))

    def __len__(self) -> int:
        """Count the callers. While a key is being replaced, one name may have two."""
        return len(set(self._names.values()))

    def name_of(self, token: str) -> str | None:
        """Compare with every key, by digests of one length, so that the time taken tells nothing."""
        offered = _digest(token)
        matches = [name for digest, name in self._names.items() if hmac.compare_digest(digest, offered)]
        return matches[0] if matches else None

    def _add(self, text: str, origin: str) -> None:
        lines = [line.partition("#")[0] for line in text.splitlines()]
        entries = [entry.strip() for line in lines for entry in line.split(",") if entry.strip()]
        if not entries:  # an emptied secret must not open the service
            raise SettingsError("invalid_keys", f"{origin} holds no key. Add one as NAME:KEY.")
        for number, entry in enumerate(entries, 1):
            if not (match := _ENTRY.fullmatch(entry)):
                detail = (
                    f"Entry {number} of {origin} is not NAME:KEY with a key of at least {MIN_KEY_LENGTH} "
                    "letters, digits or -._~+/ characters. `openssl rand -hex 32` makes one."
                )
                raise SettingsError("invalid_keys", detail)
            if _digest(match[2]) in self._names:
                raise SettingsError("invalid_keys", f"Entry {number} of {origin} repeats another key.")
            self._names[_digest(match[2])] = match[1] or f"key-{len(self._names) + 1}"


class KeyedRoute(APIRoute):
    """Checks the key before the route runs, and so before any of the body is read."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_with_key(request: Request) -> Response:
            _require_key(request)
            return await handle(request)

        return handle_with_key


def _require_key(request: Request) -> None:
    keys: Keys = request.app.state.keys
    if not keys:
        return
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    name = keys.name_of(token.strip()) if scheme.lower() == "bearer" else None
    if name is None:
        detail = "The API key is missing or wrong. Send it in the header Authorization: Bearer KEY."
        raise RequestError("unauthorized", detail)
    request.state.log["key"] = name


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()
