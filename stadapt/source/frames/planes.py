"""Hold frames as arrays, so that no tag or picture type of the source reaches an encoder."""

import ctypes
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO, Any, BinaryIO

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter
from numpy.typing import NDArray

from stadapt.basics.units import Box, Size
from stadapt.source.description import planar_420
from stadapt.source.headers.raw_layout import Layout

Plane = NDArray[Any]  # uint8, or uint16 holding ten bits
Frame = tuple[Plane, ...]  # Y, U and V, or Y alone where only luma was asked for

LANCZOS = Interpolation.LANCZOS | Interpolation.ACCURATE_RND | Interpolation.BITEXACT
BICUBIC = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.BITEXACT


def _padded_rows(plane: av.video.plane.VideoPlane, dtype: np.dtype[Any]) -> Plane:
    """Return a view of the plane that includes the padding at the end of each row."""
    if plane.line_size < 0:  # flipped by its stride, so its last row comes first in memory
        last_row = plane.buffer_ptr + plane.line_size * (plane.height - 1)
        rows = ctypes.string_at(last_row, -plane.line_size * plane.height)
        return np.frombuffer(rows, dtype).reshape(plane.height, -1)[::-1].copy()
    samples: Plane = np.frombuffer(plane, dtype)
    return samples.reshape(plane.height, -1)


def from_av(frame: av.VideoFrame) -> Frame:
    """Return the planes of a planar PyAV frame as array views."""
    dtype = np.dtype(np.uint8 if frame.format.components[0].bits <= 8 else np.uint16)
    return tuple(_padded_rows(plane, dtype)[:, : plane.width] for plane in frame.planes)


def to_av(frame: Frame, pix_fmt: str | None = None) -> av.VideoFrame:
    """Return a copy of the frame as a PyAV frame, in `pix_fmt` or else 4:2:0."""
    height, width = frame[0].shape
    av_frame = av.VideoFrame(
        width, height, pix_fmt or planar_420(8 if frame[0].itemsize == 1 else 10)
    )
    for plane, samples in zip(av_frame.planes, frame, strict=True):
        _padded_rows(plane, samples.dtype)[:, : samples.shape[1]] = samples
    return av_frame


def cropped(frame: Frame, box: Box) -> Frame:
    """Return a view of `box` in a 4:2:0 frame. The box's size and position must be even."""
    width, height, x, y = box
    chroma = (plane[y // 2 : (y + height) // 2, x // 2 : (x + width) // 2] for plane in frame[1:])
    return frame[0][y : y + height, x : x + width], *chroma


def weave_fields(top: Frame, bottom: Frame) -> Frame:
    """Return a frame woven from the top field of `top` and the bottom field of `bottom`."""
    planes = tuple(plane.copy() for plane in top)
    for plane, other in zip(planes, bottom, strict=True):
        plane[1::2] = other[1::2]
    return planes


class Resizer:
    """Scales frames to one size, and converts them to one bit depth."""

    def __init__(self, size: Size, depth: int, method: Interpolation = LANCZOS) -> None:
        self._size, self._depth, self._method = size, depth, method
        self._scaler = VideoReformatter()

    def __call__(self, frame: Frame) -> Frame:
        """Return the frame at the new size and depth. One that already has both is not copied."""
        size = self._size
        if frame[0].shape == size[::-1] and (frame[0].itemsize == 1) == (self._depth == 8):
            return frame
        return from_av(
            self._scaler.reformat(
                to_av(frame), *size, planar_420(self._depth), interpolation=self._method, threads=1
            )
        )


class LumaResizer(Resizer):
    """Spares the time of scaling colour, for a metric that reads none. Its frames are grey."""

    def __call__(self, frame: Frame) -> Frame:
        """Return the frame's luma at the new size and depth, with blank colour planes."""
        luma, (width, height) = frame[0], self._size
        if luma.itemsize == 1 and self._depth > 8:  # FFmpeg would stretch grey to the full range
            luma = np.left_shift(luma, 2, dtype=np.uint16)
        if luma.shape != (height, width):
            grey = to_av((luma,), "gray" if luma.itemsize == 1 else "gray10le")
            scaled = self._scaler.reformat(
                grey, width, height, interpolation=self._method, threads=1
            )
            (luma,) = from_av(scaled)
        blank = np.broadcast_to(np.zeros(1, luma.dtype), ((height + 1) // 2, (width + 1) // 2))
        return luma, blank, blank


def scale_frames(frames: Iterable[Frame], size: Size, depth: int, step: int = 1) -> Iterator[Frame]:
    """Return every `step`-th frame, scaled to `size` and converted to `depth` bits."""
    return map(Resizer(size, depth), islice(frames, 0, None, step))


def write_raw(file: IO[bytes], frames: Iterable[Frame]) -> None:
    """Write the frames' planes one after another, with no header."""
    for frame in frames:
        for plane in frame:
            file.write(np.ascontiguousarray(plane).data)


def read_raw(
    file: BinaryIO,
    layout: Layout,
    indices: Iterable[int],
    header: int = 0,
    frame_header: int = 0,
    *,
    luma_only: bool = False,
) -> Iterator[Frame]:
    """Yield the frames at `indices` of an uncompressed file, and stop at one that is incomplete.

    `header` and `frame_header` are the bytes to skip at the start of the file and of each frame.
    """
    planes = layout.planes[:1] if luma_only else layout.planes
    for index in indices:
        file.seek(header + frame_header + index * (frame_header + layout.frame_bytes))
        frame = tuple(np.empty(size[::-1], f"<u{layout.sample_bytes}") for size in planes)
        if any(file.readinto(plane.data) != plane.nbytes for plane in frame):  # type: ignore[attr-defined]
            return
        yield frame
