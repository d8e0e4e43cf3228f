"""The calibration's feature table: one row for each encode, with its model-labelled score."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stadapt.files.atomic import write_file
from stadapt.files.table import format_table, read_table
from stadapt.measure.analysis.source_analysis import analyse
from stadapt.measure.clip import identify_source
from stadapt.measure.encodes import probe_encode
from stadapt.measure.measure_job import measure
from stadapt.measure.staging import remove_staged_frames
from stadapt.metrics.interface import Extractor, ReducedReference
from stadapt.metrics.registry import LEARNED_ANALYSES
from stadapt.run.workers import Workers
from stadapt.study.calibration.anchor import anchor_inputs, fit_anchor
from stadapt.study.calibration.footage import Footage, study_candidates
from stadapt.study.ratings.etri import Study
from stadapt.study.training.regret import Choice, choices_on_curves
from stadapt.study.training.splits import Mask

LABEL = "model_labelled_score"  # the anchor's 100 - DMOS
Array = NDArray[np.float64]


@dataclass(frozen=True)
class CalibrationTable:
    """The encodes' settings, labels and features, by column. Index it with a mask of rows."""

    clip: NDArray[np.str_]
    content: NDArray[np.str_]  # shared by every variant of the same footage
    columns: Mapping[str, Array]

    def __getitem__(self, rows: Mask) -> "CalibrationTable":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return CalibrationTable(self.clip[rows], self.content[rows], columns)

    @property
    def labels(self) -> Array:
        """The anchor's 100 - DMOS for each encode."""
        return self.columns[LABEL]

    @property
    def shapes(self) -> list[tuple[float, bool]]:
        """Each row's height, and whether the row is at half frame rate."""
        half = self.columns["fps"] < self.columns["source_fps"]
        return list(zip(self.columns["height"].tolist(), half.tolist(), strict=True))

    def choices(self, predicted: Array) -> list[Choice]:
        """Return each clip's choices between shapes at equal bitrate, scored by `predicted`."""
        return list(
            choices_on_curves(
                self.clip.tolist(), self.shapes, self.columns["bitrate"], self.labels, predicted
            )
        )

    def save(self, path: Path) -> None:
        """Write the table as CSV, to six significant figures."""
        numbers = ([f"{value:.6g}" for value in values] for values in self.columns.values())
        rows = zip(
            self.clip.tolist(),
            self.content.tolist(),
            *(map(float, n) for n in numbers),
            strict=True,
        )
        tidy_rows = (
            [int(c) if isinstance(c, float) and c.is_integer() else c for c in row] for row in rows
        )
        write_file(path, format_table(["clip", "content", *self.columns], tidy_rows))


def load_table(path: Path) -> CalibrationTable:
    """Read a table that `CalibrationTable.save` wrote."""
    table = read_table(path)
    text_columns = table.require("clip"), table.require("content")
    required = {
        table.require(name): name
        for name in ("source_height", "source_fps", "height", "fps", "qp", "bitrate", LABEL)
    }
    columns = {
        required.get(name, name): table.numbers(name)
        for name in table.header
        if name not in text_columns
    }
    return CalibrationTable(
        np.array(table.texts(text_columns[0])), np.array(table.texts(text_columns[1])), columns
    )


def extractors_for(metrics: Sequence[str]) -> tuple[Extractor, ...]:
    """Return the extractors of the named metrics' features. vstr's also serves vstr-2022."""
    analyses = dict.fromkeys(
        LEARNED_ANALYSES["vstr" if name == "vstr-2022" else name] for name in metrics
    )
    return tuple(map(ReducedReference, analyses))


def measure_footage(
    footage: Sequence[Footage],
    extractors: tuple[Extractor, ...],
    workers: Workers,
    speed: str = "medium",
    on_progress: Callable[[float, float, str], None] = lambda done, left, clip: None,
) -> CalibrationTable:
    """Encode every clip under the study's conditions, and extract the features."""
    clips, contents, rows = [], [], []
    costs = [each.source.size.pixels * each.source.frames for each in footage]
    for index, each in enumerate(footage):
        on_progress(sum(costs[:index]), sum(costs[index:]), each.name)
        clip = workers.wait(identify_source(each.source, workers))
        clip = workers.wait(analyse(clip, workers)).clip
        source, candidates = clip.source, study_candidates(clip.source)
        probes = [probe_encode(clip, candidate, speed=speed) for candidate in candidates]
        results = workers.wait(measure(probes, extractors, workers))
        for candidate, result in zip(candidates, results, strict=True):
            ((_, height), fps), qp = candidate
            row = {
                "source_height": source.size.height,
                "source_fps": float(source.fps),
                "height": height,
            }
            row |= {"fps": float(fps), "qp": qp, "bitrate": round(result.bitrate)}
            for extractor in extractors:
                row |= extractor.combine(result.stretches[extractor.identity])
            clips.append(each.name)
            contents.append(each.content)
            rows.append(row)
        remove_staged_frames(clip, workers)
    columns = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    return CalibrationTable(np.array(clips), np.array(contents), columns)


def labelled(table: CalibrationTable, study: Study) -> CalibrationTable:
    """Return the table with a column of labels, predicted by an anchor fitted to `study`."""
    columns = table.columns
    inputs = anchor_inputs(
        *(columns[name] for name in ("qp", "height", "fps", "source_fps", "bitrate"))
    )
    labels = fit_anchor(study).predict(inputs)
    # The SVR may not be monotonic at the edge of its data, but a lower QP never looks worse.
    curves = [(clip, shape) for clip, shape in zip(table.clip, table.shapes, strict=True)]
    for curve in set(curves):
        rows = sorted(
            (r for r, each in enumerate(curves) if each == curve), key=lambda r: -columns["qp"][r]
        )
        labels[rows] = np.maximum.accumulate(labels[rows])
    names = list(columns)
    label_index = names.index("bitrate") + 1
    ordered = {name: columns[name] for name in names[:label_index]} | {LABEL: labels}
    return replace(table, columns=ordered | {name: columns[name] for name in names[label_index:]})
