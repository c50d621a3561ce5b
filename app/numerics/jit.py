"""The decorator that compiles a kernel.

Kernels are serial, since a parallel one run before `fork` kills the child. A kernel calls only kernels
of its own file, since numba's cache does not notice edits elsewhere.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# These let loops vectorise, and keep infinities and NaN meaningful.
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile on first use, with strict floating point."""
    return _compiled(function, fastmath=False)


def reordering_kernel(function: Function) -> Function:
    """Compile on first use, letting the compiler reorder sums and products."""
    return _compiled(function, fastmath=_REORDERING)


def _compiled(function: Function, *, fastmath: bool | set[str]) -> Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable cache folder: compile at every start.
        return cast(Function, numba.njit(**options)(function))
