"""Detect interlacing, repeated frames, black bars and screen content in a source's woven frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stadapt.basics.units import Box, counted
from stadapt.detect.bars import LineBrightness, LineStatistics, find_bars
from stadapt.detect.cadence import Cadence
from stadapt.detect.combing import (
    Array,
    Columns,
    Combing,
    FieldMetrics,
    find_combing,
    fit_pulldown,
    fit_repeats,
    is_clearly_progressive,
    measure_fields,
    sample_columns,
)
from stadapt.detect.screen_content import EdgeCounts, count_edges
from stadapt.source.analysis import Scan
from stadapt.source.deinterlace import without_deinterlacing
from stadapt.source.description import Source
from stadapt.source.frames.planes import Frame

BAR_CHECK_INTERVAL = 4  # one frame in this many is checked for black bars
_EDGE_COUNT_INTERVAL = 24  # and one in this many for screen content
_PULLDOWN_FPS_RANGE = (29, 31)  # 3:2 pulldown is looked for only between these rates


class ScanStatistics(NamedTuple):
    """Measurements of consecutive frames. `field_metrics` has one row per frame."""

    field_metrics: Sequence[Sequence[float]] | Array
    brightness: LineBrightness | None
    edges: Sequence[EdgeCounts]

    def to_json(self) -> list[Any]:
        """Return the statistics as JSON values, for the cache."""
        return [
            self.field_metrics,
            self.brightness and [np.array(each).tolist() for each in self.brightness],
            self.edges,
        ]

    @classmethod
    def from_json(cls, entry: Sequence[Any]) -> "ScanStatistics":
        """Return the statistics that `to_json` stored."""
        field_metrics, brightness, edges = entry
        return cls(
            field_metrics,
            brightness
            and LineBrightness(*(LineStatistics(*np.array(each)) for each in brightness)),
            [EdgeCounts(*each) for each in edges],
        )


class ScanDetector:
    """Collects `ScanStatistics` from a source's frames, which must be pushed in order."""

    def __init__(self) -> None:
        self._previous_columns: Columns | None = None
        self._field_metrics: list[list[float]] = []
        self._brightness: LineBrightness | None = None
        self._edges: list[EdgeCounts] = []

    def push(self, frame: Frame) -> None:
        """Measure the next frame's fields and, at intervals, its lines' brightness and edges."""
        columns = sample_columns(frame[0])
        field_metrics = measure_fields(
            columns if self._previous_columns is None else self._previous_columns, columns
        )
        should_check_bars = len(self._field_metrics) % BAR_CHECK_INTERVAL == 0
        if should_check_bars and not (self._brightness and self._brightness.rules_out_bars):
            self._brightness = LineBrightness.of(frame[0], self._brightness)
        if len(self._field_metrics) % _EDGE_COUNT_INTERVAL == 0:
            self._edges.append(count_edges(frame[0]))
        self._field_metrics.append([round(each, 4) for each in field_metrics])
        self._previous_columns = columns

    @property
    def is_clearly_progressive(self) -> bool:
        """Whether the frames so far are clearly progressive, with no repeats."""
        return is_clearly_progressive(FieldMetrics(*np.transpose(self._field_metrics)))

    def take(self) -> ScanStatistics:
        """Return the statistics collected since the last call, and start collecting anew."""
        scan_statistics = ScanStatistics(self._field_metrics, self._brightness, self._edges)
        self._field_metrics, self._brightness, self._edges = [], None, []
        return scan_statistics


@dataclass(frozen=True)
class ScanDecision:
    """How to read a source's fields and repeats, with notes for the user."""

    scan: Scan
    cadence: Cadence | None = None
    notes: tuple[str, ...] = ()
    leaves_combing: bool = False


