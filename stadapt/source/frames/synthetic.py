"""Generate a clip with the statistics of natural footage."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from stadapt.basics.units import Size
from stadapt.files.atomic import replacing
from stadapt.source.frames.planes import Frame, write_raw

_Canvas = NDArray[np.float32]  # Y, U and V at full size


def _texture(rng: np.random.Generator, height: int, width: int) -> NDArray[np.float64]:
    """Return 1/f noise, whose amplitude falls with frequency as in photographs."""
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)).clip(0.02)
    noise = np.fft.irfft2(
        np.fft.rfft2(rng.normal(size=(height, width))) / frequency, (height, width)
    )
    return np.asarray(noise / noise.std())


def _scene(rng: np.random.Generator, height: int, width: int) -> _Canvas:
    """Return a picture by the dead-leaves model: overlapping textured discs of every size."""
    canvas = np.full((3, height, width), 128, np.float32)
    texture = _texture(rng, height, width)
    radii = (height / 3 / np.sqrt(np.arange(1, 1500))).clip(2)
    for radius in radii[np.argsort(np.arange(len(radii)) * rng.uniform(0.5, 2, len(radii)))]:
        y, x, reach = rng.integers(height), rng.integers(width), int(radius) + 1
        area = np.s_[
            max(0, y - reach) : min(height, y + reach), max(0, x - reach) : min(width, x + reach)
        ]
        rows, columns = np.ogrid[area]
        inside = np.hypot(rows - y, columns - x) < radius
        luma = rng.uniform(60, 190) + rng.uniform(2, 12) * texture[area] + 10 * (y - rows) / radius
        canvas[0][area][inside] = luma[inside]
        for plane, mean in ((1, 118), (2, 130)):
            canvas[plane][area][inside] = rng.normal(mean, 10)
    return np.asarray(ndimage.gaussian_filter(canvas, (0, 0.6, 0.6)))


def _crop(canvas: _Canvas, top: float, left: float, height: int, width: int) -> _Canvas:
    """Return a crop at a sub-pixel offset, as whole-pixel motion would cost an encoder nothing."""
    y, x = int(top), int(left)
    part = canvas[:, y : y + height + 1, x : x + width + 1]
    part = part[:, :-1] + np.float32(top - y) * np.diff(part, axis=1)
    cropped: _Canvas = part[:, :, :-1] + np.float32(left - x) * np.diff(part, axis=2)
    return cropped


def natural_clip(size: Size, frames: int, *, pace: float = 1.0, seed: int = 0) -> Iterator[Frame]:
    """Yield 8-bit 4:2:0 frames of a pan with two moving objects. `pace` scales all motion."""
    rng = np.random.default_rng(seed)
    width, height = size
    pan_per_frame = pace * width / 700
    scene = _scene(
        rng, height + int(pan_per_frame * frames / 3) + 2, width + int(pan_per_frame * frames) + 2
    )
    side = height // 4
    sprites = [_scene(rng, side, side) for _ in range(2)]
    rows, columns = np.ogrid[:side, :side]
    mask = (
        (side / 2 - 1 - np.hypot(rows - side / 2, columns - side / 2)).clip(0, 1).astype(np.float32)
    )
    for index in range(frames):
        picture = _crop(scene, pan_per_frame * index / 3, pan_per_frame * index, height, width)
        for number, sprite in enumerate(sprites):
            phase = pace * index / (45 + 20 * number) + 2.5 * number
            top = round((height - side) * (0.5 + 0.4 * np.sin(1.7 * phase)))
            left = round((width - side) * (0.5 + 0.4 * np.cos(phase)))
            area = picture[:, top : top + side, left : left + side]
            area += mask * (sprite - area)
        planes = (picture[0], picture[1, ::2, ::2], picture[2, ::2, ::2])
        yield tuple(np.rint(plane).clip(16, 235).astype(np.uint8) for plane in planes)


def write_y4m(
    path: Path, frames: Iterable[Frame], size: Size, fps: Fraction, depth: int = 8
) -> None:
    """Write 4:2:0 frames as a Y4M file, which appears only once it is complete."""
    sampling = "420mpeg2" if depth == 8 else "420p10"
    rate = f"{fps.numerator}:{fps.denominator}"
    header = f"YUV4MPEG2 W{size.width} H{size.height} F{rate} Ip A1:1 C{sampling}\n"
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(header.encode())
        for frame in frames:
            file.write(b"FRAME\n")
            write_raw(file, [frame])
