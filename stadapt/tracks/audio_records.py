"""Read the configuration records of AAC and E-AC-3, for what a manifest must say of them."""

from typing import NamedTuple

_ESCAPED_OBJECT_TYPE, _EXPLICIT_RATE = 31, 15
_PLAIN_OBJECT_TYPES = (2, 5, 29)  # AAC-LC, HE-AAC and HE-AAC v2


class AacConfig(NamedTuple):
    """The start of an AudioSpecificConfig. `channels` is 0 for a layout that it spells out."""

    object_type: int
    channels: int

    @property
    def is_plain(self) -> bool:
        """Whether every AAC decoder plays it, as is not so of xHE-AAC."""
        return self.object_type in _PLAIN_OBJECT_TYPES


def aac_config(record: bytes) -> AacConfig:
    """Parse the start of an AudioSpecificConfig, as in ISO/IEC 14496-3."""
    bits = "".join(f"{byte:08b}" for byte in record.ljust(6, b"\0")[:6])
    object_type, at = int(bits[:5], 2), 5
    if object_type == _ESCAPED_OBJECT_TYPE:
        object_type, at = 32 + int(bits[5:11], 2), 11
    at += 28 if int(bits[at : at + 4], 2) == _EXPLICIT_RATE else 4
    return AacConfig(object_type, int(bits[at : at + 4], 2))


def atmos_objects(mp4_header: bytes) -> int | None:
    """Return how many objects an E-AC-3 track's Atmos has, by its dec3 box (ETSI TS 103 420)."""
    before, name, after = mp4_header.partition(b"dec3")
    if not name:
        return None
    body, at = after[: int.from_bytes(before[-4:]) - 8], 2
    for _ in range(1 + (body[1] & 7)):  # each independent substream, and any dependent ones
        at += 4 if body[at + 2] & 0x1E else 3
    return body[at + 1] if len(body) > at + 1 and body[at] & 1 else None
