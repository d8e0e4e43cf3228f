"""Examine a source's pictures in this process, for the commands that have no analysis pass."""

from stadapt.basics.progress import stage, with_progress
from stadapt.basics.units import Box
from stadapt.detect.bars import LineBrightness, find_bars
from stadapt.source.analysis import with_scan
from stadapt.source.deinterlace import without_deinterlacing, without_repeats
from stadapt.source.description import Source
from stadapt.source.frames.reader import read_frames
from stadapt.source.frames.scan_detection import BAR_CHECK_INTERVAL, ScanDetector, decide_scan

_FIRST_LOOK_FRAMES = 24


def with_detected_scan(source: Source, *, may_stop_early: bool = False) -> Source:
    """The source as `ladder` reads its fields and repeats.

    If it `may_stop_early`, an opening of plain progressive motion stands for all of it.
    """
    woven, scan_detector = without_deinterlacing(source), ScanDetector()
    with stage("examining the pictures", woven.frames):
        for count, frame in enumerate(with_progress(read_frames(woven, luma_only=True), 1), 1):
            scan_detector.push(frame)
            if (
                may_stop_early
                and count == _FIRST_LOOK_FRAMES
                and scan_detector.is_clearly_progressive
            ):
                return source
    verdict = decide_scan(source, [scan_detector.take()])
    source = with_scan(source, verdict.scan).with_notes(*verdict.notes)
    return without_repeats(source, verdict.cadence) if verdict.cadence else source


def with_requested_scan(source: Source) -> Source:
    """Follow a --scan that needs the pictures: for the order of fields, or for the cadence."""
    is_needed = source.overrides.scan in ("interlaced", "telecine")
    return with_detected_scan(source) if is_needed else source


def picture_between_bars(source: Source) -> Box | None:
    """What lies between black bars. Without any, the first frame is usually enough to tell."""
    seen = None
    with stage("looking for bars", source.frames):
        for index, frame in enumerate(with_progress(read_frames(source, luma_only=True), 1)):
            if index % BAR_CHECK_INTERVAL == 0:
                seen = LineBrightness.of(frame[0], seen)
                if seen.rules_out_bars:
                    return None
    bars = find_bars(seen) if seen else None
    return bars.picture if bars and bars.is_sure else None
