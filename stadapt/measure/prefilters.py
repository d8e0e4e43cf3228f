"""What is done to scaled frames before an encoder gets them, where its spec asks for that."""

from collections.abc import Iterable, Iterator

import numpy as np

from stadapt.basics.units import Size
from stadapt.encode.spec import EncodeSpec
from stadapt.metrics.numeric.noise import denoised
from stadapt.source.frames.planes import BICUBIC, Frame, LumaResizer


def prefiltered(frames: Iterable[Frame], spec: EncodeSpec, source_size: Size) -> Iterable[Frame]:
    """Return the encoder's input, given the source's frames at the spec's size and depth."""
    if spec.codec.takes_denoised_frames:
        frames = denoised(frames)
    return _back_projected(frames, spec, source_size) if spec.is_back_projected else frames


def _back_projected(frames: Iterable[Frame], spec: EncodeSpec, full: Size) -> Iterator[Frame]:
    """Add to each frame's luma what a player's bicubic upscaler will take from it.

    That is what the frame loses by going up and down again. Past twice its size, it loses no more.
    """
    enlarged = Size(min(full.width, 2 * spec.size.width), min(full.height, 2 * spec.size.height))
    up, down, spare_bits = (
        LumaResizer(enlarged, 10, BICUBIC),
        LumaResizer(spec.size, 10),
        10 - spec.codec.depth,
    )
    for luma, *chroma in frames:
        sharper = (luma.astype(np.int16) << spare_bits + 1) - down(up((luma,)))[0].view(np.int16)
        rounded = (sharper + (1 << spare_bits) // 2) >> spare_bits
        yield rounded.clip(0, (1 << spec.codec.depth) - 1).astype(luma.dtype), *chroma
