"""A request's body, piece by piece: decompressed, counted, and refused as soon as it is too large."""

import asyncio
import zlib
from collections.abc import Callable, Iterator

from beatwise.api.queue import Job
from beatwise.errors import InputError

_PIECE_BYTES = 2**18


async def stream_body(job: Job, max_bytes: int, consume: Callable[[bytes], object]) -> int:
    """Hand each piece of the body to `consume`, and return its size after decompression."""
    headers = job.request.headers
    gzip = _Gzip() if _is_gzip(headers.get("content-encoding", "")) else None

    def checked(size: int) -> int:
        if size > max_bytes:
            raise too_large(max_bytes)
        return size

    if (declared := headers.get("content-length", "")).isdecimal():
        job.queue.check_quota(job, checked(int(declared)))  # a promise spares an upload, but holds no quota
    sent = size = 0
    more = True
    while more:
        chunk, more = await job.receive()
        sent = checked(sent + len(chunk))  # gzip can also go on for ever and hold nothing
        for piece in gzip.inflate(chunk) if gzip else [chunk]:
            size = checked(size + len(piece))
            job.queue.reserve(job, size)
            consume(piece)
            if gzip:
                await asyncio.sleep(0)  # one chunk may inflate a thousandfold: let probes through
    if gzip:
        gzip.finish()
    job.queue.enqueue(job)
    job.request.state.log["body_bytes"] = size
    return size


def too_large(max_bytes: int) -> InputError:
    detail = (
        f"The body is too large: the limit is {max_bytes:,} bytes, counted after decompression. "
        "Send the recording in parts, or as a binary file such as EDF to /v1/files."
    )
    return InputError("too_large", detail)


def _is_gzip(content_encoding: str) -> bool:
    encoding = content_encoding.strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip"):
        detail = "Content-Encoding is not supported. Send the body plain, or with gzip."
        raise InputError("unsupported_encoding", detail)
    return encoding.endswith("gzip")


class _Gzip:
    """Inflates in pieces of a bounded size. RFC 1952 lets several members follow each other."""

    def __init__(self) -> None:
        self._member = self._new_member()

    def inflate(self, data: bytes) -> Iterator[bytes]:
        while data:
            if self._member.eof:
                self._member = self._new_member()
            try:
                piece = self._member.decompress(data, _PIECE_BYTES)
            except zlib.error:
                raise self._damaged() from None
            data = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            yield piece

    def finish(self) -> None:
        if not self._member.eof:
            raise self._damaged()

    @staticmethod
    def _new_member() -> "zlib._Decompress":
        return zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)

    @staticmethod
    def _damaged() -> InputError:
        detail = "Content-Encoding says gzip, but the body is not gzip, or is cut short. Compress it again."
        return InputError("invalid_gzip", detail)
