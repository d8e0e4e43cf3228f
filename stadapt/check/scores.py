"""Score a rendition against its source, a few seconds in each job."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, tee
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from stadapt.basics.progress import with_progress
from stadapt.check.line_up import LineUp, Stretch, best_shift, luma_of
from stadapt.check.registration import THUMBNAIL
from stadapt.measure.cpu_time import scoring_seconds, vmaf_seconds
from stadapt.measure.video_job import VideoJob
from stadapt.metrics.interface import Extractor
from stadapt.metrics.numeric import analysis
from stadapt.metrics.restore import restore
from stadapt.metrics.shown_vmaf import ShownVmaf
from stadapt.run.workspace import Workspace
from stadapt.source.description import Irregularity, Source
from stadapt.source.frames.planes import BICUBIC, Frame, LumaResizer
from stadapt.source.frames.reader import read_frames

_WINDOW_SECONDS = 5
_UNSEEKABLE_WINDOW_SECONDS = 120  # each such job decodes all that comes before it
_FREEZE_SECONDS = 0.4  # the change over this time tells a frozen picture
_MAX_SLIP_SECONDS = 0.5


class WindowScores(NamedTuple):
    """What a job found, with a value for each frame."""

    vmaf: list[float]
    source_change: list[float]  # in 8-bit levels, over `freeze_frames`
    stream_change: list[float]
    stretches: list[list[analysis.Stretch]]  # for each of the other extractors
    slip: float  # the seconds by which its pictures were later than the line-up has them
    is_damaged: bool


def freeze_frames(found: LineUp) -> int:
    """Return over how many of the reference's frames a change is measured."""
    seconds = max(_FREEZE_SECONDS, 2 / float(found.stream.fps))
    return found.step * max(1, round(seconds * found.reference.fps / found.step))


def windows_of(found: LineUp) -> list[range]:
    """Split the frames that both videos have. Each window opens on a new picture of the stream."""
    can_seek = found.reference.storage.seekable and found.stream.storage.seekable
    seconds, shared = _WINDOW_SECONDS if can_seek else _UNSEEKABLE_WINDOW_SECONDS, found.shared
    _, firsts = np.unique(found.stream_frames(shared[: 2 * found.step]), return_index=True)
    first = shared[firsts[-1] % found.step]
    length = found.step * max(8, seconds * round(found.reference.fps / found.step))
    starts = range(first, max(first + 1, shared.stop - length // 2), length)
    return [range(*each) for each in pairwise([*starts, shared.stop])]


@dataclass(frozen=True)
class ScoreJob(VideoJob[WindowScores]):
    """Scores a window by VMAF and by the `others`. If the stream has slipped there, it follows."""

    found: LineUp
    frames: range
    vmaf: ShownVmaf
    others: tuple[Extractor, ...]
    is_local: bool = False

    @property
    @override
    def sources(self) -> tuple[Source, ...]:
        return self.found.reference, self.found.stream

    @property
    @override
    def cost(self) -> float:
        window = self.found.reference.window(0, len(self.frames))
        vmaf = vmaf_seconds(window, self.vmaf.fills_screen, self.vmaf.frame_step)
        return vmaf + (1 + len(self.others)) * scoring_seconds(window)

    @override
    def __call__(self, workspace: Workspace, threads: int) -> WindowScores:
        scores, thumbnails = self._scored(self.found)
        reach = round(_MAX_SLIP_SECONDS / self.found.tick)
        if not (ticks := best_shift(self.found, [thumbnails], reach)):
            return scores
        followed, _ = self._scored(self.found.shifted(ticks))
        is_better = np.median(followed.vmaf) > np.median(scores.vmaf) + 1
        return followed._replace(slip=ticks * self.found.tick) if is_better else scores

    def _scored(self, found: LineUp) -> tuple[WindowScores, Stretch]:
        reference, frames, lag = found.reference, self.frames, freeze_frames(found)
        first = frames.start - min(lag, (frames.start - self.found.shared.start) // lag * lag)
        read = range(first, min(frames.stop + 1, self.found.shared.stop))
        # VMAF's motion takes a frame's two neighbours. The sampled kind makes up for their lack.
        by_vmaf = frames if self.vmaf.is_sampled else range(max(first, frames.start - 1), read.stop)
        geometry = analysis.Geometry(reference.size, reference.fps)
        extractions = [(self.vmaf.start(geometry), by_vmaf)]
        extractions += [(each.start(geometry), frames) for each in self.others]

        seen, shown = set[Irregularity](), found.stream_frames(read)
        shown = shown.clip(0, found.stream.frames - 1)
        ours = read_frames(reference.window(read.start, len(read)))
        theirs, for_thumbnails = tee(_frames_at(found.stream, shown, seen))
        depth, shrink = max(reference.depth, found.stream.depth), _Shrinker()
        restored = zip(
            with_progress(read, 1 / len(read)),
            restore(ours, reference.size, depth),
            restore(islice(theirs, 0, None, found.step), reference.size, depth, found.step),
            for_thumbnails,
            strict=False,
        )
        thumbnails = []
        for index, own, other, coded in restored:
            thumbnails.append((shrink(own.coded), shrink(coded)))
            for extraction in (each for each, wanted in extractions if index in wanted):
                extraction.push(own, other)
        (vmaf, *series), small = (e.finish() for e, _ in extractions), np.array(thumbnails)
        earlier = small[np.maximum(np.arange(len(small)) - lag, 0)]
        changes = np.abs(small - earlier).mean(axis=2)[frames.start - first :][: len(frames)]
        scores = WindowScores(
            vmaf["vmaf"][frames.start - by_vmaf.start :][: len(frames)].tolist(),
            changes[:, 0].tolist(),
            changes[:, 1].tolist(),
            [each.stretches(own, geometry) for each, own in zip(self.others, series, strict=True)],
            0,
            Irregularity.DAMAGED_FRAMES in seen,
        )
        each_frame = np.arange(shown[0], shown[len(small) - 1] + 1)
        return scores, Stretch(
            read, small[:, 0], shown[0], small[shown.searchsorted(each_frame), 1]
        )


class _Shrinker:
    """Makes flat thumbnails. A scaler is slow to set up, so each size keeps its own."""

    def __init__(self) -> None:
        self._resizers: dict[tuple[int, ...], LumaResizer] = {}

    def __call__(self, frame: Frame) -> Any:
        if (kind := frame[0].shape) not in self._resizers:
            self._resizers[kind] = LumaResizer(THUMBNAIL, 10, BICUBIC)
        return luma_of(self._resizers[kind](frame)).ravel()


def _frames_at(stream: Source, indices: Sequence[int], seen: set[Irregularity]) -> Iterator[Frame]:
    """Yield the frames at these rising indices. The last that decodes stands for any after it."""
    window = stream.window(int(indices[0]), int(indices[-1] - indices[0]) + 1)
    frames = read_frames(replace(window, skips_synthetic_grain=True), seen=seen)
    frame, position = next(frames), indices[0]
    for index in indices:
        for _ in range(index - position):
            frame = next(frames, frame)
        position = index
        yield frame
