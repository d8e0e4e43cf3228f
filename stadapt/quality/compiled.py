"""The one place that asks for machine code."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compiled on first use, and kept on disk wherever numba finds a folder that it can write."""
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:
        return cast(Function, compiled)
    compiled._cache = _Forgiving(compiled._cache)
    return cast(Function, compiled)


class _Forgiving:
    """numba's cache, except that a damaged entry or a full disk costs only a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first load its compiler, for 0.3 s. A stored kernel needs only its runtime.
        with suppress(Exception):
            from numba.core.runtime.nrt import rtsys

            rtsys.initialize(context)
            return self._cache._load_overload(signature, context)
        try:
            return self._cache.load_overload(signature, context)
        except Exception:  # unpickling fails in many ways
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)
