"""Choose the clips that a model is calibrated on, and the study's conditions to encode them at."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from stadapt.basics.errors import InputError, suggest
from stadapt.basics.units import Box, Size, parse_fps
from stadapt.decision.points import Candidate, Shape
from stadapt.files.table import read_table
from stadapt.source.description import Source
from stadapt.source.discovery import find_sources
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides

# The viewers saw each size only at the QPs that met the study's bitrates. These QPs stay within
# one step of those ranges, where the anchor's labels rest on evidence.
QPS_BY_HEIGHT = {
    2160: (25, 31, 37, 43, 49),
    1080: (21, 27, 33, 39, 45),
    720: (18, 24, 30, 36, 42),
    540: (16, 22, 28, 34, 40),
}
MIN_FPS = 50


def _add_grain(source: Source) -> Source:
    return replace(source, depth=8, has_added_grain=True)


def _crop_to_720p(source: Source) -> Source:
    """Return the central 1280x720, in which the same motion crosses much more of the picture."""
    size = Size(1280, 720)
    if source.size.width < size.width or source.size.height < size.height:
        raise InputError(f"{source.path.name} is smaller than {size}. Remove its 'crop' variant.")
    left, top = ((whole - part) // 4 * 2 for whole, part in zip(source.size, size, strict=True))
    return source.cropped(Box(*size, left, top))


VARIANTS: dict[str, Callable[[Source], Source]] = {
    "": lambda source: source,
    "grain": _add_grain,
    "crop": _crop_to_720p,
}


def in_anchor_range(source: Source) -> bool:
    """Return whether the source's size and frame rate are in the range of the study's sources."""
    return source.fps >= MIN_FPS and min(QPS_BY_HEIGHT) <= source.size.height <= max(QPS_BY_HEIGHT)


def study_candidates(source: Source) -> list[Candidate]:
    """Return the study's sizes, frame rates and QPs, up to the source's own size."""
    source_width, source_height = source.size
    return [
        Candidate(
            Shape(Size(2 * round(source_width * height / source_height / 2), height), fps), qp
        )
        for height, qps in QPS_BY_HEIGHT.items()
        if height <= source_height
        for fps in (source.fps, source.fps / 2)
        for qp in qps
    ]


@dataclass(frozen=True)
class Footage:
    """A clip to calibrate on. All variants of one scene share their `content`."""

    name: str
    content: str
    source: Source


def find_footage(folder: Path, manifest: Path | None = None) -> tuple[list[Footage], list[str]]:
    """Return the first second of each clip in the anchor's range, and notes on those left out."""
    manifest = manifest or (folder / "clips.csv" if (folder / "clips.csv").exists() else None)
    rows = (
        _read_manifest(manifest)
        if manifest
        else [(p.name, "", None, "") for p in find_sources([folder])]
    )
    footage, notes = [], []
    for file, content, fps, variant in rows:
        source = open_source(folder / file, SourceOverrides(fps=fps))
        if not in_anchor_range(source) or source.fps_assumed:
            notes.append(
                f"{file} is left out: the anchor covers 540p to 2160p at a known {MIN_FPS} fps "
                "and up."
            )
            continue
        # A picture that is held over a gap would pass for a lower frame rate.
        frames = min(source.timeline.first_gap or source.frames, round(source.fps))
        source = VARIANTS[variant](source.window(0, frames))
        stem = source.path.stem
        footage.append(
            Footage(
                f"{stem}+{variant}" if variant else stem,
                content or re.split("[-_]", stem)[0],
                source,
            )
        )
    if not footage:
        raise InputError(
            f"No clip in {folder} is 540p to 2160p at {MIN_FPS} fps or more. Add some."
        )
    return footage, notes


def _read_manifest(manifest: Path) -> list[tuple[str, str, Fraction | None, str]]:
    """Return the file, content, frame rate and variant of each row."""
    table = read_table(manifest)

    def optional_column(name: str, parse: Callable[[str], Any], default: Any) -> list[Any]:
        column = table.find(name)
        return table.parsed(column, parse, empty=default) if column else [default] * len(table.rows)

    def parse_variant(name: str) -> str:
        if name.lower() not in VARIANTS:
            raise InputError(f"'{name}' is not a variant. {suggest(name, filter(None, VARIANTS))}")
        return name.lower()

    files = table.texts(table.require("file"))
    return list(
        zip(
            files,
            optional_column("content", str, ""),
            optional_column("fps", parse_fps, None),
            optional_column("variant", parse_variant, ""),
            strict=True,
        )
    )
