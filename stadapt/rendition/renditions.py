"""The rendition that each of a ladder's rungs becomes, and the GOP that they share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_fps
from stadapt.decision.allocation.chunking import STREAM_KEYFRAME_INTERVAL, gop_frames
from stadapt.decision.points import Shape
from stadapt.decision.rungs.rung import Rung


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


def _frame_steps(shapes: Sequence[Shape], fps: Fraction) -> list[int]:
    """Return each rung's frame step: the source's frame rate divided by the rung's."""
    steps = []
    for shape in shapes:
        ratio = fps / shape.fps
        if ratio.denominator != 1 or shape.size.width % 2 or shape.size.height % 2:
            raise InputError(
                f"The rung {shape} cannot be made from {format_fps(fps)} fps. "
                "Give it an even width and height, and that rate divided by a whole number."
            )
        steps.append(int(ratio))
    return steps


def common_frame_step(shapes: Sequence[Shape], fps: Fraction) -> int:
    """Return the distance between the frames of a source at `fps` that all the shapes keep."""
    return math.lcm(*_frame_steps(shapes, fps))


def plan_renditions(
    rungs: Sequence[Rung],
    fps: Fraction,
    frames: int,
    suffix: str = "",
    common_step: int = 1,
    keyframe_interval: float = STREAM_KEYFRAME_INTERVAL,
) -> list[Rendition]:
    """Return each rung's rendition of a source of `frames` at `fps`. `suffix` ends their names.

    The GOP is set in seconds, so keyframes align across frame rates. `common_step` is a multiple of
    the frame step of each of the stream's other renditions.
    """
    steps = _frame_steps([rung.shape for rung in rungs], fps)
    gop = gop_frames(fps, math.lcm(common_step, *steps), keyframe_interval)
    renditions: list[Rendition] = []
    for rung, step in zip(rungs, steps, strict=True):
        name = f"{rung.shape.size}_{round(rung.fps)}fps_{round(rung.promised.bitrate / 1000)}k"
        name += suffix
        if any(each.name == name for each in renditions):
            name += f"_{len(renditions) + 1}"
        renditions.append(Rendition(rung, name, step, math.ceil(frames / step), gop // step))
    return renditions
