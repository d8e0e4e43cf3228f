"""Small generated clips, and ways to store them."""

from fractions import Fraction
from functools import cache
from pathlib import Path

import av
import numpy as np

from stadapt.basics.units import Size
from stadapt.source.frames.planes import to_av, write_raw
from stadapt.source.frames.reader import read_frames
from stadapt.source.frames.synthetic import natural_clip, write_y4m
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides

QUICK = ("--speed", "ultrafast", "--jobs", "1")
QUICK_OPTIONS = {"speed": "ultrafast", "jobs": 1}


@cache
def clip_frames(width=256, height=144, frames=16, pace=3.0, seed=0):
    return list(natural_clip(Size(width, height), frames, pace=pace, seed=seed))


def size_of(frames):
    return Size(*frames[0][0].shape[::-1])


def ten_bit(frames):
    return [tuple(plane.astype(np.uint16) * 4 for plane in frame) for frame in frames]


def with_luma(frames, change):
    """8-bit frames whose luma went through `change`."""
    return [
        (np.rint(change(y.astype(float))).clip(0, 255).astype(np.uint8), u, v) for y, u, v in frames
    ]


def noisy(frames, deviation, seed=0):
    rng = np.random.default_rng(seed)
    return with_luma(frames, lambda luma: luma + rng.normal(0, deviation, luma.shape))


def save_y4m(path, frames, fps=60):
    write_y4m(
        Path(path), frames, size_of(frames), Fraction(fps), 8 if frames[0][0].itemsize == 1 else 10
    )
    return Path(path)


def save_raw(path, frames, pix_fmt=None):
    """In another format, the conversion is FFmpeg's."""
    with open(path, "wb") as file:
        if pix_fmt is None:
            write_raw(file, frames)
        else:
            encoder = av.CodecContext.create("rawvideo", "w")
            (encoder.width, encoder.height), encoder.pix_fmt = size_of(frames), pix_fmt
            for frame in frames:
                file.writelines(map(bytes, encoder.encode(to_av(frame).reformat(format=pix_fmt))))
    return Path(path)


def save_video(
    path, frames, codec="ffv1", fps=60, pix_fmt=None, times=None, options=None, format=None
):
    """`times` are in milliseconds."""
    with av.open(f"file:{path}", "w", format=format) as container:
        stream = container.add_stream(codec, rate=Fraction(fps), options=options)
        encoder = stream.codec_context
        encoder.width, encoder.height = size_of(frames)
        encoder.pix_fmt = pix_fmt or to_av(frames[0]).format.name
        time_base = encoder.time_base = Fraction(1, 1000) if times else 1 / Fraction(fps)
        for index, frame in enumerate(frames):
            picture = to_av(frame)
            picture.pts, picture.time_base = times[index] if times else index, time_base
            container.mux(stream.encode(picture))
        container.mux(stream.encode(None))
    return Path(path)


def read_all(path, **overrides):
    source = open_source(Path(path), SourceOverrides(**overrides), min_frames=1)
    return source, list(read_frames(source))


def luma(frame):
    return frame[0] / (1.0 if frame[0].itemsize == 1 else 4.0)


def luma_error(ours, theirs):
    """The largest mean absolute difference of any frame, in 8-bit levels."""
    return max(np.abs(luma(a) - luma(b)).mean() for a, b in zip(ours, theirs, strict=True))
