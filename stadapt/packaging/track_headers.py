"""Amend what FFmpeg's MP4 writer cannot be told about a track: that it is off, and its region.

Nothing may change size, as the index states where the media lies.
"""

import struct
from collections.abc import Sequence
from mmap import mmap
from pathlib import Path
from typing import NamedTuple

from stadapt.files.mp4_boxes import find_boxes

_ENABLED = 1  # among the flags of a track's header


class TrackLabel(NamedTuple):
    """How a track of an MP4 file is offered."""

    name: str
    language: str | None
    is_enabled: bool

    @property
    def language_box(self) -> bytes:
        """The `elng` box, if the language is more than the header's three letters can say."""
        if not self.language or "-" not in self.language:
            return b""
        return (
            struct.pack(">I4sI", 13 + len(self.language), b"elng", 0)
            + f"{self.language}\0".encode()
        )

    @property
    def handler_name(self) -> str:
        """The name to give the writer. It is padded, to make room for the `language_box`."""
        return self.name + " " * len(self.language_box)


def amend_tracks(path: Path, labels: Sequence[TrackLabel]) -> None:
    """Amend the tracks after the video, which were written with these labels' `handler_name`."""
    with path.open("r+b") as file, mmap(file.fileno(), 0) as content:
        _, *tracks = find_boxes(content, "moov/trak")
        for track, label in zip(tracks, labels, strict=False):
            (header,) = find_boxes(content, "tkhd", track)
            content[header.body + 3] = content[header.body + 3] & ~_ENABLED | label.is_enabled
            if box := label.language_box:
                (handler,) = find_boxes(content, "mdia/hdlr", track)
                end = handler.end - len(box)
                content[handler.start : handler.start + 4] = (end - handler.start).to_bytes(4)
                content[end - 1 : handler.end] = b"\0" + box
