"""Choose the path of each title's ladder file, without losing another title's ladder."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.files.atomic import back_up, write_file
from stadapt.ladder.record import Ladder, codec_of, load_ladder
from stadapt.ladder.request import LadderRequest


def file_stem(title: str) -> str:
    """Return a title as a safe file name, which cannot point outside its folder."""
    return re.sub(r'[\x00-\x1f\ud800-\udfff/\\:*?"<>|]', "_", title).strip(". ")[:120] or "untitled"


def distinct_stems(requests: Sequence[LadderRequest]) -> list[str]:
    """Return a file stem for each title. Titles that share a name get their source's extension."""
    counts = Counter(file_stem(request.title).lower() for request in requests)
    endings = ["", *(f"-{number}" for number in range(2, len(requests) + 1))]
    stems: list[str] = []
    for request in requests:
        stem = file_stem(request.title)
        if counts[stem.lower()] > 1:
            stem += request.source.path.suffix
        stems.append(next(stem + ending for ending in endings if stem + ending not in stems))
    return stems


def output_paths(requests: Sequence[LadderRequest], *, to_folder: bool) -> list[Path]:
    """Return each title's ladder path.

    With `to_folder`, `-o` is taken as a folder even if it does not exist yet.
    """
    paths = []
    for request, stem in zip(requests, distinct_stems(requests), strict=True):
        output = request.settings.output
        if output and not to_folder and not output.is_dir():
            paths.append(output)
        else:
            paths.append((output or Path("ladders")) / f"{stem}.yaml")
    return paths


def back_up_other_title(path: Path, ladder: Ladder) -> Path | None:
    """Back up `path` if it holds another video's ladder, and return the backup's path or None."""
    if not path.is_file() or not path.stat().st_size:
        return None
    try:
        existing = load_ladder(path)
    except InputError:  # damaged, or of a newer format
        return back_up(path)
    same_path = existing.source_path.resolve() == ladder.source_path.resolve()
    return None if same_path or existing.source.digest == ladder.source.digest else back_up(path)


def keep_other_codec(path: Path, ladder: Ladder) -> Path | None:
    """If `path` holds the title's ladder for another codec, copy it to a name with that codec's."""
    if not path.is_file() or not path.stat().st_size:
        return None
    codec = codec_of(load_ladder(path)).name
    if codec == codec_of(ladder).name:
        return None
    kept = path.with_stem(f"{path.stem}-{file_stem(codec)}")
    if kept.exists() and kept.read_bytes() != path.read_bytes():
        back_up(kept)
    write_file(kept, path.read_bytes())
    return kept
