"""The one way kernels are compiled.

Numba's disk cache only notices edits to a kernel's own file, so a kernel never calls a kernel in
another file. The tiles are the exception.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_FAST = {"nnan", "nsz", "reassoc", "contract"}


def _compile(function: Function, fastmath: set[str], **more: Any) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, **more}
    # A callee left out of line is optimised again within its caller's cache. The process that
    # compiles would run one copy and later ones the other, and their last digits would differ.
    options["forceinline"] = True
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No writable cache folder: compile in each process instead.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with IEEE semantics."""
    return _compile(function, set())


def summing_kernel(function: Function) -> Function:
    """Compile with sums reordered so that they vectorise; NaN and infinity still propagate."""
    return _compile(function, {"reassoc"})


def fast_kernel(function: Function) -> Function:
    """Compile for finite input only, letting sums be reordered so that they vectorise."""
    return _compile(function, _FAST)


def inner_kernel(function: Function) -> Function:
    """A fast kernel that allocates nothing, and so need not count references to its many views."""
    return _compile(function, _FAST, _nrt=False)
