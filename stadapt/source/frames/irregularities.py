"""Notice, as frames are decoded, where they differ from the first."""

from collections.abc import Iterable, Iterator

import av
from av.video.stream import VideoStream

from stadapt.source.container import as_fraction
from stadapt.source.description import (
    MATRIX_NAMES,
    SHAPE_TOLERANCE,
    UNSPECIFIED,
    Colour,
    Irregularity,
    Storage,
)
from stadapt.source.headers.tags import is_full_range

_MOST_REORDERED = 6  # the decoder has a new pixel shape some frames before it gives them out


def detect_irregularities(
    frames: Iterable[av.VideoFrame], stream: VideoStream, storage: Storage, seen: set[Irregularity]
) -> Iterator[av.VideoFrame]:
    """Pass the stream's `frames` on, and add what is irregular in them to `seen`."""
    shape = storage.size.width / storage.size.height * (storage.pixel_aspect or 1)
    misshapen = 0
    for frame in frames:
        seen.update(_irregularities(frame, storage))
        aspect = as_fraction(stream.codec_context.sample_aspect_ratio) or 1
        is_misshapen = abs(frame.width / frame.height * aspect / shape - 1) > SHAPE_TOLERANCE
        misshapen = misshapen + 1 if is_misshapen else 0
        if misshapen > _MOST_REORDERED:
            seen.add(Irregularity.SHAPE_CHANGE)
        yield frame


def _irregularities(frame: av.VideoFrame, storage: Storage) -> Iterator[Irregularity]:
    if frame.is_corrupt:
        yield Irregularity.DAMAGED_FRAMES
    if frame.interlaced_frame and storage.field_order is None:
        yield Irregularity.TURNS_INTERLACED
    if (frame.width, frame.height, frame.format.name) != (*storage.size, storage.pix_fmt):
        yield Irregularity.SIZE_CHANGE
    if storage.matrix not in (None, frame.colorspace):
        yield Irregularity.COLOUR_CHANGE
        names = {MATRIX_NAMES.get(code or 0) for code in (storage.matrix, frame.colorspace)}
        if len(names) == 2 and None not in names:
            yield Irregularity.MATRIX_OR_RANGE_CHANGE
    if storage.tagged_full not in (None, is_full_range(frame)):
        yield Irregularity.MATRIX_OR_RANGE_CHANGE
    if storage.transfer is not None and frame.color_trc not in (storage.transfer, UNSPECIFIED):
        first, later = (Colour(transfer=code) for code in (storage.transfer, frame.color_trc))
        if first.hdr != later.hdr:
            yield Irregularity.TRANSFER_CHANGE
