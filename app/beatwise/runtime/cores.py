"""Shares the independent parts of one analysis among cores. The networks run without Python's lock."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from beatwise.runtime.progress import report_progress

T = TypeVar("T")


def parallel_map(tasks: Sequence[Callable[[], T]], cores: int, reports_progress: bool = False) -> list[T]:
    """Return each task's result. This thread takes tasks too, so it never waits for a helper to be free.

    Only this thread meets checkpoints and reports progress. Once a task fails, no other is begun.
    """
    waiting, done = deque(enumerate(tasks)), dict[int, T]()

    def work() -> None:
        try:
            while taken := _next(waiting):
                done[taken[0]] = taken[1]()
                if reports_progress:
                    report_progress(len(done) / len(tasks))
        finally:
            waiting.clear()

    offers = [_helpers(cores - 1).submit(work) for _ in range(min(cores, len(tasks)) - 1)]
    try:
        work()
        for offer in offers:
            if not offer.cancel():
                offer.result()
        return [done[index] for index in range(len(tasks))]
    except BaseException:
        wait([offer for offer in offers if not offer.cancel()])  # they still hold the caller's samples
        raise
    finally:
        done.clear()  # a cancelled offer stays in the helpers' queue for as long as they are busy


def _next(waiting: deque[T]) -> T | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _helpers(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, "helper")
