"""Extract the features of still pictures that viewers have rated."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.units import Size
from stadapt.files.table import read_table
from stadapt.measure.clip import content_digest
from stadapt.metrics.interface import ReducedReference
from stadapt.metrics.numeric.analysis import Description, Features, Geometry
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import feed_frames
from stadapt.run.cache import Cache, cache_key
from stadapt.source.frames.planes import Frame

Array = NDArray[np.float64]

_BT601_WEIGHTS = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True)
class RatedPictures:
    """Pairs of reference and distorted pictures, rated from 1 to 5, with one entry per pair."""

    content: NDArray[np.str_]
    mos: Array
    reference_mos: Array | None
    features: dict[str, Array]
    heights: Array  # the reference pictures' heights in pixels

    def __getitem__(self, rows: NDArray[np.bool_]) -> "RatedPictures":
        return RatedPictures(
            self.content[rows],
            self.mos[rows],
            None if self.reference_mos is None else self.reference_mos[rows],
            {name: values[rows] for name, values in self.features.items()},
            self.heights[rows],
        )


def measure_pictures(folder: Path, extractor: ReducedReference, store: Cache) -> RatedPictures:
    """Extract the features of the pairs in the folder's index.csv, unless `store` has them.

    Its columns are content, reference, distorted, mos and, optionally, reference_mos.
    """
    table = read_table(folder / "index.csv")
    references, distorted = (
        [folder / name for name in table.texts(table.require(column))]
        for column in ("reference", "distorted")
    )

    @cache
    def compute_signature(reference: Path) -> tuple[Geometry, list[Description]]:
        frames = _read_as_video(reference)
        geometry = Geometry(Size(*frames[0][0].shape[::-1]), Fraction(30))
        return geometry, list(extractor.signature(restore(frames, geometry.size, 10), geometry))

    def compute_features(reference: Path, picture: Path) -> Features:
        geometry, signature = compute_signature(reference)
        extraction = extractor.start(geometry, iter(signature))
        feed_frames([extraction], None, restore(_read_as_video(picture), geometry.size, 10))
        features = extractor.combine(extractor.stretches(extraction.finish(), geometry))
        return features | {"height": geometry.size.height}

    rows = []
    for pair in zip(references, distorted, strict=True):
        key = cache_key("picture", [content_digest(path) for path in pair], extractor.identity)
        if (row := store.get_json("scores", key)) is None:
            store.put_json("scores", key, row := compute_features(*pair))
        rows.append(row)
    columns = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    heights, reference_mos = columns.pop("height"), table.find("reference_mos")
    return RatedPictures(
        np.array(table.texts(table.require("content"))),
        table.numbers(table.require("mos")),
        table.numbers(reference_mos) if reference_mos else None,
        columns,
        heights,
    )


def _read_as_video(path: Path) -> list[Frame]:
    """Return a picture's luma, repeated to make a short video.

    A greyscale picture is taken to hold limited-range luma already.
    """
    try:
        with Image.open(path) as image:
            luma = np.asarray(image if image.mode == "L" else image.convert("RGB"))
    except OSError as error:
        raise InputError(f"{path} cannot be read as a picture ({error}). Check it.") from None
    if luma.ndim == 3:
        luma = np.rint(4 * (16 + 219 / 255 * (luma @ _BT601_WEIGHTS))).astype(np.uint16)
    return [(luma,)] * limits.MIN_FRAMES
