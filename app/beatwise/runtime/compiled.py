"""Compiles the loops that do not vectorise. Importing this loads numba, so the default model avoids it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):
    def save_overload(self, sig: object, data: object) -> None:
        with suppress(OSError):  # a full disk must not fail the analysis
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def compiled(function: Function) -> Function:
    """Compile on first call, without the GIL, and keep the result on disk where a folder can be written."""
    kernel = numba.njit(function, nogil=True)
    with suppress(RuntimeError):  # numba found no writable folder, as in a read-only container
        # As cache=True does with numba's own.
        kernel._cache = _OptionalCache(function)  # type: ignore[no-untyped-call]
    return cast(Function, kernel)
