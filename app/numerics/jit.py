"""The decorator that compiles a kernel.

Kernels are serial, since a parallel one run before `fork` kills the child. A kernel calls only kernels
of its own file, since numba's cache does not notice edits elsewhere.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# These let loops vectorise, and keep infinities and NaN meaningful.
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}

KERNELS: list[Any] = []
"""Every kernel that has been imported."""


def kernel(function: Function) -> Function:
    """Compile on first use, with strict floating point."""
    return _compiled(function, fastmath=False)


def reordering_kernel(function: Function) -> Function:
    """Compile on first use, letting the compiler reorder sums and products."""
    return _compiled(function, fastmath=_REORDERING)


def _compiled(function: Function, *, fastmath: bool | set[str]) -> Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        KERNELS.append(numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable cache folder: compile at every start.
        KERNELS.append(numba.njit(**options)(function))
    return cast(Function, KERNELS[-1])


def cache_is_cold() -> bool:
    """Whether some file of kernels has a cache folder with nothing as new as itself in it."""
    files = {(Path(each.py_func.__code__.co_filename), each.stats.cache_path) for each in KERNELS}
    return any(
        all(
            index.stat().st_mtime < source.stat().st_mtime
            for index in Path(folder).glob(f"{source.stem}.*.nbi")
        )
        for source, folder in files
        if folder
    )
