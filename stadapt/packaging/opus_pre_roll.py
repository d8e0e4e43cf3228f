"""Tell a player of fragmented Opus to decode 80 ms before the place to which it seeks.

"Encapsulation of Opus in ISO Base Media File Format" (4.3.6.2) asks for a `roll` group in the
header and in every fragment. FFmpeg writes one only in a file that has no fragments.
"""

import math
import struct
from fractions import Fraction

from stadapt.files.mp4_boxes import find_boxes, nested_boxes, with_appended

_PRE_ROLL_SECONDS = Fraction(80, 1000)


def header_with_roll(header: bytes, packet_seconds: Fraction) -> bytes:
    """Return an initialisation segment that describes the group, for packets of this length."""
    distance = -math.ceil(_PRE_ROLL_SECONDS / packet_seconds)
    description = struct.pack(">I4sB3x4sIIh", 26, b"sgpd", 1, b"roll", 2, 1, distance)
    no_samples = struct.pack(">I4s4x4sI", 20, b"sbgp", b"roll", 0)
    table = nested_boxes(header, "moov/trak/mdia/minf/stbl")
    return with_appended(header, table, description + no_samples)


def fragment_with_roll(fragment: bytes, packets: int) -> bytes:
    """Return a fragment in which all its `packets` belong to that group."""
    members = struct.pack(">I4s4x4sIII", 28, b"sbgp", b"roll", 1, packets, 1)
    grown = bytearray(with_appended(fragment, nested_boxes(fragment, "moof/traf"), members))
    for run in find_boxes(grown, "moof/traf/trun"):  # each states where its media starts
        (offset,) = struct.unpack_from(">i", grown, run.body + 8)
        struct.pack_into(">i", grown, run.body + 8, offset + len(members))
    return bytes(grown)
