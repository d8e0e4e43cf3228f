"""Plan how to make stored pictures upright, square-pixelled, limited-range 4:2:0."""

from dataclasses import dataclass
from fractions import Fraction

import av

from stadapt.basics.units import Box, Size
from stadapt.source.description import (
    BT709,
    LINEAR,
    MATRIX_NAMES,
    Normalisation,
    Orientation,
    Storage,
    planar_420,
)
from stadapt.source.headers.track_header import Margins

Matrix = tuple[int, int, int, int]  # a, b, c, d of a display matrix
UPRIGHT: Matrix = (1, 0, 0, 1)
_OVERSCAN_RATIO = 0.97  # a centred crop that keeps more than this share of each side is ignored


@dataclass(frozen=True)
class PicturePlan:
    """The size of the displayed picture, and the conversions that make it."""

    size: Size
    normalisation: Normalisation
    notes: tuple[str, ...]


def is_rgb(pix_fmt: str) -> bool:
    """Return whether a pixel format holds RGB: directly, through a palette, or as X'Y'Z'."""
    video_format = av.VideoFormat(pix_fmt)
    return video_format.is_rgb or video_format.has_palette or pix_fmt.startswith("xyz")


def plan_picture(
    storage: Storage,
    pixel_aspect: Fraction = Fraction(1),
    matrix: Matrix = UPRIGHT,
    margins: Margins = Margins(),
    rgb_matrix: int = BT709,
) -> PicturePlan:
    """Plan the crop, scaling and rotation that make pictures upright, square-pixelled and 4:2:0.

    `matrix` is the display matrix, and `margins` are what the container asks to hide. RGB is
    converted by `rgb_matrix`.
    """
    video_format = av.VideoFormat(storage.pix_fmt)
    bits = max(component.bits for component in video_format.components)
    rgb = is_rgb(storage.pix_fmt)
    woven = Size(storage.size.width, storage.size.height * (2 if storage.field_coded else 1))
    aperture, notes = _plan_aperture_crop(woven, margins)
    visible = aperture.size if aperture else woven

    size = visible
    if abs(pixel_aspect - 1) > 0.005:
        size = Size(2 * round(size.width * pixel_aspect / 2), size.height)
        notes.append(
            f"Pixels of shape {pixel_aspect.numerator}:{pixel_aspect.denominator} were made "
            f"square: {visible} to {size}."
        )

    depth = 8 if bits <= 8 and not rgb else 10  # from RGB, eight bits would add banding
    if rgb:
        name = MATRIX_NAMES[rgb_matrix]
        model = "X'Y'Z'" if storage.pix_fmt.startswith("xyz") else "RGB"
        notes.append(
            f"{model} ({storage.pix_fmt}) was converted to BT.{name[2:]} 4:2:0, limited range."
        )
    elif not storage.is_mistagged_as_full_range:
        if storage.full_range:
            notes.append("Full-range levels were converted to limited range.")
        if storage.pix_fmt.replace("yuvj", "yuv") not in (planar_420(8), planar_420(10)):
            notes.append(f"{storage.pix_fmt} was converted to {depth}-bit 4:2:0.")
    if is_linear_light := rgb and storage.transfer == LINEAR:
        notes.append(
            "The pictures are in linear light, so sRGB's transfer curve was applied, and all over "
            "1.0 is white; --colour bt709 leaves the values as they are."
        )
    if any(component.is_alpha for component in video_format.components):
        notes.append("The alpha channel is ignored.")

    needs_no_scaler = (
        size == visible and storage.pix_fmt == planar_420(depth) and not storage.full_range
    )
    orientation, orientation_notes = _plan_orientation(matrix)
    normalisation = Normalisation(
        depth,
        aperture,
        scaled_size=None if needs_no_scaler else size,
        rgb_matrix=rgb_matrix if rgb else None,
        is_linear_light=is_linear_light,
        orientation=orientation,
    )
    if orientation.transposed:
        size = Size(size.height, size.width)
    return PicturePlan(size, normalisation, (*notes, *orientation_notes))


def _plan_aperture_crop(size: Size, margins: Margins) -> tuple[Box | None, list[str]]:
    """Return the crop that the container's `margins` ask for, or None, and notes."""
    left, right, top, bottom = margins
    visible = Size(size.width - left - right, size.height - top - bottom)
    if visible == size:
        return None, []
    # Broadcast masters mark a thin border as overscan, and are streamed with it.
    is_thin_border = min(visible.width / size.width, visible.height / size.height) > _OVERSCAN_RATIO
    if (is_thin_border and (left, top) == (right, bottom)) or min(visible) < 1:
        return None, [f"The whole picture is used, not its clean aperture of {visible}."]
    note = f"The picture was cropped as its container asks: {size} to {visible}."
    return Box(*visible, left, top), [note]


def is_tilted(matrix: Matrix) -> bool:
    """Return whether a display matrix is half a degree or more from a multiple of 90 degrees."""
    smaller, larger = sorted(map(abs, matrix[:2]))
    return smaller > 0.008 * larger


def _plan_orientation(matrix: Matrix) -> tuple[Orientation, list[str]]:
    """Return the orientation that a display matrix asks for, and notes.

    The matrix takes a stored (x, y) to (a x + c y, b x + d y) on the screen.
    """
    a, b, c, d = matrix
    transposed = abs(b) > abs(a)
    x_scale, y_scale = (c, b) if transposed else (a, d)
    orientation = Orientation(transposed, x_scale < 0, y_scale < 0)
    notes = []
    if any(orientation):
        action = "mirrored" if a * d - b * c < 0 else "rotated"
        notes.append(f"The picture was {action} as its display matrix asks.")
    if is_tilted(matrix):
        notes.append("The display matrix is not a right angle; the nearest one was used.")
    return orientation, notes
