"""What the user says about a source, by flags or a preset."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from stadapt.basics.errors import InputError, suggest
from stadapt.basics.units import Size, parse_count, parse_fps, parse_seconds, parse_size
from stadapt.source.layout import parse_pix_fmt


@dataclass(frozen=True)
class SourceOverrides:
    size: Size | None = None
    fps: Fraction | None = None
    pix_fmt: str | None = None
    start: float | None = None
    duration: float | None = None
    frames: int | None = None
    partial: bool = False  # a raw file may end inside a frame
    square_pixels: bool = True


_PARSERS: dict[str, Callable[[object], Any]] = {
    "size": parse_size,
    "fps": parse_fps,
    "pix_fmt": parse_pix_fmt,
    "start": parse_seconds,
    "duration": parse_seconds,
    "frames": parse_count,
}


def parse_overrides(values: Mapping[str, object], prefix: str = "") -> SourceOverrides:
    parsed = {}
    for key, value in values.items():
        try:
            if key not in _PARSERS:
                raise InputError(f"No such option. {suggest(key, _PARSERS)}")
            if value is not None:
                parsed[key] = _PARSERS[key](value)
        except InputError as error:
            raise InputError(f"--{prefix}{key.replace('_', '-')}: {error}") from None
    return SourceOverrides(**parsed)
