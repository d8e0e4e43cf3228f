"""Describe a source as the study does (its section II-A)."""

from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from stadapt.basics.progress import with_progress
from stadapt.decision.points import Candidate, Shape
from stadapt.decision.search.candidates import fit_to_height
from stadapt.measure.clip import Clip
from stadapt.measure.cpu_time import scoring_seconds
from stadapt.measure.encodes import probe_encode
from stadapt.measure.measure_job import get_or_encode_packets
from stadapt.measure.reference import StagedReference
from stadapt.measure.video_job import VideoJob
from stadapt.metrics.numeric import content
from stadapt.run.workspace import Workspace
from stadapt.source.description import Source
from stadapt.source.frames.reader import read_frames

STUDY_QP = 29  # the QP at which the study measures encoding complexity


@dataclass(frozen=True)
class ContentJob(VideoJob[dict[str, float]]):
    """Measures a clip's peak spatial and temporal information (SI, TI) and mean colourfulness."""

    clip: Clip

    @property
    @override
    def sources(self) -> tuple[Source, ...]:
        return (self.clip.source,)

    @property
    @override
    def cost(self) -> float:
        return scoring_seconds(self.clip.source)

    def __call__(self, workspace: Workspace, threads: int) -> dict[str, float]:
        """Return the clip's SI, TI and colourfulness, by name."""
        source = self.clip.source
        spatial, temporal, colour, previous_luma = [], [0.0], [], None
        for frame in with_progress(read_frames(source), 1 / source.frames):
            luma = content.full_range(frame[0])
            spatial.append(content.spatial_information(luma))
            if previous_luma is not None:
                temporal.append(content.temporal_information(previous_luma, luma))
            previous_luma = luma
            rgb = content.to_rgb(
                frame, source.colour.matrix, tall=min(source.size) > 576, halve=True
            )
            colour.append(content.colourfulness(rgb))
        return {"si": max(spatial), "ti": max(temporal), "colourfulness": float(np.mean(colour))}


@dataclass(frozen=True)
class BitrateJob(ContentJob):
    """Measures encoding complexity: x265's bitrate at the source's own size and frame rate."""

    @property
    @override
    def cost(self) -> float:
        return 10 * super().cost

    def __call__(self, workspace: Workspace, threads: int) -> dict[str, float]:
        """Return the clip's bitrate at `STUDY_QP`, in bit/s."""
        source = self.clip.source
        shape = Shape(fit_to_height(source.size, max(source.size)), source.fps)
        probe = probe_encode(self.clip, Candidate(shape, STUDY_QP))
        packets, _ = get_or_encode_packets(
            probe, StagedReference(self.clip, workspace), workspace, threads
        )
        return {"bitrate_qp29": round(8 * sum(len(each.data) for each in packets) / source.seconds)}


def coverage(measures: list[dict[str, float]]) -> dict[str, dict[str, float]]:
    """Return the relative range and the uniformity of each measure, over a set of sources."""
    return {
        name: {
            "relative_range": content.relative_range([each[name] for each in measures]),
            "uniformity": content.uniformity([each[name] for each in measures]),
        }
        for name in measures[0]
    }
