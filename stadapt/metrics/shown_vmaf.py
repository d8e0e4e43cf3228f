"""VMAF of a video as a player shows it: filling the screen, and scored on a sample of frames."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from stadapt.basics.units import Size
from stadapt.decision.allocation.vmaf_prior import motion_worth
from stadapt.metrics.baselines import LogExtraction, Vmaf, vmaf_model_option
from stadapt.metrics.interface import Extraction
from stadapt.metrics.numeric.analysis import Description, Geometry, Series
from stadapt.metrics.numeric.frame_sampling import Floats, FrameSampler, kept_shares
from stadapt.metrics.restore import Restored
from stadapt.source.frames.planes import BICUBIC, Frame, LumaResizer, Resizer

_HD, _UHD = Size(1920, 1080), Size(3840, 2160)
_CLUE_PIXELS = 480 * 270
_MIN_USEFUL_STEP = 3  # a sample takes three frames


@dataclass(frozen=True)
class ShownVmaf(Vmaf):
    """VMAF of about one frame in `frame_step`, from which it gives every frame a score.

    If it `fills_screen`, both videos are enlarged to the screen that the model stands for, as
    Netflix advises, and a dropped frame is a repeat. Otherwise they are restored as for `Vmaf`.
    """

    frame_step: int = 1
    fills_screen: bool = False

    @property
    @override
    def identity(self) -> str:
        return f"{super().identity}/shown/1/{self.frame_step}/{self.fills_screen}"

    @property
    def is_sampled(self) -> bool:
        """Whether frames are left out. The v1 models read more than a frame's two neighbours."""
        return self.frame_step >= _MIN_USEFUL_STEP and "_v1." not in (self.model or "")

    def shown_size(self, size: Size) -> Size:
        """Return the size at which a source is scored. It is never shrunk."""
        model = self.model_name(size)
        screen = _UHD if "4k" in model or "2160" in model else _HD
        if ("phone" in model or "5d0h" in model) and size.height > size.width:
            screen = Size(screen.height, screen.width)  # the viewer turns it
        scale = min(screen.width / size.width, screen.height / size.height)
        if not self.fills_screen or scale <= 1:
            return size
        return Size(*(2 * round(side * scale / 2) for side in size))

    @override
    def start(
        self, geometry: Geometry, signature: Iterator[Description] | None = None
    ) -> Extraction:
        model = self.model_name(geometry.size)
        if self.is_sampled:
            extraction: Extraction = _SampledExtraction(model, geometry, self.frame_step)
        else:
            extraction = super().start(geometry)
        if not self.fills_screen:
            return extraction
        size = self.shown_size(geometry.size)
        return _EnlargedExtraction(extraction, size, in_colour="_v1." in model)


class _EnlargedExtraction:
    """Hands another extraction frames that are scaled as by a player, once it asks for them."""

    def __init__(self, extraction: Extraction, size: Size, *, in_colour: bool) -> None:
        self._extraction, self._size, self._in_colour = extraction, size, in_colour
        self._resizers: dict[tuple[bool, int], Resizer] = {}

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        assert reference is not None
        self._extraction.push(self._enlarged(reference, is_source=True), self._enlarged(distorted))

    def finish(self) -> Series:
        return self._extraction.finish()

    def _enlarged(self, frame: Restored, *, is_source: bool = False) -> Restored:
        def scale(depth: int) -> Frame:
            if (key := (is_source, depth)) not in self._resizers:
                kind = Resizer if self._in_colour else LumaResizer
                self._resizers[key] = kind(self._size, depth, BICUBIC)
            return self._resizers[key](frame.coded)

        return frame.with_frames_from(scale)


class _Waiting(NamedTuple):
    """A pair whose motion is known only once the next one has come."""

    reference: Restored
    distorted: Restored
    small_reference: Floats
    kept: tuple[float, float]
    earlier: list[tuple[float, Restored]]  # the frame before it, if any, after their difference


class _SampledExtraction(LogExtraction):
    """Gives libvmaf only the sampled frames, and has it score every third that it sees.

    VMAF's motion is a frame's difference from the nearer of its neighbours, so that neighbour goes
    on each side of a sample.
    """

    def __init__(self, model: str, geometry: Geometry, frame_step: int) -> None:
        option = f"{vmaf_model_option(model)}:disable_clip=true"
        super().__init__({"model": option, "n_subsample": "3"})
        scale = min(1, (_CLUE_PIXELS / geometry.size.pixels) ** 0.5)
        size = Size(*(max(8, round(side * scale)) for side in geometry.size))
        self._shrinkers = LumaResizer(size, 10, BICUBIC), LumaResizer(size, 10, BICUBIC)
        self._settings = frame_step, float(geometry.fps), motion_worth(model)
        self._waiting: _Waiting | None = None

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        assert reference is not None
        ours, theirs = (
            shrink(each.coded)[0] * np.float32(0.25)
            for shrink, each in zip(self._shrinkers, (reference, distorted), strict=True)
        )
        earlier = []
        if waiting := self._waiting:
            change = float(np.abs(ours - waiting.small_reference).mean())
            self._consider(waiting, [*waiting.earlier, (change, reference)])
            earlier = [(change, waiting.reference)]
        else:  # the picture seeds the picks, so they are the same at each CRF and in each run
            step, fps, worth = self._settings
            self._sampler = FrameSampler(step, fps, zlib.crc32(ours.tobytes()) / 2**32, worth)
        self._waiting = _Waiting(reference, distorted, ours, kept_shares(ours, theirs), earlier)

    def finish(self) -> Series:
        assert self._waiting
        self._consider(self._waiting, self._waiting.earlier or [(0, self._waiting.reference)])
        return {"vmaf": self._sampler.scores(super().finish()["vmaf"])}

    def _consider(self, pair: _Waiting, neighbours: list[tuple[float, Restored]]) -> None:
        motion, neighbour = min(neighbours, key=lambda each: each[0])
        if self._sampler.picks(*pair.kept, motion):
            if pair.earlier:
                super().push(neighbour, neighbour)
            super().push(pair.reference, pair.distorted)
            super().push(neighbour, neighbour)
