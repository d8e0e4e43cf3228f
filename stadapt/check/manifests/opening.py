"""Tell what kind of stream a path names, and read what it offers."""

import os
import struct
from dataclasses import replace
from pathlib import Path
from xml.parsers.expat import ExpatError

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.check.manifests.dash import read_dash
from stadapt.check.manifests.folder import ManifestFolder
from stadapt.check.manifests.hls import read_hls
from stadapt.check.manifests.offer import Offer, Track, Variant
from stadapt.source.headers.file_names import VIDEO_SUFFIXES
from stadapt.source.opening import check_file, check_is_local

_READERS = {".m3u8": read_hls, ".m3u": read_hls, ".mpd": read_dash}
_OUR_MANIFESTS = ("master.m3u8", "manifest.mpd")
_OUR_RENDITIONS = "*x*_*fps_*.mp4"
# What the two libraries raise for text that they do not expect, and what its values then cause.
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, struct.error)


def names_stream(name: str) -> bool:
    """Return whether `name` is that of a manifest, a folder or a video."""
    return os.path.isdir(name) or Path(name).suffix.lower() in (*_READERS, *VIDEO_SUFFIXES)


def read_offer(path: Path) -> Offer:
    """Read a manifest, a folder that stadapt wrote, or one video file. Nothing is decoded."""
    check_is_local(path)
    if path.is_dir():
        return _read_folder(path)
    check_file(path)
    if not (reader := _READERS.get(path.suffix.lower())):
        return offer_of_files(path, [path])
    folder = ManifestFolder(path)
    try:
        offer = reader(folder)
    except InputError:
        raise
    except (*_MALFORMED, ExpatError) as error:
        raise folder.refusal(f"is malformed ({error!s:.100})", "Package it again") from None
    if not offer.variants:
        raise folder.refusal("offers no video", "Give the stream's main manifest")
    subtitles = {track for each in offer.variants for track in each.subtitles}
    for track in (*offer.videos, *offer.sounds, *subtitles):
        _check_track(track, folder)
    return offer


def offer_of_files(path: Path, files: list[Path]) -> Offer:
    """Return the offer of videos that no manifest describes."""
    variants = (Variant(Track(each.name, file=each.absolute())) for each in files)
    return Offer(path, "file", tuple(variants))


def _read_folder(path: Path) -> Offer:
    folder = ManifestFolder(path.resolve() / "*")
    if names := [each for each in _OUR_MANIFESTS if (path / each).exists()]:
        first, *others = (read_offer(folder.locate(each, folder.path)) for each in names)
        return replace(first, twin=next(iter(others), None))
    files = [folder.locate(each.name, folder.path) for each in sorted(path.glob(_OUR_RENDITIONS))]
    if not files:
        raise InputError(f"{path} holds no stream of stadapt's. Give its .m3u8 or .mpd file.")
    return offer_of_files(path, files)


def _check_track(track: Track, folder: ManifestFolder) -> None:
    if not (track.segments or track.file):
        raise folder.refusal(f"lists no segment in {track.name}", "Package it again")
    for each in track.segments:
        pieces = filter(None, (each.piece, each.header))
        is_sound = all(0 <= n < 2**62 for piece in pieces for n in (piece.start, piece.size or 0))
        if not (is_sound and 0 <= each.seconds <= limits.MAX_SEGMENT_SECONDS):
            raise folder.refusal(
                f"is malformed (a segment of {track.name} has an impossible length)",
                "Package it again",
            )
