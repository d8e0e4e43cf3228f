"""Write and read signature files, which let a video be scored without its source.

A signature file is a zip archive: `signature.json`, and one entry for each metric and second.
"""

import json
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.fields import Fps, PictureSize
from stadapt.basics.progress import with_progress
from stadapt.files.arrays import pack, unpack
from stadapt.files.atomic import replacing
from stadapt.files.document import Document, check_format, first_validation_error
from stadapt.metrics.interface import Metric, ReducedReference
from stadapt.metrics.numeric.analysis import Describer, Description, Geometry
from stadapt.metrics.numeric.rred import PATCHES
from stadapt.metrics.numeric.views import Picture
from stadapt.metrics.pairing import ReferenceProperties, align, notes_with_file_name, open_distorted
from stadapt.metrics.registry import get_metric, get_metrics, strred
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import Score, build_score, check_enough_frames, feed_frames
from stadapt.metrics.screens import Screen
from stadapt.metrics.viewing import on_screen_where_possible
from stadapt.metrics.vstr.version1 import VstrV1
from stadapt.metrics.vstr.version2 import VstrV2
from stadapt.source.description import Source
from stadapt.source.frames.quick_analysis import with_requested_scan
from stadapt.source.frames.reader import read_frames
from stadapt.source.overrides import SourceOverrides

SIGNATURE_FORMAT = 1
_HEADER_NAME = "signature.json"


class _Header(BaseModel):
    size: PictureSize
    fps: Fps
    frames: Annotated[int, Field(ge=1, le=limits.MAX_FRAMES)]
    metrics: Annotated[dict[str, str], Field(min_length=1)]  # name -> extractor identity


def is_signature(path: Path) -> bool:
    """Return whether the file starts like a signature, which is a zip archive."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def save_signature(path: Path, source: Source, metrics: Sequence[Metric]) -> None:
    """Read `source` once, and write its signature for each of the `metrics` to `path`."""
    geometry, describers = Geometry(source.size, source.fps), {}
    for metric in metrics:
        if not isinstance(metric.extractor, ReducedReference):
            raise InputError(
                f"{metric.name} needs the full source, so it has no signature. "
                "Use a reduced-reference metric: vstr, strred or speed (SpEED-QA)."
            )
        metric.extractor.check(source.size)
        describers[metric.name] = Describer(metric.extractor.analysis, geometry)
    with replacing(path) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:

        def push(picture: Picture | None) -> None:
            for name, describer in describers.items():
                if described := describer.push(picture):
                    archive.writestr(
                        f"{name}/{described[0].start // geometry.second}", pack(described[1])
                    )

        count, luma_only = 0, not any(metric.extractor.needs_colour for metric in metrics)
        frames = with_progress(read_frames(source, luma_only=luma_only), 1 / source.frames)
        for frame in restore(frames, source.size, source.depth):
            push(frame.picture)
            count += 1
        check_enough_frames(count, metrics)
        push(None)
        identities = {metric.name: metric.extractor.identity for metric in metrics}
        header = _Header(size=source.size, fps=source.fps, frames=count, metrics=identities)
        archive.writestr(
            _HEADER_NAME, json.dumps({"format": SIGNATURE_FORMAT, **header.model_dump()})
        )


@contextmanager
def _open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a signature's archive, and report any sign of damage as an `InputError`."""
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
        OverflowError,
    ):
        raise InputError(
            f"{path} is damaged or is not a signature. Make it again with `stadapt signature`."
        ) from None


def _read_entry(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return the bytes of an entry. Raises `ValueError` if it is over the size limit."""
    with archive.open(name) as entry:
        data = entry.read(limits.MAX_SIGNATURE_ENTRY_BYTES + 1)
    if len(data) > limits.MAX_SIGNATURE_ENTRY_BYTES:
        raise ValueError(name)
    return data


def _read_header(path: Path, archive: zipfile.ZipFile) -> _Header:
    document = Document(path, dict(json.loads(_read_entry(archive, _HEADER_NAME))))
    check_format(document, "signature", SIGNATURE_FORMAT)
    try:
        return _Header.model_validate(document.data)
    except ValidationError as error:
        raise document.error(*first_validation_error(error)) from None


def _match_stored_metric(path: Path, header: _Header, metric: Metric, model: str | None) -> Metric:
    """Return the variant of `metric` that matches the signature. `model` is the user's --model."""
    if metric.name not in header.metrics:
        raise InputError(
            f"{path} holds no {metric.name}. Give --metric {','.join(header.metrics):.60}."
        )
    stored = header.metrics[metric.name]
    for variant in map(strred, PATCHES) if metric.name == "strred" else [metric]:
        if variant.extractor.identity == stored:
            return variant
    wanted = metric.extractor.identity
    if (wanted, stored) == (VstrV1().identity, VstrV2().identity):  # v2 includes v1's features
        return metric
    if (wanted, stored) == (VstrV2().identity, VstrV1().identity):
        if model is None:
            return get_metric("vstr", "vstr-v1")
        raise InputError(
            f"{path} is a signature for the model vstr-v1. Leave --model out, or make it again."
        )
    raise InputError(f"{path} holds a later version of {metric.name}'s features. Upgrade stadapt.")


def score_against_signature(
    path: Path,
    distorted_path: Path,
    overrides: SourceOverrides,
    names: str | Sequence[str] | None,
    model: str | None,
    screen: Screen | None = None,
) -> dict[str, Score]:
    """Score a video against the signature at `path`, and return the scores by metric name.

    `names` selects the metrics, and defaults to all in the signature. `overrides` describe the
    distorted video. `model` replaces the default model of the metric that it belongs to.
    """
    with _open_archive(path) as archive:
        header = _read_header(path, archive)
        metrics = [
            _match_stored_metric(path, header, m, model).as_reported()
            for m in get_metrics(names or list(header.metrics), model)
        ]
        metrics = on_screen_where_possible(metrics, screen)
        untrimmed = with_requested_scan(
            open_distorted(distorted_path, overrides, header.size, None)
        )
        extent = ReferenceProperties(path.name, header.size, header.fps, header.frames)
        distorted, step, _, _, notes = align(extent, untrimmed, SourceOverrides())
        geometry = Geometry(header.size, header.fps)

        def descriptions(name: str) -> Iterator[Description]:
            return (unpack(_read_entry(archive, f"{name}/{n}")) for n in range(header.frames))

        extractions = [
            metric.extractor.start(geometry, descriptions(metric.name)) for metric in metrics
        ]
        frames = restore(
            read_frames(distorted, luma_only=not any(m.extractor.needs_colour for m in metrics)),
            header.size,
            distorted.depth,
            step,
            header.frames,
        )
        count = feed_frames(extractions, None, with_progress(frames, 1 / header.frames))
        if count != header.frames:
            raise InputError(
                f"The lengths differ: {path.name} describes {header.frames} frames and "
                f"{distorted_path.name} gives {count}. Make the signature with --frames {count}."
            )
        return {
            metric.name: build_score(
                metric, extraction.finish(), geometry, (*notes_with_file_name(distorted), *notes)
            )
            for metric, extraction in zip(metrics, extractions, strict=True)
        }
