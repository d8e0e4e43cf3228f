"""Detect frames whose format differs from the first, during decoding."""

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

# The decoder reports a new sample aspect ratio up to this many frames before it outputs them.
_MAX_REORDER_FRAMES = 6


def detect_irregularities(
    frames: Iterable[av.VideoFrame],
    stream: VideoStream,
    storage: Storage,
    irregularities: set[Irregularity],
    ticks: range,
) -> Iterator[av.VideoFrame]:
    """Yield `frames` unchanged, and add whatever is irregular about them to `irregularities`.

    Only frames that start within `ticks` are examined.
    """
    first_aspect = storage.size.width / storage.size.height * (storage.pixel_aspect or 1)
    changed_frames = 0
    for frame in frames:
        if (frame.pts or 0) not in ticks:
            yield frame
            continue
        irregularities.update(_frame_irregularities(frame, storage))
        pixel_aspect = as_fraction(stream.codec_context.sample_aspect_ratio) or 1
        has_changed = (
            abs(frame.width / frame.height * pixel_aspect / first_aspect - 1) > SHAPE_TOLERANCE
        )
        changed_frames = changed_frames + 1 if has_changed else 0
        if changed_frames > _MAX_REORDER_FRAMES:
            irregularities.add(Irregularity.SHAPE_CHANGE)
        yield frame


def _frame_irregularities(frame: av.VideoFrame, storage: Storage) -> Iterator[Irregularity]:
    if frame.interlaced_frame and storage.field_order is None:
        yield Irregularity.TURNS_INTERLACED
    if (frame.width, frame.height, frame.format.name) != (*storage.size, storage.pix_fmt):
        yield Irregularity.SIZE_CHANGE
    if storage.matrix not in (None, frame.colorspace):
        yield Irregularity.MATRIX_TAG_CHANGE
        names = {MATRIX_NAMES.get(code or 0) for code in (storage.matrix, frame.colorspace)}
        if len(names) == 2 and None not in names:
            yield Irregularity.MATRIX_OR_RANGE_CHANGE
    if storage.tagged_full not in (None, is_full_range(frame)):
        yield Irregularity.MATRIX_OR_RANGE_CHANGE
    if storage.transfer is not None and frame.color_trc not in (storage.transfer, UNSPECIFIED):
        first, later = (Colour(transfer=code) for code in (storage.transfer, frame.color_trc))
        if first.hdr != later.hdr:
            yield Irregularity.TRANSFER_CHANGE
