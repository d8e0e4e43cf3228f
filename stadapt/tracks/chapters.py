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
    """Return the file's chapters in order, at their times in the title."""
    if source.storage.holds_only_pictures:
        return []
    chapters, clock = [], source.timeline.picture
    with open_tracks(source.path) as container:
        for each in container.chapters():
            time_base = as_fraction(each["time_base"]) or 0
            start, end = (clock.time_at(float(each[key] * time_base)) for key in ("start", "end"))
            chapters.append(Chapter(max(0, start), end, each["metadata"].get("title", "")))
    return sorted(chapters)


def chapters_in_window(source: Source) -> list[Chapter]:
    """Return the chapters as the delivered video has them. Each lasts until the next starts."""
    chapters = read_chapters(source)
    if chapters:  # an MP4 file's first chapter cannot start later than its video
        chapters.insert(0, Chapter(0, chapters[0].start, "Start"))
    starts = [min(max(0, source.window_seconds(e.start)), source.seconds) for e in chapters]
    return [
        Chapter(start, end, chapter.title)
        for chapter, start, end in zip(
            chapters, starts, [*starts[1:], source.seconds], strict=False
        )
        if end - start >= 1 / source.fps
    ]
