"""The rendition that each of a ladder's rungs becomes, and the GOP that they share."""

import math
from dataclasses import dataclass

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_fps
from stadapt.decision.allocation.chunking import gop_frames
from stadapt.decision.rungs.rung import Rung
from stadapt.ladder.record import Ladder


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


def frame_steps(ladder: Ladder) -> list[int]:
    """Return each rung's frame step: the source's frame rate divided by the rung's."""
    source, steps = ladder.source, []
    for rung in ladder.rungs:
        ratio = source.fps / rung.fps
        if ratio.denominator != 1 or rung.width % 2 or rung.height % 2:
            raise InputError(
                f"The rung {rung.shape} cannot be made from {format_fps(source.fps)} fps. "
                "Give it an even width and height, and that rate divided by a whole number."
            )
        steps.append(int(ratio))
    return steps


def plan_renditions(ladder: Ladder, suffix: str = "", common_step: int = 1) -> list[Rendition]:
    """Return a rendition for each rung, with `suffix` added to its name.

    The GOP is set in time, so keyframes align across frame rates. `common_step` is a multiple of
    the frame step of each of the stream's other renditions.
    """
    source, steps = ladder.source, frame_steps(ladder)
    gop = gop_frames(source.fps, math.lcm(common_step, *steps))
    renditions: list[Rendition] = []
    for rung, step in zip(ladder.rungs, steps, strict=True):
        name = f"{rung.shape.size}_{round(rung.fps)}fps_{round(rung.promised.bitrate / 1000)}k"
        name += suffix
        if any(each.name == name for each in renditions):
            name += f"_{len(renditions) + 1}"
        renditions.append(Rendition(rung, name, step, math.ceil(source.frames / step), gop // step))
    return renditions
