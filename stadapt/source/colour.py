"""Choose the colour tags of a stream, and convert a source from one colour matrix to another."""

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

NAMED_COLOURS = ("bt709", "bt601", "bt2020", "pq", "hlg")  # the values of --colour

_SDR_TRANSFER = 1  # BT.601 and BT.2020 have the same curve, and every player knows this tag
_625_LINE_HEIGHTS = (576, 288)


def named_colour(name: str, size: Size, tagged: Colour = Colour()) -> Colour:
    """Return the `tagged` colour with the primaries, transfer and matrix of --colour `name`."""
    code = {"bt709": BT709, "bt601": _bt601_code_point(size)}.get(name, BT2020)
    transfer = {"pq": PQ, "hlg": HLG}.get(name, _SDR_TRANSFER)
    if transfer == _SDR_TRANSFER:
        tagged = replace(tagged, mastering=None, light_levels=None)
    return replace(tagged, primaries=code, transfer=transfer, matrix=code)


def _bt601_code_point(size: Size) -> int:
    return BT601_625 if size.height in _625_LINE_HEIGHTS else BT601_525


def display_colour(source: Source) -> Colour:
    """Return the source's colour, with each missing tag guessed as players guess it.

    Players guess from the picture's size, so untagged renditions would shift in colour from rung to
    rung.
    """
    colour, size = source.colour, source.storage.size
    if colour.matrix != UNSPECIFIED:
        matrix = colour.matrix
    elif colour.hdr or colour.primaries == BT2020:
        matrix = BT2020
    else:
        matrix = BT709 if min(size) > 576 or max(size) > 1024 else _bt601_code_point(size)
    primaries = colour.primaries
    if primaries == UNSPECIFIED:
        # A BT.601 matrix on a large picture comes from a JPEG or a phone, with sRGB's primaries.
        is_large_601 = MATRIX_NAMES.get(matrix) == "bt601" and min(size) > 576
        primaries = matrix if matrix in MATRIX_NAMES and not is_large_601 else BT709
    transfer = _SDR_TRANSFER if colour.transfer == UNSPECIFIED else colour.transfer
    return replace(colour, primaries=primaries, transfer=transfer, matrix=matrix)


def untagged_notes(source: Source) -> list[str]:
    """Return a note on the matrix that the stream is tagged with, if the source states none."""
    if source.colour.matrix != UNSPECIFIED:
        return []
    name = MATRIX_NAMES[display_colour(source).matrix]
    reason = "other tags" if name == "bt2020" else "size"
    return [
        f"The source states no colour matrix, so every rendition is tagged BT.{name[2:]}, "
        f"judging by its {reason}; --colour overrides this."
    ]


def converted_to_matrix(source: Source, matrix: int) -> Source:
    """Return the source converted to another colour matrix. Both must be in `MATRIX_NAMES`."""
    colour = replace(source.colour, matrix=matrix)
    return replace(source, converted_from_matrix=source.colour.matrix, colour=colour)
