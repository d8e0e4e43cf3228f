"""Find the presets and fixed ladders that ship with the program."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def bundled(kind: str) -> dict[str, Path]:
    """Return the paths of the built-in "presets" or "ladders", by name.

    They are inside the package in a wheel, and at the top of the repository in a checkout.
    """
    folder = {"presets": "presets/built-in", "ladders": "ladders/fixed"}[kind]
    root = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
    return {path.stem: path for path in sorted((root / folder).glob("*.yaml"))}
