"""Read what FFmpeg's demuxers leave out of a track: its full language tag, and Matroska's codec."""

from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import NamedTuple

from stadapt.files.mp4_boxes import find_boxes
from stadapt.source.headers.matroska import track_entries

_HEAD_BYTES = 2**22
_TRACK_TYPE, _CODEC_ID, _LANGUAGE_BCP47 = 0x83, 0x86, 0x22B59D  # Matroska's element IDs
_DEMUXED_TYPES = (1, 2, 17, 33)  # video, audio, subtitles and metadata


class UnreadTags(NamedTuple):
    """A track's BCP 47 tag, which may have a region, and its Matroska codec ID."""

    language: str = ""
    codec_id: str = ""


def read_unread_tags(path: Path, demuxer: str) -> dict[int, UnreadTags]:
    """Return the tags of each stream that has any, by its index."""
    with path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
        if demuxer.startswith("matroska"):
            tags = [
                UnreadTags(_text(each.get(_LANGUAGE_BCP47, b"")), _text(each[_CODEC_ID]))
                for each in track_entries(content[:_HEAD_BYTES])
                if int.from_bytes(each.get(_TRACK_TYPE, b"")) in _DEMUXED_TYPES
                and _CODEC_ID in each
            ]
            return dict(enumerate(tags))
        if demuxer.startswith("mov"):
            return {
                index: UnreadTags(_text(content[box.body + 4 : box.end]))
                for index, track in enumerate(find_boxes(content, "moov/trak"))
                for box in find_boxes(content, "mdia/elng", track)
            }
    return {}


def _text(body: bytes) -> str:
    return body.rstrip(b"\0").decode(errors="replace")
