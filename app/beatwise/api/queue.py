"""One worker's bounded queue, and each request's way through it."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from starlette.requests import Request

from beatwise.api.lanes import LANES, LONG, MAX_BYTES, MAX_CPU_S, MEDIUM, lane_for_bytes, lanes_from
from beatwise.api.metrics import Metrics
from beatwise.api.problems import RequestError
from beatwise.api.settings import Settings
from beatwise.api.sharing import Key, Lane, Quota
from beatwise.errors import InputError
from beatwise.limits import Limits
from beatwise.runtime.cancellation import watched, work_time_s
from beatwise.runtime.progress import followed

T = TypeVar("T")

ARRIVALS_PER_PLACE = 4
_POLL_S = 0.1


def _busy() -> RequestError:
    detail = (
        "The queue, or this key's share of it, is full. Send the request again after Retry-After seconds."
    )
    return RequestError("busy", detail)


def _caller_left() -> RequestError:
    return RequestError("caller_left", "The caller hung up.")


class _LaneExceeded(BaseException):
    """Stops work that has used up its lane's time. No reader's `except Exception` may take it for a fault."""


class Queue:
    """A request takes a place only once its body is here, and holds only the bytes that have come.

    So a caller who stalls costs the others nothing. Only the event loop touches the counts.
    """

    def __init__(self, settings: Settings, metrics: Metrics, key_count: int) -> None:
        self.settings = settings
        self.lanes = {lane: Lane(lane) for lane in LANES}
        self._metrics = metrics
        self._arriving: set[Job] = set()
        self._request_quota = Quota(settings.max_queued_requests, key_count)
        # Each size has a quota of its own, so that long bodies cannot shut shorter ones out. The shortest
        # are bounded by their count alone.
        self._byte_quotas = {
            MEDIUM: Quota(settings.max_queued_bytes // 2, key_count),
            LONG: Quota(settings.max_queued_bytes, key_count),
        }

    @contextmanager
    def admit(self, job: "Job") -> Iterator["Job"]:
        if not self._request_quota.fits(job.key, job, 1):
            raise _busy()
        if len(self._arriving) >= ARRIVALS_PER_PLACE * self.settings.max_queued_requests:
            self._displace_an_arrival()
        self._arriving.add(job)
        self._metrics.queued_requests.inc()
        try:
            yield job
        finally:
            self._arriving.discard(job)
            self._request_quota.release(job.key, job)
            self._release_bytes(job)
            self._metrics.queued_requests.dec()

    def enqueue(self, job: "Job") -> None:
        """Give a place to a request whose body has all arrived."""
        if not self._request_quota.fits(job.key, job, 1):
            raise _busy()
        self._arriving.discard(job)
        self._request_quota.hold(job.key, job, 1)
        job.enqueued.set()

    def check_quota(self, job: "Job", size: int) -> None:
        """Refuse `job` if `size` bytes would not fit just now."""
        quota = self._byte_quotas.get(lane_for_bytes(size))
        if quota and not quota.fits(job.key, job, size):
            raise _busy()

    def reserve(self, job: "Job", size: int) -> None:
        """Let `job` hold `size` bytes in all."""
        if size > job.held_bytes and (quota := self._byte_quotas.get(lane_for_bytes(size))):
            self.check_quota(job, size)
            self._release_bytes(job)
            quota.hold(job.key, job, size)
            job.held_bytes = size
            self._metrics.queued_bytes.inc(size)

    def close(self) -> None:
        for lane in self.lanes.values():
            lane.close()

    def _release_bytes(self, job: "Job") -> None:
        if job.held_bytes:
            self._byte_quotas[lane_for_bytes(job.held_bytes)].release(job.key, job)
            self._metrics.queued_bytes.dec(job.held_bytes)

    def _displace_an_arrival(self) -> None:
        """The key with the most bodies under way loses the one that has been silent longest."""
        counts = Counter(job.key for job in self._arriving)
        stalled = min(self._arriving, key=lambda job: (-counts[job.key], job.received_at))
        self._arriving.remove(stalled)
        stalled.abandon(_busy)


class Job:
    """One request, from its headers to its answer."""

    def __init__(self, queue: Queue, request: Request) -> None:
        self.queue = queue
        self.request = request
        self.key: Key = request.state.log["key"]
        self.held_bytes = 0
        self.enqueued = asyncio.Event()
        self.fraction_done = 0.0
        self.received_at = time.monotonic()
        self._deadline = self.received_at + queue.settings.deadline_s
        self._time_budget_s = queue.settings.body_timeout_s
        self._receiving: asyncio.Timeout | None = None
        self._fault: Callable[[], RequestError] | None = None

    def check(self) -> None:
        """Raise if nobody waits for the answer any more."""
        if self._fault:
            raise self._fault()
        if time.monotonic() > self._deadline:
            detail = (
                f"The request passed the deadline of {self.queue.settings.deadline_s:g} s. "
                "Send the recording in parts, or ask the operator for a longer deadline."
            )
            raise RequestError("deadline_exceeded", detail)

    def abandon(self, fault: Callable[[], RequestError]) -> None:
        self._fault = fault
        if self._receiving and not self._receiving.expired():
            self._receiving.reschedule(0)

    async def receive(self) -> tuple[bytes, bool]:
        """Return the body's next chunk, and whether more follow.

        Waiting uses up a time budget, and each byte restores its worth at the least rate. So neither one
        long pause nor a trickle can last. The rate rises with the quota that the body takes from others.
        """
        self.check()
        settings, asked_at = self.queue.settings, time.monotonic()
        least_bytes_per_s = max(settings.min_body_bytes_per_s, round(self.held_bytes / settings.deadline_s))
        try:
            async with asyncio.timeout(self._time_budget_s) as self._receiving:
                message = await self.request.receive()
        except TimeoutError:
            self.check()
            detail = (
                f"The body stopped for {settings.body_timeout_s:g} s, or came at under "
                f"{least_bytes_per_s:,} bytes a second. Check Content-Length, and send it again."
            )
            raise RequestError("body_timeout", detail) from None
        finally:
            self._receiving = None
        if message["type"] == "http.disconnect":
            raise _caller_left()
        chunk, self.received_at = message.get("body", b""), time.monotonic()
        gained_s = len(chunk) / least_bytes_per_s - (self.received_at - asked_at)
        self._time_budget_s = min(self._time_budget_s + gained_s, settings.body_timeout_s)
        return chunk, message.get("more_body", False)

    async def read_if_short(self, size: int, limits: Limits, read: Callable[[Limits], T]) -> T | None:
        """Call `read` on files of `size` bytes in a shorter lane, or return None if they need the long one.

        Only unpacking tells that, so each lane tries with its own limit, and passes on what is over it.
        """
        for lane in lanes_from(lane_for_bytes(size))[:-1]:
            most_bytes = int(min(MAX_BYTES[lane], limits.max_file_bytes))
            try:
                return await self.run(lane, partial(read, replace(limits, max_file_bytes=most_bytes)))
            except InputError as error:
                if error.code != "too_large" or most_bytes == limits.max_file_bytes:
                    raise
        return None

    async def run(self, lane: str, work: Callable[[], T]) -> T:
        """Once the body is read, do `work` in a lane's thread, until it ends or stops at a checkpoint.

        Work that outlasts its lane starts again in the next, so it must be safe to repeat.
        """
        for shorter in lanes_from(lane)[:-1]:
            with suppress(_LaneExceeded):
                return await self._run_in(shorter, work)
        return await self._run_in(LONG, work)

    def _advance(self, fraction: float) -> None:
        self.fraction_done = max(self.fraction_done, fraction)  # work may start again in a longer lane

    async def _run_in(self, name: str, work: Callable[[], T]) -> T:
        def watched_work() -> T:
            cpu_limit_s = work_time_s() + MAX_CPU_S[name]

            def check() -> None:
                self.check()
                if work_time_s() > cpu_limit_s:
                    raise _LaneExceeded

            self.check()
            with watched(check), followed(self._advance):
                return work()

        lane, loop, woken = self.queue.lanes[name], asyncio.get_running_loop(), asyncio.Event()
        submitted = lane.submit(self.key, watched_work)
        submitted.add_done_callback(lambda _: loop.call_soon_threadsafe(woken.set))
        try:
            while True:
                alarm = loop.call_later(_POLL_S, woken.set)
                await woken.wait()
                alarm.cancel()
                woken.clear()
                if submitted.done():
                    return submitted.result()
                if await self.request.is_disconnected():
                    self.abandon(_caller_left)
                # Work that has begun keeps its place until it stops, since it still holds its memory.
                if (self._fault or time.monotonic() > self._deadline) and lane.withdraw(submitted):
                    self.check()
        except asyncio.CancelledError:
            self.abandon(_caller_left)
            raise
        finally:
            del submitted  # a failed future and its traceback would keep each other, and the samples, alive
