"""The ladders in a stream's folder, and the check that nothing of the user's is in the way."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.config.overwriting import check_output
from stadapt.encode.formats import FORMATS
from stadapt.files.atomic import back_up
from stadapt.ladder.record import Ladder, load_ladder
from stadapt.measure.clip import Clip
from stadapt.packaging.package import DASH_MANIFEST, HLS_MANIFEST
from stadapt.title.output.folder import PAGE_FILE, StreamFolder, names_taken
from stadapt.title.output.lock import Output
from stadapt.title.request import StreamRequest

_FIRST = "ladder.yaml"


def check_way_is_clear(
    request: StreamRequest, output: Output, folder: StreamFolder, clip: Clip
) -> None:
    """Raise `InputError` if anything is in the way but an earlier result for this source."""
    if output.is_single_file:
        output.check_file_free(clip.digest)
        return
    folder.check_free(names_taken(request.tracks.files, [HLS_MANIFEST, DASH_MANIFEST]))
    for path in _paths(request, output):
        _check_path(path, request, clip)


def save_ladders(
    ladders: Sequence[Ladder], request: StreamRequest, output: Output, clip: Clip
) -> tuple[Path, ...]:
    """Save the ladders in a stream's folder, and return their paths. One file gets none."""
    paths = _paths(request, output)
    for ladder, path in zip(ladders, paths, strict=False):
        _check_path(path, request, clip)
        if _is_among(path, request.presets):
            back_up(path)
        ladder.save(path)
    return paths


def remove_other_ladders(kept: Sequence[Path], request: StreamRequest, clip: Clip) -> None:
    """Delete the title's ladders for codecs that an earlier run had, and this one does not."""
    for name in FORMATS if kept else ():
        path = kept[0].with_name(f"ladder-{name}.yaml")
        with suppress(InputError):
            is_kept = _is_among(path, [*kept, *request.inputs])
            if not is_kept and load_ladder(path).source.digest == clip.digest:
                path.unlink()


def ladders_of_stream(path: Path) -> list[Path]:
    """Return a ladder's path and, if it is a stream's first or its folder, the stream's others."""
    first = path / _FIRST if path.is_dir() else path
    others = (first.with_name(f"ladder-{name}.yaml") for name in FORMATS if first.name == _FIRST)
    is_streams = (first.parent / PAGE_FILE).exists()
    return [first, *(each for each in others if is_streams and each.is_file())]


def _paths(request: StreamRequest, output: Output) -> tuple[Path, ...]:
    others = (f"ladder-{each.request.codec.format.name}.yaml" for each in request.ladders[1:])
    return () if output.is_single_file else tuple(output.path / e for e in (_FIRST, *others))


def _is_among(path: Path, others: Sequence[Path]) -> bool:
    return path.resolve() in map(Path.resolve, others)


def _check_path(path: Path, request: StreamRequest, clip: Clip) -> None:
    check_output(path, request.ladders[0].request.input_files)
    earlier = load_ladder(path) if path.is_file() else None
    if (
        earlier
        and earlier.source.digest != clip.digest
        and earlier.source_path.resolve() != clip.source.path.resolve()
    ):
        raise InputError(
            f"{path.parent} holds the stream of another video. Remove it, or choose another -o."
        )
