"""The plain facts of a file's packets."""

from array import array
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from stadapt.basics.errors import StadaptError
from stadapt.source.container import lacks_presentation_times, packets

Seconds = NDArray[np.float64]


class SelfCheckError(StadaptError):
    """What a run made is not what its source holds."""

    def __init__(self, difference: str) -> None:
        super().__init__(
            f"The result is not whole, so it was not published: {difference}. This is a fault in "
            "stadapt: please report it, with the source if you can."
        )


class Stamps(NamedTuple):
    """When a stream's packets are shown and decoded, and their lengths, in the file's order."""

    kind: str
    shown: Seconds
    decoded: Seconds  # NaN where the file does not say
    durations: Seconds
    is_keyframe: NDArray[np.bool_]


def read_stamps(container: InputContainer) -> dict[int, Stamps]:
    """Return the stamps of each stream that has any, by its index."""
    rows = defaultdict[int, "array[float]"](lambda: array("d"))
    has_pts = not lacks_presentation_times(container)
    for packet in packets(container):
        dts = np.nan if packet.dts is None else packet.dts
        shown = packet.pts if has_pts and packet.pts is not None else dts
        if not (packet.is_discard or np.isnan(shown)):
            rows[packet.stream_index].extend((shown, dts, packet.duration or 0, packet.is_keyframe))
    stamps = {}
    for index, values in rows.items():
        stream, table = container.streams[index], np.array(values).reshape(-1, 4).T
        shown, decoded, durations = table[:3] * float(stream.time_base or 0)
        stamps[index] = Stamps(stream.type, shown, decoded, durations, table[3] > 0)
    return stamps
