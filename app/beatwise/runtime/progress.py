"""Lets whoever started an analysis see how far it has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


@contextmanager
def followed(listener: Callable[[float], None]) -> Iterator[None]:
    """Call `listener` with each fraction, from 0 to 1, that the work in this context reports."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(fraction: float) -> None:
    if listener := _listener.get():
        listener(fraction)


@contextmanager
def progress_between(start: float, end: float) -> Iterator[None]:
    """Make the work in this context one part of a whole, which is at `start` before it and at `end` after."""
    whole = _listener.get() or (lambda fraction: None)
    with followed(lambda fraction: whole(start + fraction * (end - start))):
        yield
    whole(end)
