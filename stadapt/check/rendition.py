"""Judge one rendition's pictures: line them up, score them, and find their faults."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.basics.notes import WarningCode, WarningNote
from stadapt.basics.units import format_time
from stadapt.check.line_up import LineUp, line_up
from stadapt.check.packets import MeasuredTrack
from stadapt.check.picture_faults import dips, frozen_runs, second_means
from stadapt.check.result import Finding, VmafScores
from stadapt.check.scores import ScoreJob, WindowScores, freeze_frames, windows_of
from stadapt.metrics.interface import Metric
from stadapt.metrics.shown_vmaf import ShownVmaf
from stadapt.run.jobs import LocalCall
from stadapt.run.workers import Workers
from stadapt.source.description import Source
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides

_MAX_LENGTH_ERROR = 0.5  # seconds
# By its own stamps, so that a missing segment leaves a gap, as it does for a viewer. A player
# scales each picture only once, so its pixels are not made square first.
_AS_CODED = SourceOverrides(ignores_sound=True, square_pixels=False)


@dataclass(frozen=True)
class JudgedVideo:
    """A rendition's packets, how it lines up with the source, and each window's scores."""

    packets: MeasuredTrack
    shown: Source  # before any crop
    found: LineUp
    expected_offset: float
    windows: list[range]
    scores: list[WindowScores]

    @property
    def stamp_at_start(self) -> float:
        """The stamp of the picture that the source's window opens with."""
        lead = self.shown.timeline.first_slot / self.shown.timeline.rate
        first = self.shown.timeline.picture.spans
        return (-first[0].offset if first else self.packets.start - float(lead)) + self.found.offset

    @property
    def frame_vmafs(self) -> Any:
        """The VMAF of each frame that was compared."""
        return np.concatenate([each.vmaf for each in self.scores])

    @property
    def vmaf(self) -> VmafScores:
        """Its mean VMAF, and its worst second."""
        means = second_means(self.frame_vmafs, float(self.found.reference.fps))
        mean, worst = (round(float(each), 3) for each in (self.frame_vmafs.mean(), means.min()))
        return VmafScores(mean, worst, self._time_of(int(means.argmin())))

    def quality_by(self, metric: Metric, place: int) -> float:
        """Return its score by the metric that has this place among the others."""
        return metric.quality([each for window in self.scores for each in window.stretches[place]])

    def source_time(self, seconds: float) -> float:
        """Return the source's own time of what is `seconds` into its window."""
        reference = self.found.reference
        return round(float(reference.skipped_seconds / reference.speed_factor) + seconds, 3)

    def _time_of(self, frame: int) -> float:
        return self.source_time(float((self.windows[0].start + frame) / self.found.reference.fps))

    def findings(self) -> Iterator[Finding]:
        """Yield what is wrong with its pictures."""
        name, fps = self.packets.name, float(self.found.reference.fps)

        def finding(code: WarningCode, frames: range, problem: str) -> Finding:
            start, end = map(self._time_of, (frames.start, frames.stop))
            place = f"from {format_time(start)} to {format_time(end)}"
            return Finding(code, f"{name} {problem} {place}.", name, start, end)

        for note in (each for each in self.found.notes if isinstance(each, WarningNote)):
            yield Finding(note.code, f"{name}: {note}", name)
        yield from self._length_findings()
        first = self.windows[0].start
        windows = [range(each.start - first, each.stop - first) for each in self.windows]
        slips = pairwise([0, *(each.slip for each in self.scores)])
        for frames, scores, (before, slip) in zip(windows, self.scores, slips, strict=True):
            if scores.is_damaged:
                yield finding("damaged-frames", frames, "has damaged pictures somewhere")
            if slip and slip != before:
                amount = f"{1000 * abs(slip):.0f} ms {'late' if slip > 0 else 'early'}"
                yield finding("sync", frames, f"has lost or gained frames, and runs {amount}")
        ours = np.concatenate([each.source_change for each in self.scores])
        theirs = np.concatenate([each.stream_change for each in self.scores])
        for frames in frozen_runs(ours, theirs, freeze_frames(self.found), fps):
            yield finding("frozen", frames, "is frozen")
        for frames, score, rest in dips(self.frame_vmafs, fps):
            problem = f"is mostly over VMAF {rest:.0f}, but falls to {score:.0f}"
            yield finding("quality-dip", frames, problem)

    def _length_findings(self) -> Iterator[Finding]:
        reference, name = self.found.reference, self.packets.name
        seconds = float((self.shown.seconds + self.packets.lost_at_start) / self.found.pace)
        whole = float(reference.timeline.seconds / reference.speed_factor)
        due = min(reference.seconds, whole, key=lambda each: abs(seconds - each))
        if abs(seconds - due) > max(_MAX_LENGTH_ERROR, 2 / float(self.shown.fps)):
            message = (
                f"{name} lasts {seconds:.2f} s, and the source {due:.2f} s. If it was made from a "
                "part, give its --start and --duration."
            )
            yield Finding("length", message, name, round(min(seconds, due), 3))


async def judge_video(
    packets: MeasuredTrack,
    readings: Sequence[Source],
    vmaf: ShownVmaf,
    others: Sequence[Metric],
    workers: Workers,
) -> JudgedVideo:
    """Line the track up with one of the source's `readings`, and score it."""
    shown, expected, found = await workers.run(LocalCall(partial(_lined_up, packets, readings)))
    is_cropped = found.reference.crop != readings[0].crop
    extractors = tuple((each.within(None) if is_cropped else each).extractor for each in others)
    windows, is_local = windows_of(found), workers.workspace.scratch in packets.path.parents
    jobs = [ScoreJob(found, each, vmaf, extractors, is_local) for each in windows]
    return JudgedVideo(packets, shown, found, expected, windows, await workers.run_all(jobs))


def _lined_up(packets: MeasuredTrack, readings: Sequence[Source]) -> tuple[Source, float, LineUp]:
    try:
        shown = open_source(packets.path, _AS_CODED, min_frames=1)
    except InputError as error:
        raise InputError(str(error).replace(packets.path.name, packets.name)) from None
    if shown.fps_assumed:
        shown = replace(shown, fps=readings[0].fps)
    skipped = float(readings[0].skipped_seconds / readings[0].speed_factor)
    holds_only_window = shown.seconds < readings[0].seconds + skipped / 2
    expected = (0 if holds_only_window else skipped) - packets.lost_at_start
    return shown, expected, line_up(readings, shown, expected)
