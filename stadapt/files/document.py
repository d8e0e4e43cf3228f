"""A parsed file that can say where in it a fault lies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stadapt.basics.errors import InputError

Place = tuple[str | int, ...]


@dataclass
class Document:
    """The `data` of a YAML or JSON file, with the line on which each key or item stands."""

    path: Path
    data: dict[str, Any] = field(default_factory=dict)
    lines: dict[Place, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def error(self, place: Sequence[str | int], problem: str) -> InputError:
        """An error that names the file, line and key of `place`, and then the `problem`."""
        place = tuple(place)
        known = (self.lines[place[:n]] for n in range(len(place), 0, -1) if place[:n] in self.lines)
        line = next(known, None)
        where = f"{self.path}, line {line}" if line else str(self.path)
        key = ".".join(part for part in place if isinstance(part, str))
        return InputError(f"{where}, {key}: {problem}" if key else f"{where}: {problem}")


def first_problem(error: ValidationError) -> tuple[Place, str]:
    """Where the first fault lies, and a sentence about it."""
    fault = error.errors()[0]
    if fault["type"] == "missing":
        return fault["loc"], "This key is missing. Add it."
    if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
        return fault["loc"], str(cause)
    message = re.sub(r"^Value error, |, unable to parse.*| or instance of \w+", "", fault["msg"])
    shown = f", not '{fault['input']:.40}'" if isinstance(fault["input"], str) else ""
    return fault["loc"], f"{message}{shown}."


def check_format(document: Document, kind: str, newest: int, *, required: bool = True) -> None:
    """Take the version out of a document, and refuse one that this release cannot know."""
    version = document.data.pop("format", None if required else newest)
    if not re.fullmatch(r"[1-9][0-9]{0,5}(\.0)?", str(version)):
        raise document.error(("format",), f"Expected `format: {newest}`. Is this a {kind} file?")
    if float(version) > newest:
        raise document.error(
            ("format",),
            f"This is a {kind} of format {version}, and this stadapt reads up to {newest}. "
            "Upgrade stadapt.",
        )
