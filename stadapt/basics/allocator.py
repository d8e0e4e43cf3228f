"""Tune glibc's malloc to reuse frame buffers. Call this only in stadapt's own processes."""

import ctypes
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # mallopt parameters, from glibc's malloc.h


def keep_freed_memory() -> None:
    """Make glibc keep freed memory, so that the next frame can reuse it.

    By default glibc returns a frame's pages to the system, and then page-faults each one in again.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # the C library is not glibc
            set_option = ctypes.CDLL(None).mallopt
            set_option(_M_MMAP_THRESHOLD, 32 << 20)
            set_option(_M_TRIM_THRESHOLD, 128 << 20)
