"""Serialise named NumPy arrays as a JSON header line followed by their raw data.

Unlike a pickle, this format cannot run code when it is read.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ALLOWED_DTYPES = ("<f4", "<f8", "<i8")


def pack(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Serialise the arrays and their names to bytes."""
    little_endian = {name: np.asarray(a, a.dtype.newbyteorder("<")) for name, a in arrays.items()}
    header = [[name, array.dtype.str, array.shape] for name, array in little_endian.items()]
    return b"".join(
        [json.dumps(header).encode(), b"\n", *(a.tobytes() for a in little_endian.values())]
    )


def unpack(data: bytes) -> dict[str, NDArray[Any]]:
    """Return the arrays that `pack` serialised. Raise ValueError or TypeError for other bytes."""
    offset = data.index(b"\n") + 1
    arrays = {}
    for name, dtype, shape in json.loads(data[:offset]):
        if dtype not in _ALLOWED_DTYPES:
            raise ValueError(f"unknown sample type {dtype}")
        arrays[name] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    return arrays
