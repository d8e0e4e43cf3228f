"""Look at a source's woven frames, and judge how it should be read."""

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
from stadapt.source.analysis import Scan
from stadapt.source.deinterlace import without_deinterlacing
from stadapt.source.description import Source
from stadapt.source.frames.planes import Frame

BAR_CHECK_INTERVAL = 4
_PULLDOWN_RATES = (29, 31)


class ScanStatistics(NamedTuple):
    """What a run of frames showed. `field_metrics` has a row for each."""

    field_metrics: Sequence[Sequence[float]] | Array
    brightness: LineBrightness | None

    def to_json(self) -> list[Any]:
        """Return the form that the cache holds."""
        return [
            self.field_metrics,
            self.brightness and [np.array(each).tolist() for each in self.brightness],
        ]

    @classmethod
    def from_json(cls, entry: Sequence[Any]) -> "ScanStatistics":
        """Read what `to_json` returned."""
        field_metrics, sides = entry
        return cls(
            field_metrics,
            sides and LineBrightness(*(LineStatistics(*np.array(each)) for each in sides)),
        )


class ScanDetector:
    """Takes a source's frames in order."""

    def __init__(self) -> None:
        self._last: Columns | None = None
        self._signs: list[list[float]] = []
        self._brightest: LineBrightness | None = None

    def push(self, frame: Frame) -> None:
        """Take the next frame."""
        columns = sample_columns(frame[0])
        field_metrics = measure_fields(columns if self._last is None else self._last, columns)
        is_due = len(self._signs) % BAR_CHECK_INTERVAL == 0
        if is_due and not (self._brightest and self._brightest.rules_out_bars):
            self._brightest = LineBrightness.of(frame[0], self._brightest)
        self._signs.append([round(each, 4) for each in field_metrics])
        self._last = columns

    @property
    def is_clearly_progressive(self) -> bool:
        """Whether the frames so far are clearly progressive, with no repeats."""
        return is_clearly_progressive(FieldMetrics(*np.transpose(self._signs)))

    def take(self) -> ScanStatistics:
        """What has been seen since the last call."""
        scan_statistics = ScanStatistics(self._signs, self._brightest)
        self._signs, self._brightest = [], None
        return scan_statistics


@dataclass(frozen=True)
class ScanDecision:
    """How to read the fields, with notes on what was seen."""

    scan: Scan
    cadence: Cadence | None = None
    notes: tuple[str, ...] = ()


def decide_scan(source: Source, scan_statistics: Sequence[ScanStatistics]) -> ScanDecision:
    """From all the woven frames of a `source` that was opened by its headers and flags."""
    asked = source.overrides.scan or "auto"
    if asked == "progressive":
        return ScanDecision("progressive")
    field_metrics = FieldMetrics(
        *np.vstack([each.field_metrics for each in scan_statistics if len(each.field_metrics)]).T
    )
    combing, fps = find_combing(field_metrics), without_deinterlacing(source).fps
    if not source.rows_are_fields:
        combing = Combing(0, 0, None)
    if asked == "interlaced":
        return ScanDecision(combing.field_order or "as-flagged")
    if asked == "telecine":
        forced = fit_pulldown(field_metrics)
        doubt = "--scan telecine was followed, but the pictures do not all bear it out."
        return ScanDecision("progressive", forced.cadence, () if forced.is_sure else (doubt,))

    # The repeats of a retimed source may be those that made its rate constant.
    fit = None if source.is_retimed or combing.is_noticeable else fit_repeats(field_metrics, fps)
    if combing.combed and not fit and _PULLDOWN_RATES[0] < fps < _PULLDOWN_RATES[1]:
        fit = fit_pulldown(field_metrics)
    if fit and fit.is_sure:
        return ScanDecision("progressive", fit.cadence)
    verdict = _by_combing(source, combing, len(field_metrics.comb))
    if fit and fit.is_likely:
        remedy = "; --scan telecine undoes it anyway" if fit.cadence.is_pulldown else ""
        note = f"Some of the pictures show {fit.cadence.name}, but not all, so it stays{remedy}."
        return replace(verdict, notes=(*verdict.notes, note))
    return verdict


def _by_combing(source: Source, combing: Combing, frames: int) -> ScanDecision:
    flagged, order = source.storage.field_order, combing.field_order
    if flagged and combing.is_progressive and source.speed_factor != 1:  # --fps counted its fields
        note = (
            "The video is flagged as interlaced, and --fps counts its fields, but its pictures "
            "look progressive. Add --scan progressive."
        )
        return ScanDecision("as-flagged", notes=(note,))
    if flagged and combing.is_progressive:
        note = (
            "The video is flagged as interlaced, but its pictures are progressive and are read so; "
            "--scan interlaced follows the flag."
        )
        return ScanDecision("progressive", notes=(note,))
    if order and combing.is_interlaced and order != flagged:
        note = (
            f"The pictures are combed, {'top' if order == 'tff' else 'bottom'} field first, "
            f"{'against their flags' if flagged else 'though no flag says so'}."
        )
        return ScanDecision(order, notes=(note,))
    if combing.is_noticeable and not flagged:
        note = (
            f"Of {frames} frames, {combing.combed} look combed. That is not clear enough, so they "
            "stay as they are; --scan interlaced deinterlaces all."
        )
        return ScanDecision("as-flagged", notes=(note,))
    return ScanDecision("as-flagged")


def decide_bars(scan_statistics: Sequence[ScanStatistics]) -> tuple[Box | None, list[str]]:
    """What lies between the bars that every frame has; or else notes on any that were seen."""
    parts = [each.brightness for each in scan_statistics if each.brightness]
    bars = find_bars(LineBrightness.joined(parts))
    if bars and bars.is_sure:
        return bars.picture, []
    if bars:
        return None, [
            "The picture's edges are dark, but uneven or not blank, so they count as picture; "
            f"--crop {bars.picture} leaves them out."
        ]
    partial = [found.picture for found in map(find_bars, parts) if found and found.is_sure]
    if len(partial) > len(parts) / 2:
        box = max(partial, key=partial.count)
        return None, [
            f"Most of the title has black bars, but {counted(len(parts) - len(partial), 'part')} "
            f"of {len(parts)} may not, so they count as picture; --crop {box} leaves them out."
        ]
    return None, []
