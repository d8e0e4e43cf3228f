"""The files that a ladder's rungs become, and the time grid that they share."""

import math
from dataclasses import dataclass

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_fps
from stadapt.decision.allocation.chunking import gop_frames
from stadapt.decision.rungs.rung import Rung
from stadapt.ladder.record import Ladder


@dataclass(frozen=True)
class Rendition:
    """The file that a rung becomes. It keeps every `step`-th frame, and `gop` is in its frames."""

    rung: Rung
    name: str  # made of numbers alone, so it is safe in any playlist or filter
    step: int
    frames: int
    gop: int

    @property
    def file(self) -> str:
        """The name of its MP4 file."""
        return f"{self.name}.mp4"


def frame_steps(ladder: Ladder) -> list[int]:
    """For each rung, the source's frames to each of its own."""
    source, steps = ladder.source, []
    for rung in ladder.rungs:
        ratio = source.fps / rung.fps
        if ratio.denominator != 1 or rung.width % 2 or rung.height % 2:
            raise InputError(
                f"The rung {rung.shape} cannot be made from {format_fps(source.fps)} fps. "
                "Give it even sides, and a whole fraction of that rate."
            )
        steps.append(int(ratio))
    return steps


def renditions_of(ladder: Ladder, suffix: str = "", common_step: int = 1) -> list[Rendition]:
    """A rendition for each rung, with a `suffix` to its name.

    The GOP is set in time, so keyframes align across frame rates. The stream's other renditions
    all keep every `common_step`-th frame.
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
