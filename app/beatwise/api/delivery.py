"""How a result travels: as one answer, or at the end of an event stream that shows the work's progress."""

import asyncio
import base64
import gzip
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from beatwise.api.negotiation import DEFAULT_FORMAT, EVENT_STREAM, Wanted
from beatwise.api.problems import problem_for
from beatwise.api.queue import Job

_VARY = {"Vary": "Accept, Accept-Encoding"}
_GZIP = {"Content-Encoding": "gzip"}
_GZIP_LEVEL = 1  # the quickest: a caller on a fast link must not wait for it
_GZIP_FROM_BYTES = 2**12
_PIECE_BYTES = 3 * 2**16  # pieces of base64 can be joined only if each holds a multiple of three bytes
_PROGRESS_EVERY_S = 0.5


async def deliver(request: Request, wanted: Wanted, work: Callable[[Job], Awaitable[bytes]]) -> Response:
    """Admit the request to the queue, and answer with what `work` returns."""
    job = Job(request.app.state.queue, request)

    async def admitted() -> bytes:
        with job.queue.admit(job):
            content = await work(job)
        request.state.log["format"] = wanted.format_name
        return content

    if not wanted.with_progress:
        return await _whole(await admitted(), wanted)
    # Few clients read while they still send, so the stream starts once the body is here.
    result = asyncio.create_task(admitted())
    arrival = asyncio.create_task(job.enqueued.wait())
    await asyncio.wait([result, arrival], return_when=asyncio.FIRST_COMPLETED)
    arrival.cancel()
    if not job.enqueued.is_set():
        await result  # raises why the body was refused
    events = _events(job, result, wanted)
    headers = _VARY | {"X-Accel-Buffering": "no"} | (_GZIP if wanted.gzip else {})  # nginx would hold events
    return _EventStream(_compressed(events) if wanted.gzip else events, 200, headers, EVENT_STREAM)


async def _whole(content: bytes, wanted: Wanted) -> Response:
    headers = dict(_VARY)
    if wanted.format_name != DEFAULT_FORMAT:
        headers["Content-Disposition"] = f'attachment; filename="beatwise{wanted.form.suffix}"'
    if wanted.gzip and len(content) >= _GZIP_FROM_BYTES:
        content = await asyncio.to_thread(gzip.compress, content, _GZIP_LEVEL, mtime=0)
        headers |= _GZIP
    return Response(content, headers=headers, media_type=wanted.form.media_type)


class _EventStream(StreamingResponse):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Leave a hang-up to the job, which keeps its place in the queue until its thread has stopped."""
        await self.stream_response(send)


async def _events(job: Job, result: asyncio.Task[bytes], wanted: Wanted) -> AsyncIterator[bytes]:
    try:
        yield _progress(0)
        while not (await asyncio.wait([result], timeout=_PROGRESS_EVERY_S))[0]:
            yield _progress(job.fraction_done)
    finally:
        result.cancel()
    if error := result.exception():
        problem = problem_for(job.request, error)
        yield b"event: problem\ndata: " + bytes(problem.body) + b"\n\n"
        return
    yield _progress(1)
    for piece in _result_event(result.result(), wanted):
        yield piece
        await asyncio.sleep(0)  # a day's result has hundreds of pieces: let probes through


def _progress(fraction: float) -> bytes:
    return b'event: progress\ndata: {"fraction":%.3f}\n\n' % fraction


def _result_event(content: bytes, wanted: Wanted) -> Iterator[bytes]:
    """Our JSON has no line break, so it is one line of data as it stands."""
    pieces = (content[first : first + _PIECE_BYTES] for first in range(0, len(content), _PIECE_BYTES))
    yield b"event: result\ndata: "
    if wanted.format_name == DEFAULT_FORMAT:
        yield from pieces
    else:
        yield b'{"media_type":"%s","base64":"' % wanted.form.media_type.encode()
        yield from map(base64.b64encode, pieces)
        yield b'"}'
    yield b"\n\n"


async def _compressed(pieces: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    packer = zlib.compressobj(_GZIP_LEVEL, wbits=16 + zlib.MAX_WBITS)
    async for piece in pieces:
        yield packer.compress(piece) + packer.flush(zlib.Z_SYNC_FLUSH)
    yield packer.flush()
