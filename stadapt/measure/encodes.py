"""One encode of one clip, either a probe or a chunk, and its packets in the cache."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from stadapt.decision.points import Candidate
from stadapt.encode.backend import Backend, Packet
from stadapt.encode.codecs import X265, Codec
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import EncodeSpec, probe_spec
from stadapt.measure.clip import Clip
from stadapt.measure.cpu_time import encode_seconds, qp_effort
from stadapt.run.cache import Cache, cache_key

_PACKET_HEADER = struct.Struct("<I?")  # the frame's number, and whether it is a keyframe


@dataclass(frozen=True)
class Encode:
    """The frames of `clip`, encoded as `spec` says."""

    clip: Clip
    spec: EncodeSpec
    backend: Backend = PYAV
    cost: float = field(default=1, compare=False)  # a guess at its CPU seconds, with scoring

    @property
    def step(self) -> int:
        """The number of source frames per coded frame: 2 at half rate."""
        return int(self.clip.source.fps / self.spec.fps)

    @cached_property
    def key(self) -> str:
        """The encode's key in the cache."""
        return cache_key("packets", self.clip.key, self.spec.identity, self.backend.identity)

    def cached_packets(self, cache: Cache) -> Iterator[Packet] | None:
        """Return the cached packets, or None. Frame numbers count from the clip's start."""
        records = cache.get("encodes", self.key)
        return None if records is None else map(_unpack, records)

    def is_cached(self, cache: Cache) -> bool:
        """Return whether the cache has the packets, without reading them."""
        return cache.has("encodes", self.key)

    def store_packets(self, cache: Cache, packets: Iterable[Packet]) -> None:
        """Cache the packets."""
        cache.put("encodes", self.key, map(_pack, packets))

    def store_and_read(self, cache: Cache, packets: Iterable[Packet]) -> Iterator[Packet]:
        """Cache the packets and return a reader of them, so that they need not fit in memory."""
        return map(_unpack, cache.put_and_get("encodes", self.key, map(_pack, packets)))

    def discard_packets(self, cache: Cache) -> None:
        """Delete the cached packets to free their space. The measurement stays in the cache."""
        cache.discard("encodes", self.key)

    def __hash__(self) -> int:
        return hash(self.key)

    def __str__(self) -> str:
        return f"{self.clip.source.window_name} as {self.spec}"


def _pack(packet: Packet) -> bytes:
    return _PACKET_HEADER.pack(packet.frame, packet.is_keyframe) + packet.data


def _unpack(record: bytes) -> Packet:
    return Packet(record[_PACKET_HEADER.size :], *_PACKET_HEADER.unpack_from(record))


def probe_encode(
    clip: Clip,
    candidate: Candidate,
    codec: Codec = X265,
    speed: str = "medium",
    backend: Backend = PYAV,
) -> Encode:
    """Return the trial encode of a clip at a candidate's size, frame rate and QP."""
    (size, fps), qp = candidate
    cost = encode_seconds(clip.source, candidate.shape, codec, speed, qp_effort(qp, codec))
    return Encode(clip, probe_spec(codec, speed, size, fps, qp), backend, cost)
