"""Find the frames of a Y4M file by arithmetic, where the demuxer would read all of it."""

import re
from pathlib import Path
from typing import NamedTuple

from stadapt.basics.units import Size
from stadapt.source.headers.raw_layout import RAW_FORMATS, Layout

FRAME_MARK = b"FRAME\n"
_LONGEST_HEADER = 4096


class Y4mExtent(NamedTuple):
    """The bytes of a Y4M file's header, and the frames that follow it."""

    header: int
    frames: int


def y4m_size(path: Path) -> Size | None:
    """The size that the header states, if the file is Y4M."""
    with path.open("rb") as file:
        header = file.readline(_LONGEST_HEADER)
    width, height = (re.search(rb" %b([0-9]+)" % tag, header) for tag in (b"W", b"H"))
    if header.startswith(b"YUV4MPEG2") and width and height:
        return Size(int(width[1]), int(height[1]))
    return None


def y4m_extent(path: Path, layout: Layout) -> Y4mExtent | None:
    """None if the file is cut short, or has tags on its frames, so that it must be parsed."""
    if layout.pix_fmt not in RAW_FORMATS:
        return None
    stride = len(FRAME_MARK) + layout.frame_bytes
    with path.open("rb") as file:
        header = len(file.readline(_LONGEST_HEADER))
        frames, spare = divmod(path.stat().st_size - header, stride)
        if spare or not frames:
            return None
        for index in (0, frames // 2, frames - 1):
            file.seek(header + index * stride)
            if file.read(len(FRAME_MARK)) != FRAME_MARK:
                return None
    return Y4mExtent(header, frames)
