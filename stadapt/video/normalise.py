"""Plan the conversions that bring stored pictures to the form of a `Source`."""

from dataclasses import dataclass
from fractions import Fraction

import av

from stadapt.units import Size
from stadapt.video.source import SCALER_FLAGS, Filter, Storage, planar_420

Matrix = tuple[int, int, int, int]  # a, b, c, d of a display matrix
UPRIGHT: Matrix = (1, 0, 0, 1)


@dataclass(frozen=True)
class PicturePlan:
    size: Size
    depth: int
    filters: tuple[Filter, ...]
    notes: tuple[str, ...]


def is_rgb(pix_fmt: str) -> bool:
    form = av.VideoFormat(pix_fmt)
    return form.is_rgb or form.has_palette


def plan_picture(
    storage: Storage, pixel_aspect: Fraction = Fraction(1), matrix: Matrix = UPRIGHT
) -> PicturePlan:
    form = av.VideoFormat(storage.pix_fmt)
    bits = max(component.bits for component in form.components)
    rgb = is_rgb(storage.pix_fmt)
    notes = []

    size = storage.size
    if abs(pixel_aspect - 1) > 0.005:
        size = Size(2 * round(size.width * pixel_aspect / 2), size.height)
        notes.append(f"Pixels of shape {pixel_aspect} were made square: {storage.size} to {size}.")

    depth = 8 if bits <= 8 and not rgb else 10  # from RGB, eight bits would add banding
    scale = f"w={size.width}:h={size.height}:flags={SCALER_FLAGS}:out_range=tv"
    if rgb:
        scale += ":out_color_matrix=bt709"
        notes.append(f"RGB ({storage.pix_fmt}) was converted to BT.709 4:2:0, limited range.")
    else:
        scale += f":in_range={'pc' if storage.full_range else 'tv'}"
        if storage.full_range:
            notes.append("Full-range levels were converted to limited range.")
        if storage.pix_fmt.replace("yuvj", "yuv") not in (planar_420(8), planar_420(10)):
            notes.append(f"{storage.pix_fmt} was converted to {depth}-bit 4:2:0.")
    if any(component.is_alpha for component in form.components):
        notes.append("The alpha channel is ignored.")

    filters = []
    if (size, planar_420(depth), False) != (storage.size, storage.pix_fmt, storage.full_range):
        filters += [Filter("scale", scale), Filter("format", f"pix_fmts={planar_420(depth)}")]

    turns, turn_notes = _orientation(matrix)
    if any(turn.name == "transpose" for turn in turns):
        size = Size(size.height, size.width)
    return PicturePlan(size, depth, (*filters, *turns), (*notes, *turn_notes))


def _orientation(matrix: Matrix) -> tuple[list[Filter], list[str]]:
    """The matrix takes a stored (x, y) to (a x + c y, b x + d y) on the screen."""
    a, b, c, d = matrix
    sideways = abs(b) > abs(a)
    across, down = (c, b) if sideways else (a, d)
    filters = [Filter("transpose", "dir=cclock_flip")] if sideways else []
    filters += [Filter(name) for name, sign in (("hflip", across), ("vflip", down)) if sign < 0]
    notes = []
    if filters:
        action = "mirrored" if a * d - b * c < 0 else "rotated"
        notes.append(f"The picture was {action} as its display matrix asks.")
    if min(abs(a), abs(b)) > 0.02 * max(abs(a), abs(b)):
        notes.append("The display matrix is not a right angle; the nearest one was used.")
    return filters, notes
