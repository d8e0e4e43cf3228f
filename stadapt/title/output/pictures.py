"""A stream's poster, and its thumbnails for seeking."""

import io
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from stadapt.decision.search.candidates import fit_to_height
from stadapt.files.images import jpeg
from stadapt.measure.analysis.stills import Still
from stadapt.metrics.numeric.content import to_rgb
from stadapt.packaging.webvtt import webvtt
from stadapt.source.frames.planes import Resizer
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source
from stadapt.source.tone_mapping import tone_mapped
from stadapt.tracks.cue_text import CueText
from stadapt.tracks.subtitles import Cue

POSTER, THUMBNAILS = "poster.jpg", "thumbnails.vtt"
_POSTER_HEIGHT = 1080
_COLUMNS = _ROWS = 10  # of a sprite


class Tile(NamedTuple):
    """Where the thumbnail for the seconds from `start` to `end` lies in a sprite."""

    start: float
    end: float
    sprite: str
    x: int
    y: int
    width: int
    height: int


def poster(stills: Sequence[Still], fps: Fraction, rendition: Path) -> bytes:
    """Return a rendition's frame that has the richest range of levels, as a JPEG in SDR."""
    file, best = open_source(rendition, min_frames=1), max(stills, key=lambda each: each.entropy)
    file = tone_mapped(file) if file.colour.hdr else file
    (frame,) = read_frames(file.window(min(int(best.frame * file.fps / fps), file.frames - 1), 1))
    frame = Resizer(fit_to_height(file.size, _POSTER_HEIGHT), file.depth)(frame)
    return jpeg(to_rgb(frame, file.colour.matrix, tall=min(file.size) > 576), quality=88)


def thumbnails(stills: Sequence[Still], fps: Fraction) -> tuple[list[Tile], dict[str, bytes]]:
    """Return the tiles, and the files by name: the sprites, and WebVTT that points into them."""
    tiles, files = [], {}
    for number, first in enumerate(range(0, len(stills), _COLUMNS * _ROWS), 1):
        own, name = stills[first : first + _COLUMNS * _ROWS], f"thumbnails-{number}.jpg"
        pictures = [Image.open(io.BytesIO(each.jpeg)) for each in own]
        (width, height), rows = pictures[0].size, -(-len(own) // _COLUMNS)
        sprite = Image.new("RGB", (width * min(len(own), _COLUMNS), height * rows))
        for place, (still, picture) in enumerate(zip(own, pictures, strict=True)):
            corner = place % _COLUMNS * width, place // _COLUMNS * height
            sprite.paste(picture, corner)
            times = (round(float(each / fps), 3) for each in (still.start, still.end))
            tiles.append(Tile(next(times), next(times), name, *corner, width, height))
        files[name] = jpeg(np.asarray(sprite), quality=75)
    cues = (
        Cue(e.start, e.end, CueText(f"{e.sprite}#xywh={e.x},{e.y},{e.width},{e.height}"))
        for e in tiles
    )
    return tiles, files | {THUMBNAILS: webvtt(cues).encode()}
