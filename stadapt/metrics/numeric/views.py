"""Views: linear filters that show a picture as if restored to the reference's size and rate.

Lanczos upscaling, frame averaging and every view are linear. So a view takes a small candidate
straight to the plane that a metric needs, and the restored frame is never computed.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from typing_extensions import override

from stadapt.basics.units import Size
from stadapt.metrics.numeric import resample
from stadapt.metrics.numeric.resample import Floats, Separable

_MIN_SIDE = 40  # in pixels: leaves whole blocks after one more halving and a displacement


class View(Hashable, Protocol):
    """A linear filter of a picture, such as a downscale or a blur."""

    def __call__(self, luma: NDArray[Any], reference: Size) -> Floats:
        """Return the filtered `luma`, as if it had first been scaled to the size `reference`."""


class Picture:
    """One decoded frame, as restored to the reference's size.

    `chroma` holds its two colour planes, if they were read. Its video has one frame for every
    `step` frames of the reference.
    """

    is_coded = True

    def __init__(
        self,
        reference: Size,
        luma: NDArray[Any],
        chroma: Sequence[NDArray[Any]] = (),
        step: int = 1,
    ) -> None:
        self._reference, self._luma, self.step = reference, luma, step
        self.chroma = [Picture(Size(*plane.shape[::-1]), plane) for plane in chroma]
        self._planes: dict[View, Floats] = {}

    def through(self, view: View) -> Floats:
        """Return the picture filtered by `view`, on a scale of 0 to 255, and cache the result."""
        if view not in self._planes:
            self._planes[view] = self._apply_view(view, cache=True)
        return self._planes[view]

    def through_uncached(self, view: View) -> Floats:
        """Return what `through` does without caching it, for large or single-use planes."""
        return self._planes[view] if view in self._planes else self._apply_view(view, cache=False)

    def _apply_view(self, view: View, *, cache: bool) -> Floats:
        plane = view(self._luma, self._reference)
        return plane * np.float32(0.25) if self._luma.dtype == np.uint16 else plane


class Blend(Picture):
    """A dropped frame, interpolated `share` of the way from one neighbour to the next."""

    is_coded = False

    def __init__(self, earlier: Picture, later: Picture, share: float) -> None:
        self._neighbours, self._share = (earlier, later), np.float32(share)
        self.step, self.chroma, self._planes = earlier.step, [], {}

    def _apply_view(self, view: View, *, cache: bool) -> Floats:
        earlier, later = (
            p.through(view) if cache else p.through_uncached(view) for p in self._neighbours
        )
        return earlier + (later - earlier) * self._share


def box_rows(size: Size) -> float:
    """Return the height of the smallest 16:9 box, landscape or portrait, around the picture."""
    return max(min(size), max(size) * 9 / 16)


def _downscale_factor(size: Size, rows: int) -> float:
    """Return the factor, at least 1, that downscales `size` into a 16:9 box of `rows` rows."""
    return max(1.0, min(box_rows(size) / rows, min(size) / _MIN_SIDE))


@lru_cache(maxsize=64)
def _downscale_matrix(length: int, shrink: float) -> csr_array:
    """Return the matrix that downscales one axis by the factor `shrink`.

    It first scales by what is left over from a power of two, and then halves repeatedly.
    """
    halvings = int(math.log2(shrink) + 0.02)
    rest = max(1.0, shrink / 2**halvings)
    matrix = resample.bicubic(length, round(length / rest) if rest > 1.02 else length)
    for _ in range(halvings):
        matrix = resample.halving(matrix.shape[0]) @ matrix
    return matrix


@dataclass(frozen=True)
class _SeparableView:
    """A view that filters each axis separately, by the matrix that `axis` returns."""

    def axis(self, length: int, reference: Size) -> csr_array:
        raise NotImplementedError

    def __call__(self, luma: NDArray[Any], reference: Size) -> Floats:
        return _operator(self, luma.shape, reference)(luma)


@lru_cache(maxsize=256)
def _operator(view: _SeparableView, shape: tuple[int, int], reference: Size) -> Separable:
    down, across = (
        view.axis(length, reference) @ resample.lanczos(stored, length)
        for stored, length in zip(shape, reference[::-1], strict=True)
    )
    return Separable(down, across)


@dataclass(frozen=True)
class Halved(_SeparableView):
    """The picture halved in size this many times."""

    times: int

    @override
    def axis(self, length: int, reference: Size) -> csr_array:
        matrix = resample.selection(length, np.arange(length))
        for _ in range(self.times):
            matrix = resample.halving(matrix.shape[0]) @ matrix
        return matrix


@dataclass(frozen=True)
class Fitted(_SeparableView):
    """The picture downscaled into a 16:9 box of this many rows. It is never enlarged."""

    rows: int

    @override
    def axis(self, length: int, reference: Size) -> csr_array:
        return _downscale_matrix(length, _downscale_factor(reference, self.rows))


@dataclass(frozen=True)
class LocalMean(_SeparableView):
    """The picture smoothed by a Gaussian window."""

    radius: int
    sigma: float

    @override
    def axis(self, length: int, reference: Size) -> csr_array:
        return resample.gaussian(length, self.radius, self.sigma)


@dataclass(frozen=True)
class Lattice(_SeparableView):
    """An even sample of the blocks of `Fitted(rows)`, or of its local mean, packed together."""

    rows: int
    block: int
    blocks_down: int
    mean: LocalMean | None = None

    @override
    def axis(self, length: int, reference: Size) -> csr_array:
        shrink = _downscale_factor(reference, self.rows)
        matrix = _downscale_matrix(length, shrink)
        fitted = matrix.shape[0]
        if self.mean:
            matrix = self.mean.axis(fitted, reference) @ matrix
        pitch = max(self.block, int(box_rows(reference) / shrink / self.blocks_down))
        starts = lattice_starts(fitted, pitch, self.block)
        return (
            resample.selection(fitted, (starts[:, None] + np.arange(self.block)).ravel()) @ matrix
        )


@dataclass(frozen=True)
class Strips:
    """A few rows of blocks of `Fitted(rows)`, or of its local mean, packed together.

    Each of the `phases` selects different blocks, and together they cover the picture evenly.
    """

    rows: int
    block: int
    blocks_down: int
    blocks_across: int
    phase: int
    phases: int
    mean: LocalMean | None = None

    def __call__(self, luma: NDArray[Any], reference: Size) -> Floats:
        """Return the strips of `luma`, as if it had been scaled to the size `reference`."""
        return _strip_operator(self, luma.shape, reference)(luma)


@lru_cache(maxsize=1024)
def _strip_operator(view: Strips, shape: tuple[int, int], reference: Size) -> Separable:
    def axis(stored: int, length: int, blocks: int, phase: int) -> csr_array:
        matrix = _restore_and_downscale_matrix(
            stored, length, _downscale_factor(reference, view.rows), view.mean
        )
        last = matrix.shape[0] - view.block
        count = min(blocks, matrix.shape[0] // view.block)
        starts = ((np.arange(count) + (phase + 0.5) / view.phases) * last / count).astype(int)
        return matrix[(starts[:, None] + np.arange(view.block)).ravel()]

    # Successive frames get strips that lie far apart, even if a lower rate drops some frames.
    down = axis(shape[0], reference.height, view.blocks_down, 3 * view.phase % view.phases)
    across = axis(shape[1], reference.width, view.blocks_across, view.phase)
    return Separable(down, across)


@lru_cache(maxsize=128)
def _restore_and_downscale_matrix(
    stored: int, length: int, shrink: float, mean: LocalMean | None
) -> csr_array:
    """Return the matrix that scales `stored` samples to `length`, downscales and maybe blurs."""
    if mean is None:
        return _downscale_matrix(length, shrink) @ resample.lanczos(stored, length)
    fitted = _restore_and_downscale_matrix(stored, length, shrink, None)
    return resample.gaussian(fitted.shape[0], mean.radius, mean.sigma) @ fitted


@dataclass(frozen=True)
class Cells:
    """The mean levels of two rows of a grid of cells. `phase` selects the rows.

    The grid is 24 cells across and 2 * `phases` cells down.
    """

    phase: int
    phases: int

    def __call__(self, luma: NDArray[Any], reference: Size) -> Floats:
        """Return the cells' means. The grid is the same at any size, so `reference` is unused."""
        return _cell_operator(self, luma.shape)(luma)


@lru_cache(maxsize=256)
def _cell_operator(view: Cells, shape: tuple[int, int]) -> Separable:
    down = resample.area(shape[0], 2 * view.phases)[[view.phase, view.phase + view.phases]]
    return Separable(down, resample.area(shape[1], 24))


def lattice_starts(length: int, pitch: int, block: int) -> NDArray[np.int64]:
    """Return a block's start in every `pitch` samples, staggered to avoid a codec's grid."""
    cells = np.arange(max(1, length // pitch))
    return cells * pitch + 3 * cells % (min(pitch, length) - block + 1)


def apply(view: View, plane: Floats) -> Floats:
    """Return `plane` filtered by `view`, at the plane's own size."""
    return view(plane, Size(plane.shape[1], plane.shape[0]))
