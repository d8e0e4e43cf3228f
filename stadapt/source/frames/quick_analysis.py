"""Detect scan type and black bars in this process, for commands that have no analysis pass."""

from stadapt.basics.progress import Stage, with_progress
from stadapt.basics.units import Box
from stadapt.detect.bars import LineBrightness, find_bars
from stadapt.source.analysis import with_scan
from stadapt.source.deinterlace import without_deinterlacing, without_repeats
from stadapt.source.description import Source
from stadapt.source.frames.reader import read_frames
from stadapt.source.frames.scan_detection import BAR_CHECK_INTERVAL, ScanDetector, decide_scan

_EARLY_STOP_FRAMES = 24


def with_detected_scan(source: Source, *, may_stop_early: bool = False) -> Source:
    """Return the source with its interlacing and repeats detected and handled as `ladder` does.

    With `may_stop_early`, stop after 24 frames if they are progressive and have no repeats.
    """
    woven, scan_detector = without_deinterlacing(source), ScanDetector()
    with Stage("examining the pictures", woven.frames):
        for count, frame in enumerate(with_progress(read_frames(woven, luma_only=True), 1), 1):
            scan_detector.push(frame)
            if (
                may_stop_early
                and count == _EARLY_STOP_FRAMES
                and scan_detector.is_clearly_progressive
            ):
                return source
    decision = decide_scan(source, [scan_detector.take()])
    source = with_scan(source, decision.scan).with_notes(*decision.notes)
    return without_repeats(source, decision.cadence) if decision.cadence else source


def with_requested_scan(source: Source) -> Source:
    """Return the source with the field order or cadence detected, if its --scan needs either."""
    is_needed = source.overrides.scan in ("interlaced", "telecine")
    return with_detected_scan(source) if is_needed else source


def detect_active_area(source: Source) -> Box | None:
    """Return the area inside black bars, or None. The first frame usually rules bars out."""
    brightness = None
    with Stage("looking for bars", source.frames):
        for index, frame in enumerate(with_progress(read_frames(source, luma_only=True), 1)):
            if index % BAR_CHECK_INTERVAL == 0:
                brightness = LineBrightness.of(frame[0], brightness)
                if brightness.rules_out_bars:
                    return None
    bars = find_bars(brightness) if brightness else None
    return bars.picture if bars and bars.is_sure else None
