"""Named arrays as bytes: a JSON line that lists them, then their samples. Nothing in it can run."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TYPES = ("<f4", "<f8", "<i8")


def pack(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """The arrays and their names as one string of bytes."""
    plain = {name: np.asarray(a, a.dtype.newbyteorder("<")) for name, a in arrays.items()}
    listing = [[name, array.dtype.str, array.shape] for name, array in plain.items()]
    return b"".join([json.dumps(listing).encode(), b"\n", *(a.tobytes() for a in plain.values())])


def unpack(data: bytes) -> dict[str, NDArray[Any]]:
    """The reverse of `pack`. Raises ValueError or TypeError for bytes that it did not make."""
    offset = data.index(b"\n") + 1
    arrays = {}
    for name, kind, shape in json.loads(data[:offset]):
        if kind not in _TYPES:
            raise ValueError(f"unknown sample type {kind}")
        arrays[name] = np.frombuffer(data, kind, math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    return arrays
