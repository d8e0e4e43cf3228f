"""Settle the layout of a headerless file from overrides, its name and its bytes."""

from pathlib import Path

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.units import Size
from stadapt.source.headers.file_names import NAMED_SIZES, NameHints
from stadapt.source.headers.raw_layout import RAW_FORMATS, Layout
from stadapt.source.headers.raw_statistics import ByteStatistics, Evidence

_WIDESCREEN = [
    Size(height * 16 // 9, height)
    for height in (144, 180, 216, 234, 270, 288, 324, 360, 432, 540, 576, 720, 900, 1080)
] + [Size(2560, 1440), Size(3840, 2160), Size(7680, 4320), Size(854, 480), Size(426, 240)]
_COMMON_SIZES = (
    *_WIDESCREEN,
    *(Size(height, width) for width, height in _WIDESCREEN if height >= 360),
    *NAMED_SIZES.values(),
    *(Size(720, 480), Size(720, 486), Size(720, 576), Size(832, 480), Size(800, 600)),
    *(Size(1024, 768), Size(1440, 1080), Size(1920, 1088), Size(1920, 800), Size(1080, 1080)),
    *(Size(2048, 1080), Size(2048, 858), Size(2560, 1600), Size(4096, 2160), Size(4096, 1716)),
)
_LISTED_READINGS = 6


def resolve_raw_layout(
    path: Path, size: Size | None, pix_fmt: str | None, hints: NameHints, *, whole: bool
) -> tuple[Layout, list[str]]:
    """The layout and the notes on how it was found.

    With `whole`, the file must hold a whole number of frames.
    """
    statistics = ByteStatistics(path)
    size = size or hints.size
    total = path.stat().st_size
    formats = _formats(path, pix_fmt, hints, statistics.depth)
    sizes = [size] if size else [s for s in _COMMON_SIZES if hints.height in (None, min(s))]
    stated = [Layout(each, name) for each in sizes for name in formats]
    fitting = [each for each in stated if total % each.frame_bytes == 0 or (size and not whole)]
    if not fitting:
        raise _misfit(path, statistics, stated[0] if size else None)

    winners = _unbeaten([statistics.weigh(layout) for layout in fitting])
    if size or pix_fmt or hints != NameHints():
        _refuse_if_outdone(path, statistics, winners[0], sizes)
    if not size:
        winners = [each for each in winners if each.has_rows] or winners
    if len(winners) > 1 or not (size or winners[0].has_rows):
        readings = "; ".join(str(each.layout) for each in winners[:_LISTED_READINGS])
        raise InputError(
            f"The bytes of {path.name} do not settle how to read it. Give --size and --pix-fmt. "
            f"Readings that fit its length: {readings}."
        )
    chosen = winners[0]

    notes = []
    if not size or len(formats) > 1:
        found = chosen.layout.pix_fmt if size else f"{chosen.layout.size} {chosen.layout.pix_fmt}"
        notes.append(f"Read as {found}, worked out from the bytes.")
    if not chosen.has_rows:
        notes.append(f"The bytes neither confirm nor rule out {chosen.layout.size}: check it.")
    return chosen.layout, notes


def _formats(path: Path, pix_fmt: str | None, hints: NameHints, depth: int | None) -> list[str]:
    """The pixel formats that the overrides allow, once the stated depth is checked."""
    pix_fmt = pix_fmt or hints.pix_fmt
    stated_depth = RAW_FORMATS[pix_fmt].depth if pix_fmt else hints.depth
    # A dark or dull 12-bit picture may use no more than ten of its bits.
    may_be_dark = bool(stated_depth and depth and 8 < depth < stated_depth)
    if stated_depth and depth and stated_depth != depth and not may_be_dark:
        likely = _formats_of_depth(depth)[0]
        raise InputError(
            f"{path.name} holds {depth}-bit samples, but is said to be "
            f"{pix_fmt or f'{stated_depth}-bit'}. Give the right --pix-fmt, such as {likely}."
        )
    if pix_fmt:
        return [pix_fmt]
    formats = _formats_of_depth(stated_depth or depth or 8)
    return [name for name in formats if (hints.sampling or "") in name]


def _formats_of_depth(depth: int | None) -> list[str]:
    return [name for name, form in RAW_FORMATS.items() if form.depth == depth and form.chroma_step]


def _unbeaten(readings: list[Evidence]) -> list[Evidence]:
    standing = [a for a in readings if not any(a.loses_to(b) for b in readings)] or readings
    # Planar and interleaved chroma tie only when it is flat, and then they give one picture.
    distinct: dict[tuple[Size, int], Evidence] = {}
    for each in standing:
        distinct.setdefault((each.layout.size, each.layout.frame_bytes), each)
    return list(distinct.values())


def _rivals(path: Path, statistics: ByteStatistics, sizes: list[Size]) -> list[Evidence]:
    """The best readings that look like a picture, whatever was stated."""
    total = path.stat().st_size
    layouts = [
        Layout(size, name)
        for size in dict.fromkeys([*sizes, *(Size(h, w) for w, h in sizes), *_COMMON_SIZES])
        for name in _formats_of_depth(statistics.depth)
    ]
    fitting = [
        layout
        for layout in layouts
        if total % layout.frame_bytes == 0 and total // layout.frame_bytes < limits.MAX_FRAMES
    ]
    return _unbeaten([each for each in map(statistics.weigh, fitting) if each.has_rows])


def _refuse_if_outdone(
    path: Path, statistics: ByteStatistics, chosen: Evidence, sizes: list[Size]
) -> None:
    for rival in _rivals(path, statistics, sizes):
        if rival.layout.sample_bytes != chosen.layout.sample_bytes:
            continue
        by_rows, by_frames = chosen.worse_by(rival)
        rows_far_worse = by_rows > 1.5 and by_frames > 0.95
        both_worse = by_rows > 1.15 and by_frames > 1.1
        frames_far_worse = by_frames > 2 and by_rows > 1
        if rows_far_worse or both_worse or frames_far_worse:
            size = chosen.layout.size
            stated = chosen.layout.pix_fmt if rival.layout.size == size else size
            raise InputError(
                f"{path.name} does not look like {stated}. Its bytes suggest {rival.layout}."
            )


def _misfit(path: Path, statistics: ByteStatistics, stated: Layout | None) -> InputError:
    total = path.stat().st_size
    rivals = _rivals(path, statistics, [stated.size] if stated else [])
    if stated is None:
        cause = f"{path.name} ({total} bytes) is not a whole number of frames at any likely size."
        remedy = "Give --size and --pix-fmt, and --frames if the file was cut short."
    else:
        cause = (
            f"{path.name} is {total / stated.frame_bytes:.2f} frames of "
            f"{stated.size} {stated.pix_fmt}: it is truncated, or that layout is wrong."
        )
        remedy = "Check --size and --pix-fmt"
        whole = total // stated.frame_bytes
        remedy += f", or give --frames {whole}." if whole >= limits.MIN_FRAMES else "."
    if len(rivals) == 1:
        remedy = f"Its bytes suggest {rivals[0].layout}."
    return InputError(f"{cause} {remedy}")
