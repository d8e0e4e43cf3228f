"""Look at a source's woven frames, and judge how it should be read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stadapt.basics.units import Box, counted
from stadapt.detect.bars import Brightest, Lines, find_bars
from stadapt.detect.cadence import Cadence
from stadapt.detect.combing import (
    Array,
    Columns,
    Combing,
    FieldSigns,
    columns_of,
    field_signs,
    find_combing,
    fit_pulldown,
    fit_repeats,
    is_plain_motion,
)
from stadapt.source.analysis import Scan
from stadapt.source.deinterlace import as_woven
from stadapt.source.description import Source
from stadapt.source.frames.planes import Frame

FRAMES_A_LOOK_FOR_BARS = 4
_PULLDOWN_RATES = (29, 31)
_MOVE_ROWS = ("transpose", "vflip", "crop")


class Sight(NamedTuple):
    """What a run of frames showed. `signs` has a row for each."""

    signs: Sequence[Sequence[float]] | Array
    brightest: Brightest | None

    def plain(self) -> list[Any]:
        """For JSON."""
        return [self.signs, self.brightest and [np.array(each).tolist() for each in self.brightest]]

    @classmethod
    def of(cls, plain: Sequence[Any]) -> "Sight":
        """The reverse of `plain`."""
        signs, sides = plain
        return cls(signs, sides and Brightest(*(Lines(*np.array(each)) for each in sides)))


class Looker:
    """Takes a source's frames in order."""

    def __init__(self) -> None:
        self._last: Columns | None = None
        self._signs: list[list[float]] = []
        self._brightest: Brightest | None = None

    def push(self, frame: Frame) -> None:
        """Take the next frame."""
        columns = columns_of(frame[0])
        signs = field_signs(columns if self._last is None else self._last, columns)
        is_due = len(self._signs) % FRAMES_A_LOOK_FOR_BARS == 0
        if is_due and not (self._brightest and self._brightest.rules_out_bars):
            self._brightest = Brightest.of(frame[0], self._brightest)
        self._signs.append([round(each, 4) for each in signs])
        self._last = columns

    @property
    def has_seen_plain_motion(self) -> bool:
        """Whether the frames so far are clearly progressive, with no repeats."""
        return is_plain_motion(FieldSigns(*np.transpose(self._signs)))

    def take(self) -> Sight:
        """What has been seen since the last call."""
        sight = Sight(self._signs, self._brightest)
        self._signs, self._brightest = [], None
        return sight


@dataclass(frozen=True)
class Verdict:
    """How to read the fields, with notes on what was seen."""

    scan: Scan
    cadence: Cadence | None = None
    notes: tuple[str, ...] = ()


def judge_scan(source: Source, sights: Sequence[Sight]) -> Verdict:
    """From all the woven frames of a `source` that was opened by its headers and flags."""
    asked = source.overrides.scan or "auto"
    if asked == "progressive":
        return Verdict("progressive")
    signs = FieldSigns(*np.vstack([each.signs for each in sights if len(each.signs)]).T)
    combing, fps = find_combing(signs), as_woven(source).fps
    if any(each.name in _MOVE_ROWS for each in source.filters):  # so rows are fields no more
        combing = Combing(0, 0, None)
    if asked == "interlaced":
        return Verdict(combing.field_order or "as-flagged")
    if asked == "telecine":
        forced = fit_pulldown(signs)
        doubt = "--scan telecine was followed, but the pictures do not all bear it out."
        return Verdict("progressive", forced.cadence, () if forced.is_sure else (doubt,))

    # The repeats of a retimed source may be those that made its rate constant.
    fit = None if source.is_retimed or combing.is_seen else fit_repeats(signs, fps)
    if combing.combed and not fit and _PULLDOWN_RATES[0] < fps < _PULLDOWN_RATES[1]:
        fit = fit_pulldown(signs)
    if fit and fit.is_sure:
        return Verdict("progressive", fit.cadence)
    verdict = _by_combing(source, combing, len(signs.comb))
    if fit and fit.is_likely:
        remedy = "; --scan telecine undoes it anyway" if fit.cadence.is_pulldown else ""
        note = f"Some of the pictures show {fit.cadence.name}, but not all, so it stays{remedy}."
        return replace(verdict, notes=(*verdict.notes, note))
    return verdict


def _by_combing(source: Source, combing: Combing, frames: int) -> Verdict:
    flagged, order = source.storage.field_order, combing.field_order
    if flagged and combing.is_progressive and source.speed_factor != 1:  # --fps counted its fields
        note = (
            "The video is flagged as interlaced, and --fps counts its fields, but its pictures "
            "look progressive. Add --scan progressive."
        )
        return Verdict("as-flagged", notes=(note,))
    if flagged and combing.is_progressive:
        note = (
            "The video is flagged as interlaced, but its pictures are progressive and are read so; "
            "--scan interlaced follows the flag."
        )
        return Verdict("progressive", notes=(note,))
    if order and combing.is_interlaced and order != flagged:
        note = (
            f"The pictures are combed, {'top' if order == 'tff' else 'bottom'} field first, "
            f"{'against their flags' if flagged else 'though no flag says so'}."
        )
        return Verdict(order, notes=(note,))
    if combing.is_seen and not flagged:
        note = (
            f"Of {frames} frames, {combing.combed} look combed. That is not clear enough, so they "
            "stay as they are; --scan interlaced deinterlaces all."
        )
        return Verdict("as-flagged", notes=(note,))
    return Verdict("as-flagged")


def judge_bars(sights: Sequence[Sight]) -> tuple[Box | None, list[str]]:
    """What lies between the bars that every frame has; or else notes on any that were seen."""
    parts = [each.brightest for each in sights if each.brightest]
    bars = find_bars(Brightest.joined(parts))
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
