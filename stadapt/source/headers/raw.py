"""Find a raw file's size and pixel format from the user's overrides, its name and its bytes."""

from pathlib import Path

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.units import Size
from stadapt.source.headers.file_names import NAMED_SIZES, NameHints
from stadapt.source.headers.raw_layout import RAW_FORMATS, Layout, RawFormat
from stadapt.source.headers.raw_statistics import ByteStatistics, LayoutEvidence

_WIDESCREEN_SIZES = [
    Size(height * 16 // 9, height)
    for height in (144, 180, 216, 234, 270, 288, 324, 360, 432, 540, 576, 720, 900, 1080)
] + [Size(2560, 1440), Size(3840, 2160), Size(7680, 4320), Size(854, 480), Size(426, 240)]
_COMMON_SIZES = (
    *_WIDESCREEN_SIZES,
    *(Size(height, width) for width, height in _WIDESCREEN_SIZES if height >= 360),
    *NAMED_SIZES.values(),
    *(Size(720, 480), Size(720, 486), Size(720, 576), Size(832, 480), Size(800, 600)),
    *(Size(1024, 768), Size(1440, 1080), Size(1920, 1088), Size(1920, 800), Size(1080, 1080)),
    *(Size(2048, 1080), Size(2048, 858), Size(2560, 1600), Size(4096, 2160), Size(4096, 1716)),
)
_MAX_LISTED_LAYOUTS = 6  # in the error for an ambiguous file


def resolve_raw_layout(
    path: Path, size: Size | None, pix_fmt: str | None, hints: NameHints, *, whole_frames_only: bool
) -> tuple[Layout, list[str]]:
    """Return a raw file's layout, and notes on how it was found.

    With `whole_frames_only`, the file must hold a whole number of frames. Raises `InputError` if no
    layout fits, if several do, or if the bytes contradict what was stated.
    """
    statistics = ByteStatistics(path)
    size = size or hints.size
    file_bytes = path.stat().st_size
    formats = _possible_formats(path, pix_fmt, hints, statistics.depth)
    sizes = [size] if size else [s for s in _COMMON_SIZES if hints.height in (None, min(s))]
    layouts = [Layout(each, name) for each in sizes for name in formats]
    fitting = [
        each
        for each in layouts
        if file_bytes % each.frame_bytes == 0 or (size and not whole_frames_only)
    ]
    if not fitting:
        raise _length_mismatch_error(path, statistics, layouts[0] if size else None)

    best = _best_layouts([statistics.evaluate(layout) for layout in fitting])
    if size or pix_fmt or hints != NameHints():
        _check_no_better_layout(path, statistics, best[0], sizes)
    if not size:
        best = [each for each in best if each.has_plausible_stride] or best
    if all(each.layout.size == best[0].layout.size for each in best):
        best = [each for each in best if _is_usual(each, best)] or best
    if len(best) > 1 or not (size or best[0].has_plausible_stride):
        listing = "; ".join(str(each.layout) for each in best[:_MAX_LISTED_LAYOUTS])
        raise InputError(
            f"The bytes of {path.name} do not settle how to read it. Give --size and --pix-fmt. "
            f"Layouts that fit its length: {listing}."
        )
    chosen = best[0]
    if len(formats) > 1:
        _check_not_grey(path, statistics, chosen, chosen.layout.size)
        if not size and "420" not in chosen.layout.pix_fmt:  # rows side by side pass for one row
            width, height = chosen.layout.size
            _check_not_grey(path, statistics, chosen, Size(width // 2, height // 2))

    notes = []
    if not size or len(formats) > 1:
        detected = (
            chosen.layout.pix_fmt if size else f"{chosen.layout.size} {chosen.layout.pix_fmt}"
        )
        notes.append(f"Read as {detected}, worked out from the bytes.")
    if not chosen.has_plausible_stride:
        notes.append(f"The bytes neither confirm nor rule out {chosen.layout.size}: check it.")
    return chosen.layout, notes


def _possible_formats(
    path: Path, pix_fmt: str | None, hints: NameHints, depth: int | None
) -> list[str]:
    """Return the pixel formats that the overrides and the file's name allow.

    Raises `InputError` if they state a bit depth that contradicts the detected `depth`.
    """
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
    return [
        name
        for name, raw_format in RAW_FORMATS.items()
        if raw_format.depth == depth and raw_format.chroma_step
    ]


def _best_layouts(layouts: list[LayoutEvidence]) -> list[LayoutEvidence]:
    """Return the layouts that no other clearly beats, one for each size and frame length."""
    # A 4:2:0 layout has a twin with interleaved chroma, which is rare and needs clear evidence.
    has_planar = not all(each.layout.format.interleaved for each in layouts)
    layouts = [
        each
        for each in layouts
        if not (has_planar and each.layout.format.interleaved) or each.has_interleaved_chroma
    ]
    unbeaten = [a for a in layouts if not any(map(a.is_clearly_worse_than, layouts))] or layouts
    return list({(each.layout.size, each.layout.frame_bytes): each for each in unbeaten}.values())


def _is_usual(evidence: LayoutEvidence, rivals: list[LayoutEvidence]) -> bool:
    """Return whether this is planar 4:2:0, and its frames are no less alike than any rival's."""
    is_default = evidence.layout.pix_fmt.startswith("yuv420p")
    return is_default and all(evidence.cost_ratios(each)[1] <= 1 for each in rivals)


def _check_not_grey(
    path: Path, statistics: ByteStatistics, chosen: LayoutEvidence, size: Size
) -> None:
    depth = chosen.layout.format.depth
    name = next(name for name, each in RAW_FORMATS.items() if each == RawFormat(depth, None))
    if chosen.may_be_grey(statistics.evaluate(Layout(size, name))):
        raise InputError(
            f"{path.name} seems to have no colour planes. If it is grey, give "
            f"{Layout(size, name)}; or else its true --pix-fmt."
        )


def _plausible_layouts(
    path: Path, statistics: ByteStatistics, sizes: list[Size]
) -> list[LayoutEvidence]:
    """Return the best layouts under which the bytes look like a picture, whatever was stated."""
    file_bytes = path.stat().st_size
    layouts = [
        Layout(size, name)
        for size in dict.fromkeys([*sizes, *(Size(h, w) for w, h in sizes), *_COMMON_SIZES])
        for name in _formats_of_depth(statistics.depth)
    ]
    fitting = [
        layout
        for layout in layouts
        if file_bytes % layout.frame_bytes == 0
        and file_bytes // layout.frame_bytes < limits.MAX_FRAMES
    ]
    return _best_layouts(
        [each for each in map(statistics.evaluate, fitting) if each.has_plausible_stride]
    )


def _check_no_better_layout(
    path: Path, statistics: ByteStatistics, chosen: LayoutEvidence, sizes: list[Size]
) -> None:
    """Raise `InputError` if another layout fits the bytes much better than the chosen one."""
    if chosen.layout.format.interleaved and chosen.has_interleaved_chroma is False:
        planar = Layout(chosen.layout.size, _formats_of_depth(chosen.layout.format.depth)[0])
        raise InputError(
            f"{path.name} does not look like {chosen.layout.pix_fmt}. Its bytes suggest {planar}."
        )
    for other in _plausible_layouts(path, statistics, sizes):
        if other.layout.sample_bytes != chosen.layout.sample_bytes:
            continue
        row_ratio, frame_ratio = chosen.cost_ratios(other)
        rows_far_worse = row_ratio > 1.5 and frame_ratio > 0.95
        both_worse = row_ratio > 1.15 and frame_ratio > 1.1
        frames_far_worse = frame_ratio > 2 and row_ratio > 1
        if rows_far_worse or both_worse or frames_far_worse:
            size = chosen.layout.size
            stated = chosen.layout.pix_fmt if other.layout.size == size else size
            raise InputError(
                f"{path.name} does not look like {stated}. Its bytes suggest {other.layout}."
            )


def _length_mismatch_error(
    path: Path, statistics: ByteStatistics, stated: Layout | None
) -> InputError:
    """Return the error for a file whose length is not a whole number of frames."""
    file_bytes = path.stat().st_size
    alternatives = _plausible_layouts(path, statistics, [stated.size] if stated else [])
    if stated is None:
        cause = (
            f"{path.name} ({file_bytes} bytes) is not a whole number of frames at any likely size."
        )
        remedy = "Give --size and --pix-fmt, and --frames if the file was cut short."
    else:
        cause = (
            f"{path.name} is {file_bytes / stated.frame_bytes:.2f} frames of "
            f"{stated.size} {stated.pix_fmt}: it is truncated, or that layout is wrong."
        )
        remedy = "Check --size and --pix-fmt"
        whole_frames = file_bytes // stated.frame_bytes
        remedy += (
            f", or give --frames {whole_frames}." if whole_frames >= limits.MIN_FRAMES else "."
        )
    if len(alternatives) == 1:
        remedy = f"Its bytes suggest {alternatives[0].layout}."
    return InputError(f"{cause} {remedy}")
