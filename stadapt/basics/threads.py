"""Keep BLAS and OpenMP to one thread. The work is shared among processes, and not within them."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


def single_threaded() -> AbstractContextManager[object]:
    """Limit every numerical library that is loaded to one thread, for the length of a block."""
    limiter: AbstractContextManager[object] = _controller(len(sys.modules)).limit(limits=1)
    return limiter


@lru_cache(maxsize=1)
def _controller(module_count: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so do it again only after an import."""
    return ThreadpoolController()
