"""Decorators that compile functions with numba. No other module calls numba."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of each such kernel."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache the machine code on disk if possible.

    A damaged cache or a full disk only causes a recompilation.
    """
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no folder that it can write
        return subroutine(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        with suppress(Exception):  # unpickling a damaged entry fails in many ways
            return compiled(*arguments)
        with suppress(Exception):
            compiled.recompile()  # this also discards what is on disk
            return compiled(*arguments)
        compiled = subroutine(function)
        return compiled(*arguments)

    return cast(Function, call)
