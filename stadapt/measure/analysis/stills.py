"""Keep small pictures of a title as its frames go by, for a poster and for seeking."""

import base64
import math
from typing import Any, NamedTuple

import numpy as np

from stadapt.basics.units import Size
from stadapt.files.images import jpeg
from stadapt.metrics.numeric.content import to_rgb
from stadapt.source.colour import display_colour
from stadapt.source.description import BT709, Source
from stadapt.source.frames.planes import Frame, Resizer
from stadapt.source.frames.reader import filtered
from stadapt.source.tone_mapping import tone_mapping_filters

_LONG_SIDE = 160
_INTERVALS, _MAX_STILLS = (1, 2, 5, 10, 30, 60), 720  # in seconds; two hours get one in ten


class Still(NamedTuple):
    """A thumbnail in SDR, which stands for the frames from `start` to `end`."""

    start: int
    end: int
    entropy: float  # of its levels. It is low for black, a fade or a caption
    jpeg: bytes

    @property
    def frame(self) -> int:
        """The frame that it shows."""
        return (self.start + self.end) // 2

    def to_json(self) -> list[Any]:
        """Return the form that the cache holds."""
        return [*self[:3], base64.b64encode(self.jpeg).decode()]

    @classmethod
    def from_json(cls, entry: list[Any]) -> "Still":
        """Read what `to_json` returned."""
        start, end, entropy, text = entry
        return cls(start, end, entropy, base64.b64decode(text))


class StillMaker:
    """Takes a title's frames in order, from the frame `first` on."""

    def __init__(self, source: Source, first: int) -> None:
        seconds = next((e for e in _INTERVALS if source.seconds <= e * _MAX_STILLS), None)
        self._step = max(1, round((seconds or source.seconds / _MAX_STILLS) * source.fps))
        scale = min(1, _LONG_SIDE / max(source.size))
        size = Size(*(2 * math.ceil(side * scale / 2) for side in source.size))
        self._source, self._index, self._resize = source, first, Resizer(size, 10)
        self._due: dict[Still, Frame] = {}

    def push(self, frame: Frame) -> None:
        """Take the next frame."""
        start = self._index - self._index % self._step
        still = Still(start, min(start + self._step, self._source.frames), 0, b"")
        if still.frame == self._index:
            self._due[still] = self._resize(frame)
        self._index += 1

    def finish(self) -> list[Still]:
        """Return the thumbnails of the frames that it took."""
        frames, colour = list(self._due.values()), display_colour(self._source)
        if colour.hdr:
            frames = list(filtered(frames, tone_mapping_filters(colour)))
        stills = []
        for still, frame in zip(self._due, frames, strict=True):
            counts = np.bincount(frame[0].ravel() // 16)
            shares = counts[counts > 0] / counts.sum()
            rgb = to_rgb(frame, BT709 if colour.hdr else colour.matrix, tall=True)
            entropy = round(float(-shares @ np.log2(shares)), 3)
            stills.append(still._replace(entropy=entropy, jpeg=jpeg(rgb, quality=90)))
        return stills
