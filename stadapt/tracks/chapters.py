"""Read a source's chapters."""

from typing import NamedTuple

from stadapt.source.container import as_fraction, open_tracks
from stadapt.source.description import Source


class Chapter(NamedTuple):
    """A chapter, with its times in seconds."""

    start: float
    end: float
    title: str


def read_chapters(source: Source) -> list[Chapter]:
    """Return the file's chapters in order, timed from its first picture."""
    if source.storage.raw or source.storage.first_number is not None:
        return []
    chapters, origin = [], source.storage.start_seconds
    with open_tracks(source.path) as container:
        for each in container.chapters():
            time_base = as_fraction(each["time_base"]) or 0
            start, end = (float(time * time_base - origin) for time in (each["start"], each["end"]))
            chapters.append(Chapter(max(0, start), end, each["metadata"].get("title", "")))
    return sorted(chapters)


def chapters_in_window(source: Source) -> list[Chapter]:
    """Return the chapters as the delivered video has them. Each lasts until the next starts."""
    chapters = read_chapters(source)
    starts = [min(max(0, source.window_seconds(e.start)), source.seconds) for e in chapters]
    return [
        Chapter(start, end, chapter.title)
        for chapter, start, end in zip(
            chapters, starts, [*starts[1:], source.seconds], strict=False
        )
        if end - start >= 1 / source.fps
    ]
