"""Find the sources among files and folders."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.notes import OnNotes, ignore_notes
from stadapt.source.headers.file_names import VIDEO_SUFFIXES

_NUMBERED_IMAGE = re.compile(
    r"(.*?)([0-9]+)(\.(?:png|jpe?g|tiff?|dpx|exr|bmp|ppm|pgm|tga))", re.IGNORECASE
)
# Beside video clips, these are a camera's photos, and not the frames of a film.
_PHOTO = re.compile(
    r"(_?(img|mg|dsc.?|pict|gopr|dji|pxl|photo|screenshot)[^a-z].*|.*\.jpe?g)", re.IGNORECASE
)
_PRESET_SUFFIXES = (".yaml", ".yml")
_MAX_NAMES = 20  # in a note


def find_sources(paths: Iterable[Path], on_notes: OnNotes = ignore_notes) -> list[Path]:
    """Return the sources that `paths` name, without duplicates.

    A folder contributes its videos and numbered image sequences. Subfolders are not searched.
    `on_notes` is told what was left out.
    """
    sources: dict[Path, Path] = {}
    for path in paths:
        for source in _list_folder_sources(path, on_notes) if os.path.isdir(path) else [path]:
            sources.setdefault(source.absolute(), source)
    return list(sources.values())


def is_catalogue(paths: Sequence[Path]) -> bool:
    """Return whether `paths` name a list of titles. A folder of one image sequence is one title."""
    if len(paths) > 1 or not paths[0].is_dir():
        return len(paths) > 1
    sources = find_sources(paths)
    return len(sources) > 1 or sources[0].exists()


def _list_folder_sources(folder: Path, on_notes: OnNotes) -> list[Path]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    videos = [e for e in entries if e.is_file() and e.suffix.lower() in VIDEO_SUFFIXES]
    sources, used, notes = list(videos), set(videos), []
    for pattern, images in _image_sequences(folder, entries).items():
        used.update(images)
        if videos and _PHOTO.fullmatch(images[0].name):
            notes.append(
                f"{images[0].name} to {images[-1].name} are taken for photos, and left out. "
                f"If they are the frames of a video, name them as {pattern}."
            )
        else:
            sources.append(pattern)
    if not sources:
        raise InputError(f"There is no video in {folder}. Name the files themselves.")
    if others := [e.name for e in entries if e not in used and e.suffix not in _PRESET_SUFFIXES]:
        more = f" and {len(others) - _MAX_NAMES} more" if others[_MAX_NAMES:] else ""
        notes.append(
            f"These in {folder} are not taken for videos: {', '.join(others[:_MAX_NAMES])}{more}. "
            "To use one, name it."
        )
    on_notes(notes)
    return sources


def _image_sequences(folder: Path, entries: Sequence[Path]) -> dict[Path, list[Path]]:
    """Return the runs of numbered images that are long enough for a video, by their patterns."""
    runs: dict[tuple[str, str], list[tuple[Path, int]]] = {}
    for path in filter(Path.is_file, entries):
        if match := _NUMBERED_IMAGE.fullmatch(path.name):
            runs.setdefault((match[1], match[3]), []).append((path, len(match[2])))
    return {
        folder / f"{prefix}%0{min(digits for _, digits in run)}d{suffix}": [path for path, _ in run]
        for (prefix, suffix), run in runs.items()
        if len(run) >= limits.MIN_FRAMES
    }