def decide_scan(source: Source, scan_statistics: Sequence[ScanStatistics]) -> ScanDecision:
    """Decide whether to deinterlace a source, remove its repeats or follow its flags.

    `source` must be as its headers and the user's overrides describe it, and `scan_statistics` must
    cover all of its woven frames.
    """
    requested = source.overrides.scan or "auto"
    if requested == "progressive":
        return ScanDecision("progressive")
    if requested == "auto" and source.timeline.mixes_video_and_film:
        return ScanDecision("as-flagged")  # each frame's own flag tells video from film
    field_metrics = FieldMetrics(
        *np.vstack([each.field_metrics for each in scan_statistics if len(each.field_metrics)]).T
    )
    combing, fps = find_combing(field_metrics), without_deinterlacing(source).fps
    if not source.rows_are_fields:
        combing = Combing(0, 0, None)
    if requested == "interlaced":
        return ScanDecision(combing.field_order or "as-flagged")
    if requested == "telecine":
        forced = fit_pulldown(field_metrics)
        warning = "--scan telecine was followed, but not all of the video shows pulldown."
        return ScanDecision("progressive", forced.cadence, () if forced.is_sure else (warning,))

    # Repeats that the timeline itself adds are no cadence.
    may_repeat = not (source.timeline.repeats_pictures or combing.is_noticeable)
    fit = fit_repeats(field_metrics, fps) if may_repeat else None
    if combing.combed and not fit and _PULLDOWN_FPS_RANGE[0] < fps < _PULLDOWN_FPS_RANGE[1]:
        fit = fit_pulldown(field_metrics)
    if fit and fit.is_sure:
        return ScanDecision("progressive", fit.cadence)
    decision = _decide_from_combing(source, combing, len(field_metrics.comb))
    if fit and fit.is_likely:
        remedy = "; --scan telecine removes the pulldown anyway" if fit.cadence.is_pulldown else ""
        note = (
            f"Some of the pictures show {fit.cadence.name}, but not all, "
            f"so every frame is kept{remedy}."
        )
        return replace(decision, notes=(*decision.notes, note))
    return decision


def _decide_from_combing(source: Source, combing: Combing, frames: int) -> ScanDecision:
    """Decide the scan of a source with no sure cadence, by comparing its combing with its flags."""
    flagged_order, order = source.storage.field_order, combing.field_order
    if flagged_order and combing.is_progressive and source.speed_factor != 1:
        # The user's --fps was taken as the field rate, so weaving the fields would halve it.
        note = (
            "The video is flagged as interlaced, and --fps counts its fields, but its pictures "
            "look progressive. Add --scan progressive."
        )
        return ScanDecision("as-flagged", notes=(note,))
    if flagged_order and combing.is_progressive:
        note = (
            "The video is flagged as interlaced, but its pictures are progressive, so it is not "
            "deinterlaced; --scan interlaced follows the flag."
        )
        return ScanDecision("progressive", notes=(note,))
    if order and combing.is_interlaced and order != flagged_order:
        note = (
            f"The pictures are combed, {'top' if order == 'tff' else 'bottom'} field first, "
            f"although they are flagged {'the other way' if flagged_order else 'as progressive'}."
        )
        return ScanDecision(order, notes=(note,))
    if combing.is_noticeable and not flagged_order:
        note = (
            f"Of {frames} frames, {combing.combed} look combed. That is inconclusive, so only any "
            "that are flagged are deinterlaced; --scan interlaced deinterlaces every frame."
        )
        return ScanDecision("as-flagged", None, (note,), True)
    return ScanDecision("as-flagged", leaves_combing=combing.combed > 0 and not flagged_order)


def decide_bars(scan_statistics: Sequence[ScanStatistics]) -> tuple[Box | None, list[str]]:
    """Return the area inside the black bars that every frame has, or else None and any notes.

    The notes tell of bars that are doubtful, or that only most of the title has.
    """
    parts = [each.brightness for each in scan_statistics if each.brightness]
    bars = find_bars(LineBrightness.joined(parts))
    if bars and bars.is_sure:
        return bars.picture, []
    if bars:
        return None, [
            "The picture's edges are dark, but uneven or not blank, so they are not cropped; "
            f"--crop {bars.picture} removes them."
        ]
    boxes = [
        part_bars.picture for part_bars in map(find_bars, parts) if part_bars and part_bars.is_sure
    ]
    if len(boxes) > len(parts) / 2:
        box = max(boxes, key=boxes.count)
        return None, [
            f"Most of the title has black bars, but {counted(len(parts) - len(boxes), 'part')} "
            f"of {len(parts)} may not, so they are not cropped; --crop {box} removes them."
        ]
    return None, []
