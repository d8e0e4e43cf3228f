"""Examine a source's pictures in this process, for the commands that have no analysis pass."""

from stadapt.basics.progress import stage, tracked
from stadapt.basics.units import Box
from stadapt.detect.bars import Brightest, find_bars
from stadapt.source.analysis import scanned_as
from stadapt.source.deinterlace import as_woven, without_repeats
from stadapt.source.description import Source
from stadapt.source.frames.reader import read_frames
from stadapt.source.frames.scan_detection import FRAMES_A_LOOK_FOR_BARS, Looker, judge_scan

_FIRST_LOOK_FRAMES = 24


def read_by_pictures(source: Source, *, may_stop_early: bool = False) -> Source:
    """The source as `ladder` reads its fields and repeats.

    If it `may_stop_early`, an opening of plain progressive motion stands for all of it.
    """
    woven, looker = as_woven(source), Looker()
    with stage("examining the pictures", woven.frames):
        for count, frame in enumerate(tracked(read_frames(woven, luma_only=True), 1), 1):
            looker.push(frame)
            if may_stop_early and count == _FIRST_LOOK_FRAMES and looker.has_seen_plain_motion:
                return source
    verdict = judge_scan(source, [looker.take()])
    source = scanned_as(source, verdict.scan).noting(*verdict.notes)
    return without_repeats(source, verdict.cadence) if verdict.cadence else source


def read_as_asked(source: Source) -> Source:
    """Follow a --scan that needs the pictures: for the order of fields, or for the cadence."""
    is_needed = source.overrides.scan in ("interlaced", "telecine")
    return read_by_pictures(source) if is_needed else source


def picture_between_bars(source: Source) -> Box | None:
    """What lies between black bars. Without any, the first frame is usually enough to tell."""
    seen = None
    with stage("looking for bars", source.frames):
        for index, frame in enumerate(tracked(read_frames(source, luma_only=True), 1)):
            if index % FRAMES_A_LOOK_FOR_BARS == 0:
                seen = Brightest.of(frame[0], seen)
                if seen.rules_out_bars:
                    return None
    bars = find_bars(seen) if seen else None
    return bars.picture if bars and bars.is_sure else None
