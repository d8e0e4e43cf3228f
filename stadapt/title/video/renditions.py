"""A title's one grid of chunks, and the rendition that each rung becomes on it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_fps
from stadapt.decision.allocation.chunking import Chunk, gop_frames, plan_chunks, segment_frames
from stadapt.decision.points import Shape
from stadapt.decision.rungs.rung import Rung
from stadapt.ladder.cue_points import cue_point_frames
from stadapt.source.description import Source


@dataclass(frozen=True)
class Rendition:
    """The file that a rung becomes.

    It keeps every `step`-th frame of the source. `frames` and `gop` count its own frames.
    """

    rung: Rung
    name: str  # made of numbers alone, so it is safe in any playlist or filter
    step: int
    frames: int
    gop: int

    @property
    def file(self) -> str:
        """The name of the rendition's MP4 file."""
        return f"{self.name}.mp4"


def common_frame_step(shapes: Iterable[Shape], fps: Fraction) -> int:
    """Return the distance between the frames of a source at `fps` that all the shapes keep."""
    steps = []
    for shape in shapes:
        steps.append(ratio := fps / shape.fps)
        if ratio.denominator != 1 or shape.size.width % 2 or shape.size.height % 2:
            raise InputError(
                f"The rung {shape} cannot be made from {format_fps(fps)} fps. "
                "Give it an even width and height, and that rate divided by a whole number."
            )
    return math.lcm(*map(int, steps))


@dataclass(frozen=True)
class ChunkGrid:
    """The chunks that all of a title's renditions share, in every codec, in source frames."""

    step: int  # every rendition keeps each `step`-th frame, so chunks start only on those
    gop: int
    chunks: tuple[Chunk, ...]
    cue_points: tuple[int, ...]  # at which --keyframes-at opens a segment
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, source: Source, cuts: Sequence[int], step: int, seconds: float, cues: Sequence[float]
    ) -> "ChunkGrid":
        """Return the grid with keyframes on the cuts, at the `cues`, and up to `seconds` apart."""
        gop = gop_frames(source.fps, step, seconds)
        (cue_points, notes) = cue_point_frames(cues, source, step)
        longest = segment_frames(source.fps, gop)
        chunks = plan_chunks(source.frames, cuts, gop, step, longest, cue_points)
        return cls(step, gop, tuple(chunks), tuple(cue_points), tuple(notes))

    def renditions(self, rungs: Sequence[Rung], source: Source, suffix: str) -> list[Rendition]:
        """Return each rung's rendition. `suffix` ends their names."""
        renditions: list[Rendition] = []
        for rung in rungs:
            name = f"{rung.shape.size}_{round(rung.fps)}fps_{round(rung.promised.bitrate / 1000)}k"
            name, step = name + suffix, int(source.fps / rung.fps)
            if any(each.name == name for each in renditions):
                name += f"_{len(renditions) + 1}"
            frames = source.frame_count_at_step(step)
            renditions.append(Rendition(rung, name, step, frames, self.gop // step))
        return renditions
