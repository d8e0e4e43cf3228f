"""A parsed YAML or JSON file whose errors name the line and key at fault."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stadapt.basics.errors import InputError

KeyPath = tuple[str | int, ...]  # the keys and list indices that lead to a value


@dataclass
class Document:
    """The `data` of a YAML or JSON file, with the line number of each key and list item."""

    path: Path
    data: dict[str, Any] = field(default_factory=dict)
    lines: dict[KeyPath, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def error(self, place: Sequence[str | int], problem: str) -> InputError:
        """Return an error that names the file, line and key of `place`, and then the `problem`."""
        place = tuple(place)
        enclosing_lines = (
            self.lines[place[:n]] for n in range(len(place), 0, -1) if place[:n] in self.lines
        )
        line = next(enclosing_lines, None)
        where = f"{self.path}, line {line}" if line else str(self.path)
        key = ".".join(part for part in place if isinstance(part, str))
        return InputError(f"{where}, {key}: {problem}" if key else f"{where}: {problem}")


def first_validation_error(error: ValidationError) -> tuple[KeyPath, str]:
    """Return the location of the first validation error, and a sentence that describes it."""
    detail = error.errors()[0]
    if detail["type"] == "missing":
        return detail["loc"], "This key is missing. Add it."
    if isinstance(cause := detail.get("ctx", {}).get("error"), InputError):
        return detail["loc"], str(cause)
    message = re.sub(r"^Value error, |, unable to parse.*| or instance of \w+", "", detail["msg"])
    input_text = f", not '{detail['input']:.40}'" if isinstance(detail["input"], str) else ""
    return detail["loc"], f"{message}{input_text}."


def check_format(document: Document, kind: str, newest: int, *, required: bool = True) -> None:
    """Remove the `format` key from a document, and refuse a version that is invalid or too new."""
    version = document.data.pop("format", None if required else newest)
    if not re.fullmatch(r"[1-9][0-9]{0,5}(\.0)?", str(version)):
        raise document.error(("format",), f"Expected `format: {newest}`. Is this a {kind} file?")
    if float(version) > newest:
        raise document.error(
            ("format",),
            f"This is a {kind} of format {version}, and this stadapt reads up to {newest}. "
            "Upgrade stadapt.",
        )
