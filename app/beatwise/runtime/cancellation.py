"""Lets whoever started an analysis stop it between two blocks of work, and see what it has cost."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)
_charged_s: ContextVar[float] = ContextVar("charged_s", default=0.0)


@contextmanager
def watched(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` at every checkpoint in this context. It stops the work by raising."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def checkpoint() -> None:
    """Mark a place where long work may be stopped."""
    if check := _check.get():
        check()


def charge(time_s: float) -> None:
    """A checkpoint that also counts time which another process takes, or is about to, while this thread waits."""
    _charged_s.set(_charged_s.get() + time_s)
    checkpoint()


def work_time_s() -> float:
    """Return this thread's CPU time, with all that it was charged. Only differences mean anything."""
    return time.thread_time() + _charged_s.get()
