"""Which vector instructions this machine has."""

from functools import cache
from pathlib import Path

# x265 needs all of these. Only CPUs that also have VBMI2 keep their clock rate while using them.
_AVX512_FLAGS = {"avx512f", "avx512cd", "avx512bw", "avx512dq", "avx512vl", "avx512_vbmi2"}


@cache
def has_fast_avx512() -> bool:
    """Return whether AVX-512 is worth using here. It is known only on Linux."""
    try:
        return set(Path("/proc/cpuinfo").read_text().split()) >= _AVX512_FLAGS
    except OSError:
        return False
