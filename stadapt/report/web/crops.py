"""Crop the same area from the source and from each rung, as a viewer would see it."""

from dataclasses import dataclass
from itertools import islice
from math import lcm

import numpy as np
from numpy.typing import NDArray

from stadapt.encode.backend import Backend
from stadapt.encode.pyav import decode_packets
from stadapt.encode.spec import probe_gop
from stadapt.ladder.record import Ladder, codec_of, settings_of
from stadapt.ladder.saved_source import as_measured
from stadapt.measure.clip import Clip
from stadapt.measure.encodes import Encode, probe_encode
from stadapt.measure.measure_job import get_or_encode_packets
from stadapt.measure.reference import StagedReference
from stadapt.measure.video_job import VideoJob
from stadapt.metrics.numeric.content import to_rgb
from stadapt.run.workers import Workers
from stadapt.run.workspace import Workspace
from stadapt.source.description import Source
from stadapt.source.frames.planes import Frame, Resizer
from stadapt.source.frames.reader import read_frames

Image = NDArray[np.uint8]
Area = tuple[slice, slice]

_CROP_SHAPE = (360, 640)  # rows and columns


@dataclass(frozen=True)
class Crops:
    """RGB pictures of the same area of one frame, from the source and from each rung."""

    frame: int
    source: Image
    rungs: list[Image]


def _crop_to_rgb(frame: Frame, source: Source, area: Area) -> Image:
    rgb = to_rgb(frame, source.colour.matrix, tall=min(source.size) > 576)
    return np.rint(rgb[area]).astype(np.uint8)


def _most_detailed_area(frame: Frame) -> Area:
    detail = np.abs(np.diff(frame[0].astype(np.float32), axis=1))
    tops, lefts = (
        np.linspace(0, max(0, side - crop), 5).astype(int)
        for side, crop in zip(frame[0].shape, _CROP_SHAPE, strict=True)
    )
    areas = [
        np.s_[top : top + _CROP_SHAPE[0], left : left + _CROP_SHAPE[1]]
        for top in tops
        for left in lefts
    ]
    return max(areas, key=lambda area: float(detail[area].mean()))


@dataclass(frozen=True)
class _CropJob(VideoJob[Image]):
    probe: Encode
    frame: int
    area: Area

    @property
    def cost(self) -> float:
        return self.probe.cost

    @property
    def sources(self) -> tuple[Source, ...]:
        return (self.probe.clip.source,)

    def __call__(self, workspace: Workspace, threads: int) -> Image:
        source, reference = self.sources[0], StagedReference(self.probe.clip, workspace)
        packets, _ = get_or_encode_packets(self.probe, reference, workspace, threads)
        frames = decode_packets((packet.data for packet in packets), self.probe.spec.codec)
        frame = next(islice(frames, self.frame // self.probe.step, None))
        return _crop_to_rgb(Resizer(source.size, 10)(frame), source, self.area)


def make_crops(ladder: Ladder, clip: Clip, workers: Workers, backend: Backend) -> Crops:
    """Crop the source's most detailed area, and the same area of each rung.

    The rungs' crops come from the cached probes, or else from one second that is encoded again.
    """
    settings, start, clip = settings_of(ladder), 0, as_measured(ladder, clip)
    if ladder.samples:
        sample = max(ladder.samples, key=lambda each: each.bitrate_weight)
        clip, start = clip.window(sample.start, sample.frames), sample.start
    first_second = clip.window(0, min(clip.source.frames, probe_gop(clip.source.fps)))
    encoder = codec_of(ladder), settings.speed, backend
    probes = [probe_encode(clip, rung.candidate, *encoder) for rung in ladder.rungs]
    if any(probe.cached_packets(workers.workspace.cache) is None for probe in probes):
        probes = [probe_encode(first_second, rung.candidate, *encoder) for rung in ladder.rungs]
    common_step = lcm(*(probe.step for probe in probes))
    # Take a frame that every rung keeps, well away from the keyframe.
    index = first_second.source.frames // 2 // common_step * common_step
    (frame,) = read_frames(clip.source.window(index, 1))
    area = _most_detailed_area(frame)
    images = workers.wait(workers.run_all([_CropJob(probe, index, area) for probe in probes]))
    return Crops(start + index, _crop_to_rgb(frame, clip.source, area), images)
