"""How the samples of a headerless video file are laid out."""

from dataclasses import dataclass
from typing import NamedTuple

from stadapt.basics.errors import InputError, suggest
from stadapt.basics.units import Size


class RawFormat(NamedTuple):
    """A pixel format: bits per sample, chroma subsampling, and whether U and V share a plane."""

    depth: int
    chroma_step: tuple[int, int] | None  # horizontal and vertical; None for grey
    interleaved: bool = False


_SAMPLINGS = {"420": (2, 2), "422": (2, 1), "444": (1, 1)}
_DEPTH_SUFFIXES = {8: "", 10: "10le", 12: "12le", 16: "16le"}

RAW_FORMATS = {
    **{
        f"yuv{sampling}p{suffix}": RawFormat(depth, step)
        for sampling, step in _SAMPLINGS.items()
        for depth, suffix in _DEPTH_SUFFIXES.items()
    },
    "nv12": RawFormat(8, (2, 2), interleaved=True),
    "p010le": RawFormat(16, (2, 2), interleaved=True),  # ten bits, at the top of sixteen
    **{f"gray{suffix}": RawFormat(depth, None) for depth, suffix in _DEPTH_SUFFIXES.items()},
}


def parse_pix_fmt(value: object) -> str:
    """Return FFmpeg's name for a raw pixel format, given that or a short form such as `420p10`."""
    name = str(value).strip().lower().replace("grey", "gray")
    name = {"i420": "420", "i422": "422", "i444": "444"}.get(name, name)
    for spelling in (name, f"{name}le", f"{name}p", f"yuv{name}", f"yuv{name}p", f"yuv{name}le"):
        if spelling in RAW_FORMATS:
            return spelling
    raise InputError(f"'{value}' is not a raw pixel format. {suggest(name, RAW_FORMATS)}")


@dataclass(frozen=True)
class Layout:
    """The size and pixel format of a raw file. It prints as the flags that state them."""

    size: Size
    pix_fmt: str

    @property
    def format(self) -> RawFormat:
        """The bit depth and chroma layout of `pix_fmt`."""
        return RAW_FORMATS[self.pix_fmt]

    @property
    def sample_bytes(self) -> int:
        """The bytes per sample: 1 for 8 bits, and 2 for more."""
        return 1 if self.format.depth == 8 else 2

    @property
    def planes(self) -> tuple[Size, ...]:
        """The size of each stored plane, in samples."""
        if self.format.chroma_step is None:
            return (self.size,)
        step_x, step_y = self.format.chroma_step
        chroma = Size(-(-self.size.width // step_x), -(-self.size.height // step_y))
        if self.format.interleaved:
            return self.size, Size(2 * chroma.width, chroma.height)
        return self.size, chroma, chroma

    @property
    def frame_bytes(self) -> int:
        """The length of one frame in the file, in bytes."""
        return sum(plane.pixels for plane in self.planes) * self.sample_bytes

    def __str__(self) -> str:
        return f"--size {self.size} --pix-fmt {self.pix_fmt}"
