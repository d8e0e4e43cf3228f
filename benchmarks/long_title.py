"""A title of any length at 720p24, cut from real clips into shots of 1 to 8 s.

There is only a minute of footage, so each shot takes its own zoom, place, side and starting frame.
It is stored as a mezzanine would be, in H.264 at a high quality.
"""

from fractions import Fraction
from itertools import islice
from pathlib import Path

import numpy as np

from common import open_clip
from stadapt.basics.units import Size
from stadapt.encode.codecs import X264
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import Crf, EncodeSpec
from stadapt.packaging.rendition_file import write_rendition
from stadapt.source.frames.planes import Resizer, scale_frames
from stadapt.source.frames.reader import read_frames

SIZE, FPS = Size(1280, 720), Fraction(24)
CLIPS = {
    "tuning": "basketball cups parkpath night palawan bqterrace ferris cactus bbb-2160".split(),
    # No constant of the sampling was chosen with these in view.
    "set-aside": (
        "marketplace juggle street screen-browser dog tango-2160p-hq bbb-1080 "
        "kimono-1080p24-long trees"
    ).split(),
}
MOST_FRAMES = 100  # of each clip


def footage(name: str) -> list:
    source = open_clip(name, MOST_FRAMES)
    size = min(source.size, Size(1920, 1080))
    return list(scale_frames(read_frames(source, threads=0), size, 8))


def shot(frames: list, rng: np.random.Generator):
    """A short clip runs forth and back."""
    height, width = frames[0][0].shape
    rows = 18 * int(rng.integers(max(30, height // 27), height // 18 + 1))
    columns = 16 * rows // 9
    top, left = (2 * int(rng.integers(room // 2 + 1)) for room in (height - rows, width - columns))
    side, resize = rng.choice([1, -1]), Resizer(SIZE, 8)
    there_and_back, start = frames + frames[-2:0:-1], int(rng.integers(len(frames)))
    for index in range(start, start + round(FPS * 8 ** rng.random())):
        planes = zip(there_and_back[index % len(there_and_back)], (1, 2, 2), strict=True)
        yield resize(
            tuple(
                plane[top // n : (top + rows) // n, left // n : (left + columns) // n][:, ::side]
                for plane, n in planes
            )
        )


def frames_of(clips: str, seed: int):
    rng, last = np.random.default_rng(seed), None
    everything = {name: footage(name) for name in CLIPS[clips]}
    while True:
        last = rng.choice([name for name in everything if name != last])
        yield from shot(everything[last], rng)


def long_title(folder: Path, seconds: int, clips: str = "set-aside", seed: int = 0) -> Path:
    """The title's file in `folder`, made unless it is there already."""
    path = folder / f"{clips}-{seconds}s-{seed}.mp4"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        spec = EncodeSpec(X264, "superfast", SIZE, FPS, Crf(14), int(2 * FPS), repeatable=False)
        packets = PYAV.encode(lambda: islice(frames_of(clips, seed), int(seconds * FPS)), spec, 2)
        write_rendition(path.with_suffix(".part"), packets, spec, 48_000, None)
        path.with_suffix(".part").rename(path)
    return path
