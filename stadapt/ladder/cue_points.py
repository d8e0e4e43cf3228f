"""Find the frames at which --keyframes-at opens a segment."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.limits import MIN_FRAMES
from stadapt.config.cue_points import CHAPTERS, read_cue_file
from stadapt.source.description import Source
from stadapt.tracks.chapters import read_chapters


def cue_point_times(
    given: Sequence[float] | str, get_source: Callable[[], Source]
) -> tuple[tuple[float, ...], list[str]]:
    """Return --keyframes-at as seconds from the file's first picture, and any notes."""
    if not isinstance(given, str):
        return tuple(given), []
    if given != CHAPTERS:
        return read_cue_file(Path(given))
    source = get_source()
    if not (chapters := read_chapters(source)):
        raise InputError(
            f"--keyframes-at chapters: {source.path.name} has no chapters. Give times, or a file "
            "of them."
        )
    return tuple(round(each.start, 6) for each in chapters), []


def cue_point_frames(
    times: Sequence[float], source: Source, frame_step: int
) -> tuple[list[int], list[str]]:
    """Return the window's frames nearest to `times`, and notes on any that moved or is left out.

    Every rendition keeps only each `frame_step`-th frame, so a cue moves on to the next of those.
    """
    frames, outside, crowded, moved = [0], [], [], []
    for time in sorted(times):
        nearest = round(source.window_seconds(time) * source.fps)
        frame = frame_step * math.ceil(nearest / frame_step)
        if not 0 <= nearest <= source.frames:
            outside.append(time)
        elif frame == frames[-1] or nearest == source.frames:  # a segment starts or ends there
            continue
        elif not frames[-1] + MIN_FRAMES <= frame <= source.frames - MIN_FRAMES:
            crowded.append(time)
        else:
            frames.append(frame)
            moved += [time] if frame != nearest else []
    delay = "one frame" if frame_step == 2 else f"up to {frame_step - 1} frames"
    findings = {
        "lies outside the video, and is left out. Times count from the source's first picture": (
            outside
        ),
        f"is left out, as it is under {MIN_FRAMES} frames from another or from an end": crowded,
        f"comes {delay} later, as a rung at a lower frame rate lacks its frame": moved,
    }
    return frames[1:], [_note(found, what) for what, found in findings.items() if found]


def _note(times: Sequence[float], what: str) -> str:
    listed = ", ".join(f"{time:.10g}" for time in times[:5])
    more = f" (and {len(times) - 5} more)" if len(times) > 5 else ""
    return f"{'Each' if len(times) > 1 else 'The'} cue point at {listed} s{more} {what}."
