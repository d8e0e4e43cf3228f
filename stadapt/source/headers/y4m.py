"""Compute where a Y4M file's frames lie. The demuxer would read the whole file to find them."""

import re
from pathlib import Path
from typing import NamedTuple

from stadapt.basics.notes import WarningNote
from stadapt.basics.units import Size
from stadapt.source.description import Storage
from stadapt.source.headers.raw_layout import RAW_FORMATS, Layout

FRAME_MARKER = b"FRAME\n"
_MAX_HEADER_BYTES = 4096


class Y4mExtent(NamedTuple):
    """The length of a Y4M file's header in bytes, and the number of frames that follow it."""

    header: int
    frames: int


def y4m_size(path: Path) -> Size | None:
    """Return the picture size in a Y4M file's header, or None if the file is not Y4M."""
    with path.open("rb") as file:
        header = file.readline(_MAX_HEADER_BYTES)
    width, height = (re.search(rb" %b([0-9]+)" % tag, header) for tag in (b"W", b"H"))
    if header.startswith(b"YUV4MPEG2") and width and height:
        return Size(int(width[1]), int(height[1]))
    return None


def y4m_extent(path: Path, layout: Layout) -> Y4mExtent | None:
    """Return a Y4M file's header length and frame count, or None if it must be demuxed.

    It must be if it is truncated, has tags on its frames, or is not in one of `RAW_FORMATS`.
    """
    if layout.pix_fmt not in RAW_FORMATS:
        return None
    stride = len(FRAME_MARKER) + layout.frame_bytes
    with path.open("rb") as file:
        header = len(file.readline(_MAX_HEADER_BYTES))
        frames, extra_bytes = divmod(path.stat().st_size - header, stride)
        if extra_bytes or not frames:
            return None
        for index in (0, frames // 2, frames - 1):
            file.seek(header + index * stride)
            if file.read(len(FRAME_MARKER)) != FRAME_MARKER:
                return None
    return Y4mExtent(header, frames)


def cut_frame_warnings(path: Path, last_frame_start: int, storage: Storage) -> list[str]:
    """Return a warning if the file goes on after its last whole frame, whose bytes start there."""
    if storage.pix_fmt not in RAW_FORMATS:
        return []
    end = last_frame_start + Layout(storage.size, storage.pix_fmt).frame_bytes
    if path.stat().st_size - end <= len(FRAME_MARKER):
        return []
    return [WarningNote("length", "The file is truncated: it ends inside a frame.")]
