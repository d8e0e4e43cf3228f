"""Make the renditions in a folder, resuming where an earlier run stopped."""

import json
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from stadapt.basics.errors import InputError, StadaptError
from stadapt.delivery.commands import Step, audio_filters, audio_step, video_step
from stadapt.delivery.renditions import renditions_of
from stadapt.encode.codecs import CODECS, Codec
from stadapt.encode.program import Ffmpeg
from stadapt.files.atomic import check_writable, write_file
from stadapt.ladder.record import Ladder, settings_of
from stadapt.measure.clip import Clip
from stadapt.run.cache import key_of
from stadapt.source.container import index_packets
from stadapt.source.description import Source, files_of

HLS_MANIFEST, DASH_MANIFEST = "master.m3u8", "manifest.mpd"
_STATE, _TITLE = ".stadapt.json", "title"


def codec_for(ladder: Ladder, asked: str | None, rate_control: str) -> tuple[Codec, list[str]]:
    own = settings_of(ladder).codec
    if asked in (None, own):
        return CODECS[own], []
    if rate_control != "vbr":
        raise InputError(
            f"The ladder's QPs are {own}'s. "
            f"Use --rate-control vbr, or make a ladder with --codec {asked}."
        )
    note = (
        f"The ladder was measured with {own}, so {asked} will not match its scores. "
        f"For the best rungs, make one with --codec {asked}."
    )
    return CODECS[asked or own], [note]


def plan_steps(
    ladder: Ladder, source: Source, codec: Codec, rate_control: str, speed: str | None
) -> tuple[list[Step], list[str]]:
    speed, notes = (speed or settings_of(ladder).speed).lower(), []
    steps = [video_step(source, each, codec, speed, rate_control) for each in renditions_of(ladder)]
    if audio := audio_step(source):
        steps.insert(0, audio)
    if source.audio and not audio_filters(source):
        notes.append(
            "The audio is left out: --fps changes the video's pace too much for it to follow."
        )
    elif source.audio and source.audio.other_tracks:
        notes.append(
            f"Audio stream {source.audio.stream} is carried; "
            f"{source.audio.other_tracks} more are not."
        )
    if rate_control == "vbr" and not codec.pass_options:
        notes.append(f"FFmpeg runs {codec.name} in one pass, so bitrates are less exact.")
    return steps, notes


@contextmanager
def output_folder(folder: Path) -> Iterator[None]:
    """Held by one run at a time, and left with nothing unfinished in it."""
    check_writable(folder / _STATE)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".stadapt.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or choose another -o."
        ) from None
    with lock:
        _remove_unfinished(folder)
        try:
            yield
        finally:
            _remove_unfinished(folder)


def _remove_unfinished(folder: Path) -> None:
    for pattern in (".*fps_*k*.partial", ".*fps_*k*.stats*", ".audio*.partial"):
        for path in folder.glob(pattern):
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def run_steps(
    steps: list[Step],
    ladder: Ladder,
    clip: Clip,
    program: Ffmpeg,
    folder: Path,
    on_progress: Callable[[float, float, str], None],
) -> int:
    """Returns how many files had to be made."""
    frames = {each.file: each.frames for each in renditions_of(ladder)}
    source, state = clip.source, _read_state(folder)
    if {(folder / step.file).resolve() for step in steps} & {
        path.resolve() for path in files_of(source.path)
    }:
        raise InputError(f"A rendition would overwrite the source in {folder}. Choose another -o.")

    check_ours(folder, [step.file for step in steps])
    if state.get(_TITLE, ladder.title) != ladder.title:
        raise InputError(
            f"{folder} holds the stream of {state[_TITLE]}. Remove it, or choose another -o."
        )

    def mark(step: Step) -> str | None:
        """Of the recipe and the file, so that a change to either is noticed."""
        recipe = [[a for a in command if not a.startswith("file:")] for command in step.commands]
        with suppress(OSError):
            return key_of(clip.digest, recipe, (folder / step.file).stat().st_size)
        return None

    due = [step for step in steps if mark(step) is None or state.get(step.file) != mark(step)]
    if due:  # they would describe files that are about to change
        for name in (HLS_MANIFEST, DASH_MANIFEST):
            if name in state:
                (folder / name).unlink(missing_ok=True)
    total, done = sum(step.cost for step in due), 0.0

    def report(before: float, cost: float, file: str, seconds: float) -> None:
        reached = before + cost * min(1, seconds / source.seconds)
        on_progress(reached, total - reached, file)

    for step in due:
        for command in step.commands:
            cost = step.cost / len(step.commands)
            program.run(command, folder, partial(report, done, cost, step.file))
            done += cost
        source.check_unchanged()
        if (
            step.file in frames
            and (count := len(index_packets(folder / step.partial).packets)) != frames[step.file]
        ):
            raise StadaptError(
                f"FFmpeg made {count} frames of {step.file}, not {frames[step.file]}. "
                "Try a newer one, by --ffmpeg."
            )
        _record(folder, {_TITLE: ladder.title, step.file: None})
        (folder / step.partial).replace(folder / step.file)
        _record(folder, {step.file: mark(step)})
    return len(due)


def check_ours(folder: Path, names: Iterable[str]) -> None:
    """Refuse to replace a file that an earlier run did not make."""
    state = _read_state(folder)
    for name in names:
        if name not in state and (folder / name).exists():
            raise InputError(
                f"{folder / name} was not made by stadapt encode, and would be overwritten. "
                "Move it, or choose another -o."
            )


def write_manifest(path: Path, text: str) -> None:
    _record(path.parent, {path.name: None})
    write_file(path, text)


def _record(folder: Path, marks: dict[str, str | None]) -> None:
    """A file with no mark is only claimed."""
    write_file(folder / _STATE, json.dumps(_read_state(folder) | marks, indent=1))


def _read_state(folder: Path) -> dict[str, str | None]:
    try:
        return dict(json.loads((folder / _STATE).read_text()))
    except (OSError, ValueError, TypeError):
        return {}
