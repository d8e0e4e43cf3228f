"""Measure an encode: encode frames, decode them, restore them, and compare them with the source.

Probes, proxies and delivered chunks are all measured here.
"""

import logging
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from stadapt.basics.errors import StadaptError
from stadapt.basics.progress import with_progress
from stadapt.encode.backend import Backend, Packet, encode_with_progress
from stadapt.encode.bitstream import mp4_sample_bytes
from stadapt.encode.pyav import decode_packets
from stadapt.encode.spec import EncodeSpec
from stadapt.measure.prefilters import prefiltered
from stadapt.measure.reference import Reference
from stadapt.metrics.interface import Extractor, ReducedReference
from stadapt.metrics.numeric.analysis import Stretch
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import feed_frames
from stadapt.source.description import Source
from stadapt.source.frames.planes import Frame

logger = logging.getLogger(__name__)

# The shares of a measurement's time, for its progress.
ENCODING_SHARE, SCORING_SHARE = 0.87, 0.1


@dataclass(frozen=True)
class Measurement:
    """The size of an encode, and the features from which a metric's model gives its score."""

    bitrate: float  # of the elementary stream, in bit/s
    frame_bytes: list[int]  # of each frame in the elementary stream, in display order
    mp4_bytes: int  # of all frames as MP4 samples, which leave out the parameter sets
    stretches: dict[str, list[Stretch]]  # by the extractor's identity
    # The CPU time of scaling and encoding. None if the cache had the packets, or all of this.
    encode_seconds: float | None = field(default=None, compare=False)
    other_seconds: float | None = field(default=None, compare=False)  # of reading and scoring

    @property
    def was_encoded(self) -> bool:
        """Whether the encode is new work."""
        return self.encode_seconds is not None

    def to_json(self) -> dict[str, Any]:
        """Return the form that the cache holds."""
        return {name: value for name, value in vars(self).items() if not name.endswith("_seconds")}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "Measurement":
        """Read what `to_json` returned."""
        stretches = {
            identity: [Stretch(*each) for each in stored]
            for identity, stored in entry["stretches"].items()
        }
        return cls(entry["bitrate"], entry["frame_bytes"], entry["mp4_bytes"], stretches)


def encode_frames(
    reference: Reference, spec: EncodeSpec, backend: Backend, threads: int = 1, work: float = 0
) -> Generator[Packet, None, None]:
    """Yield the packets of the reference, encoded as `spec` says. Progress advances by `work`."""
    source = reference.source
    step, count = int(source.fps / spec.fps), 0
    logger.info(
        "Encoding %s as %s. %s runs %s with: %s",
        source.window_name,
        spec,
        backend.version,
        spec.codec.encoder,
        " ".join(f"-{name} {value}" for name, value in spec.options(threads).items()),
    )
    packets = encode_with_progress(
        backend,
        lambda: prefiltered(
            reference.scaled_frames(spec.size, spec.codec.depth, step), spec, source.size
        ),
        spec,
        threads,
        work / source.frame_count_at_step(step),
    )
    with closing(packets):
        for packet in packets:
            count += 1
            yield packet
    _check_frame_count(source, count, source.frame_count_at_step(step))


def measure_packets(
    reference: Reference,
    packets: Iterable[Packet],
    spec: EncodeSpec,
    extractors: Sequence[Extractor],
    work: float = 0,
) -> Measurement:
    """Decode and score an encode of the reference. Progress advances by `work`."""
    source, codec = reference.source, spec.codec
    step = int(source.fps / spec.fps)
    sizes: list[tuple[int, int]] = []  # each frame's number and bytes
    mp4_bytes = 0

    def counted_data() -> Iterator[bytes]:
        nonlocal mp4_bytes
        for packet in packets:
            sizes.append((packet.frame, len(packet.data)))
            mp4_bytes += mp4_sample_bytes(packet.data, codec)
            yield packet.data

    data, stretches = counted_data(), {}
    if extractors:
        decoded = with_progress(
            decode_packets(data, codec), work / source.frame_count_at_step(step)
        )
        stretches = score_frames(reference, decoded, codec.depth, step, extractors)
    for _ in data:  # count the packets that scoring did not need
        pass
    _check_frame_count(source, len(sizes), source.frame_count_at_step(step))
    frame_bytes = [size for _, size in sorted(sizes)]
    bitrate = float(8 * sum(frame_bytes) * spec.fps / len(frame_bytes))
    return Measurement(bitrate, frame_bytes, mp4_bytes, stretches)


def score_frames(
    reference: Reference,
    frames: Iterable[Frame],
    depth: int,
    step: int,
    extractors: Sequence[Extractor],
) -> dict[str, list[Stretch]]:
    """Restore `frames` to the reference's size and rate, and return each extractor's features.

    The frames have `depth` bits, and each stands for `step` frames of the reference.
    """
    source, geometry = reference.source, reference.geometry
    depth = max(source.depth, depth)
    extractions = [
        each.start(
            geometry, reference.signature(each) if isinstance(each, ReducedReference) else None
        )
        for each in extractors
    ]
    originals = None
    if not all(isinstance(each, ReducedReference) for each in extractors):
        originals = restore(reference.frames(), source.size, depth)
    restored = restore(frames, source.size, depth, step, source.frames)
    _check_frame_count(source, feed_frames(extractions, originals, restored), source.frames)
    return {
        extractor.identity: extractor.stretches(extraction.finish(), geometry)
        for extractor, extraction in zip(extractors, extractions, strict=True)
    }


def _check_frame_count(source: Source, count: int, expected: int) -> None:
    if count != expected:
        raise StadaptError(
            f"An encode of {source.path.name} has {count} frames where {expected} were expected. "
            "Check that the source is whole, or try another FFmpeg program with --ffmpeg."
        )
