"""Check that the tracks of a finished file or of its segments span the whole title."""

import io
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stadapt.selfcheck.packets import SelfCheckError, Stamps, read_stamps
from stadapt.source.container import open_file_object

_MAX_PRIMING = 0.11  # seconds by which sound may start early


class DuePicture(NamedTuple):
    """A video track that should have a frame at this rate throughout the title."""

    fps: Fraction


class DueSound(NamedTuple):
    """An audio track that should start and end with the title. A copy is cut less exactly."""

    is_copy: bool


Due = DuePicture | DueSound | None  # None stands for subtitles, which need only be there


class _Joined:
    """Files, read one after another as one."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths, self._current = iter(paths), io.BytesIO()

    def read(self, count: int) -> bytes:
        while not (data := self._current.read(count)) and (path := next(self._paths, None)):
            self._current = io.BytesIO(path.read_bytes() if path.exists() else b"")
        return data


def check_file(path: Path, name: str, tracks: Sequence[Due], seconds: float) -> None:
    """Raise `SelfCheckError` unless the MP4 file that will be `name` has these tracks, whole."""
    with path.open("rb") as file, open_file_object(file, "mp4") as container:
        found = [each for each in read_stamps(container).items() if each[1].kind != "data"]
    _check_tracks(name, [stamps for _, stamps in sorted(found)], tracks, 0, seconds)


def check_segments(
    paths: Sequence[Path], name: str, due: Due, start: float, seconds: float
) -> None:
    """Raise `SelfCheckError` unless a header and its segments hold the track from `start` on."""
    with open_file_object(_Joined(paths), "mp4") as container:
        _check_tracks(name, list(read_stamps(container).values()), [due], start, seconds)


def _check_tracks(
    name: str, found: Sequence[Stamps], tracks: Sequence[Due], start: float, seconds: float
) -> None:
    if len(found) != len(tracks):
        raise SelfCheckError(f"{name} has {len(found)} tracks, where {len(tracks)} are due")
    for stamps, due in zip(found, tracks, strict=True):
        times = np.sort(stamps.shown) - start
        if isinstance(due, DuePicture):
            _check_picture(name, times * float(due.fps), seconds * float(due.fps))
        elif isinstance(due, DueSound):
            _check_sound(name, times, float(np.median(stamps.durations)), seconds, due)


def _check_picture(name: str, frames: np.ndarray, due_frames: float) -> None:
    if not -1e-6 < len(frames) - due_frames < 1:
        raise SelfCheckError(f"{name} has {len(frames)} frames, where {due_frames:g} are due")
    if (misplaced := np.flatnonzero(abs(frames - np.arange(len(frames))) > 0.1)).size:
        first = misplaced[0]
        raise SelfCheckError(f"frame {first} of {name} is shown as frame {frames[first]:g}")


def _check_sound(
    name: str, times: np.ndarray, packet_seconds: float, seconds: float, due: DueSound
) -> None:
    first, end = times[0], times[-1] + packet_seconds
    late_start, end_error = (_MAX_PRIMING, 0.26) if due.is_copy else (0.01, 0.03)
    if not -_MAX_PRIMING <= first <= late_start or abs(end - seconds) > end_error + packet_seconds:
        raise SelfCheckError(
            f"the sound of {name} runs from {first:.3f} to {end:.3f} s, but the picture from 0 to "
            f"{seconds:.3f} s"
        )
    if (holes := np.flatnonzero(np.diff(times) > 2 * packet_seconds + 0.1)).size:
        raise SelfCheckError(f"the sound of {name} has a hole at {times[holes[0]]:.3f} s")
