"""How API keys share a worker: equal parts of its queue, and turns at its threads."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
Key = str | None  # a key's name, or None where the service asks for none


class Quota:
    """A limit on requests or bytes. The keys at work share it equally, and leave one share for a newcomer."""

    def __init__(self, capacity: int, key_count: int) -> None:
        self.held = 0
        self._capacity = capacity
        self._key_count = max(key_count, 1)
        self._holdings: dict[Key, dict[Hashable, int]] = {}

    def fits(self, key: Key, holder: Hashable, amount: int) -> bool:
        """Whether `holder` may have `amount` in all.

        A key's only request may pass its share, and the quota's only request its capacity, or their
        callers would retry for ever.
        """
        own = self._holdings.get(key, {})
        before = own.get(holder, 0)
        by_others, by_same_key = self.held - before, sum(own.values()) - before
        if by_others and by_others + amount > self._capacity:
            return False
        shares = min(len(self._holdings) + (not own) + 1, self._key_count)
        return not by_same_key or by_same_key + amount <= self._capacity / shares

    def hold(self, key: Key, holder: Hashable, amount: int) -> None:
        own = self._holdings.setdefault(key, {})
        self.held += amount - own.get(holder, 0)
        own[holder] = amount

    def release(self, key: Key, holder: Hashable) -> None:
        if holder in (own := self._holdings.get(key, {})):
            self.held -= own.pop(holder)
            if not own:
                del self._holdings[key]


class Lane:
    """One thread. It goes next to the key that it served longest ago, so none waits out another's backlog."""

    def __init__(self, name: str) -> None:
        self._thread = ThreadPoolExecutor(1, name)
        self._lock = threading.Lock()
        self._waiting: dict[Future[Any], tuple[Key, Callable[[], Any]]] = {}
        self._served_at: dict[Key, int] = {}

    def submit(self, key: Key, work: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        with self._lock:
            self._waiting[future] = key, work
        self._thread.submit(self._run_next)
        return future

    def withdraw(self, future: Future[Any]) -> bool:
        """Drop work that has not begun, and with it the samples that it holds."""
        with self._lock:
            return self._waiting.pop(future, None) is not None

    def close(self) -> None:
        self._thread.shutdown()

    def _run_next(self) -> None:
        with self._lock:
            if not self._waiting:
                return
            future = min(self._waiting, key=lambda each: self._served_at.get(self._waiting[each][0], 0))
            key, work = self._waiting.pop(future)
            self._served_at[key] = time.perf_counter_ns()
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
            del future  # it and its traceback would keep each other, and the samples, alive
