"""The colour that a stream is tagged with, and conversions from one colour to another."""

from dataclasses import replace

from stadapt.basics.units import Size
from stadapt.source.description import (
    BT601_525,
    BT601_625,
    BT709,
    BT2020,
    HLG,
    MATRIX_NAMES,
    PQ,
    UNSPECIFIED,
    Colour,
    Source,
)

NAMED_COLOURS = ("bt709", "bt601", "bt2020", "pq", "hlg")  # what --colour takes

_SDR_TRANSFER = 1  # BT.601 and BT.2020 have the same curve, and every player knows this tag
_625_LINE_HEIGHTS = (576, 288)


def named_colour(name: str, size: Size, tagged: Colour = Colour()) -> Colour:
    """The colour that --colour `name` stands for, with the rest of what the file is `tagged` as."""
    code = {"bt709": BT709, "bt601": _bt601(size)}.get(name, BT2020)
    transfer = {"pq": PQ, "hlg": HLG}.get(name, _SDR_TRANSFER)
    if transfer == _SDR_TRANSFER:
        tagged = replace(tagged, mastering=None, light_levels=None)
    return replace(tagged, primaries=code, transfer=transfer, matrix=code)


def _bt601(size: Size) -> int:
    return BT601_625 if size.height in _625_LINE_HEIGHTS else BT601_525


def display_colour(source: Source) -> Colour:
    """The source's colour, with any missing tag taken as players take it.

    They go by the picture's size, so untagged renditions would shift in colour from rung to rung.
    """
    colour, size = source.colour, source.storage.size
    if colour.matrix != UNSPECIFIED:
        matrix = colour.matrix
    elif colour.hdr or colour.primaries == BT2020:
        matrix = BT2020
    else:
        matrix = BT709 if min(size) > 576 or max(size) > 1024 else _bt601(size)
    primaries = colour.primaries
    if primaries == UNSPECIFIED:
        # A BT.601 matrix on a large picture is a JPEG's or a phone's, whose primaries are sRGB's.
        is_large_601 = MATRIX_NAMES.get(matrix) == "bt601" and min(size) > 576
        primaries = matrix if matrix in MATRIX_NAMES and not is_large_601 else BT709
    transfer = _SDR_TRANSFER if colour.transfer == UNSPECIFIED else colour.transfer
    return replace(colour, primaries=primaries, transfer=transfer, matrix=matrix)


def untagged_notes(source: Source) -> list[str]:
    """Says which matrix the stream will be tagged with, if the source does not."""
    if source.colour.matrix != UNSPECIFIED:
        return []
    name = MATRIX_NAMES[display_colour(source).matrix]
    reason = "other tags" if name == "bt2020" else "size"
    return [
        f"The source states no colour matrix, so by its {reason} every rendition is tagged "
        f"BT.{name[2:]}; --colour says otherwise."
    ]


def in_matrix(source: Source, matrix: int) -> Source:
    """A copy that is converted to another matrix. Both must be among `MATRIX_NAMES`."""
    colour = replace(source.colour, matrix=matrix)
    return replace(source, converted_from_matrix=source.colour.matrix, colour=colour)
