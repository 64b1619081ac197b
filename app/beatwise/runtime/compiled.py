"""Compiles the loops that do not vectorise. Importing this loads numba, so the default model avoids it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call, without the GIL, and keep the result on disk where a folder can be written."""
    try:
        kernel = numba.njit(function, nogil=True, cache=True)
    except RuntimeError:  # numba found no writable folder, as in a read-only container
        kernel = numba.njit(function, nogil=True)
    return cast(Function, kernel)
