"""Choose the path of each title's ladder file, without losing another title's ladder."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.files.atomic import back_up
from stadapt.ladder.plan import LadderRequest
from stadapt.ladder.record import Ladder, load_ladder


def file_stem(title: str) -> str:
    """Return a title as a safe file name, which cannot point outside its folder."""
    return re.sub(r'[\x00-\x1f\ud800-\udfff/\\:*?"<>|]', "_", title).strip(". ")[:120] or "untitled"


def output_paths(requests: Sequence[LadderRequest], *, to_folder: bool) -> list[Path]:
    """Return each title's ladder path. Titles that share a name get their source's extension.

    With `to_folder`, `-o` is taken as a folder even if it does not exist yet.
    """
    stems = Counter(file_stem(request.title).lower() for request in requests)
    endings = ["", *(f"-{number}" for number in range(2, len(requests) + 1))]
    paths: list[Path] = []
    for request in requests:
        output, stem = request.settings.output, file_stem(request.title)
        if output and not to_folder and not output.is_dir():
            paths.append(output)
            continue
        if stems[stem.lower()] > 1:
            stem += request.source.path.suffix
        folder = output or Path("ladders")
        names = (folder / f"{stem}{ending}.yaml" for ending in endings)
        paths.append(next(name for name in names if name not in paths))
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
