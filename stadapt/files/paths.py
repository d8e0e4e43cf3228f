"""Build the relative paths by which one file refers to another."""

import os
from pathlib import Path


def relative_path(path: Path, folder: Path) -> str:
    """Return `path` relative to `folder`.

    A relative path stays valid when both are moved together, and reveals nothing about the machine.
    """
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on Windows, the two are on different drives
        return str(path)
