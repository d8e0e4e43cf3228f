"""Read a video's size, frame rate and pixel format from its file name."""

import re
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from stadapt.basics.errors import InputError
from stadapt.basics.units import Size, parse_fps, parse_size
from stadapt.source.headers.raw_layout import RAW_FORMATS, parse_pix_fmt

RAW_SUFFIXES = frozenset({".yuv", ".raw", ".nv12", ".p010", ".i420", ".gray"})
VIDEO_SUFFIXES = RAW_SUFFIXES | {
    f".{suffix}"
    for suffix in (
        "y4m mp4 m4v mov qt mkv webm avi ts m2ts mts m2t mxf mpg mpeg m2v vob flv f4v wmv asf 3gp "
        "ogv ivf obu nut dv 264 h264 avc 265 h265 hevc 266 h266 vvc mod tod 3g2 3gpp divx xvid gif "
        "m1v mpe mpv m2p vro trp tp wtv dvr-ms rm rmvb ogm mk3d mj2 ismv gxf dif mjpeg mjpg av1"
    ).split()
}
NAMED_SIZES = {
    "qcif": Size(176, 144),
    "sif": Size(352, 240),
    "cif": Size(352, 288),
    "4cif": Size(704, 576),
    "qvga": Size(320, 240),
    "vga": Size(640, 480),
}
_HEIGHTS = "144|216|234|240|270|288|360|432|480|486|540|576|720|768|1080|1440|2160|4320"
# A bare number may be a QP or a take number, so only these count as frame rates.
_BARE_RATES = r"23\.976|23\.98|24|25|29\.97|2997|30|48|50|59\.94|5994|60|100|119\.88|120"
_UNDOTTED_RATES = {"2398": "23.98", "23976": "23.976", "2997": "29.97", "5994": "59.94"}
# Word boundaries. Unlike `\b`, they treat an underscore as a separator.
_START, _END = r"(?<![a-z0-9])", r"(?![a-z0-9])"
_SIZE = r"(?<![0-9])([0-9]{2,5}[x\u00d7][0-9]{2,5})(?![0-9])"
_RATE = r"([0-9]{1,5}(?:\.[0-9]{1,3})?)"


@dataclass(frozen=True)
class NameHints:
    """What a file name states; the other fields are None. `sampling` is "420", "422" or "444"."""

    size: Size | None = None
    height: int | None = None
    fps: Fraction | None = None
    pix_fmt: str | None = None
    depth: int | None = None
    sampling: str | None = None


def _first_match(text: str, *patterns: str) -> str | None:
    return next((m[1] for pattern in patterns if (m := re.search(pattern, text))), None)


def hints_from_name(name: str) -> NameHints:
    """Return the hints in a name such as `Jockey_3840x2160_120fps_420_10bit` or `foreman_cif`."""
    text = name.lower()
    height = _first_match(text, rf"(?<![0-9])({_HEIGHTS})p(?![a-z])")
    depth = _first_match(
        text, r"(?<![0-9])(8|10|12|16)[-_]?(?:bits?|b)(?![a-z])", r"4[24][024]p(1[026])"
    )
    return NameHints(
        size=_find_size(text),
        height=int(height) if height else None,
        fps=_find_fps(text),
        pix_fmt=_find_pix_fmt(text),
        depth=int(depth) if depth else None,
        sampling=_first_match(text, rf"(?:{_START}[pi]?|yuv|bit|[0-9]b)(420|422|444)(?![0-9x])"),
    )


def _find_size(text: str) -> Size | None:
    # Take the last size, as tools that scale a clip append the new size to its name.
    for matched in reversed(re.findall(_SIZE, text)):
        with suppress(InputError):
            return parse_size(matched)
    return NAMED_SIZES.get(_first_match(text, rf"{_START}({'|'.join(NAMED_SIZES)}){_END}") or "")


def _find_fps(text: str) -> Fraction | None:
    matched = _first_match(
        text,
        rf"(?<![0-9]){_RATE}[-_ ]?(?:fps|hz)(?![a-z])",
        rf"(?:(?<![0-9])(?:{_HEIGHTS})|[0-9]x[0-9]{{2,5}})[p@]{_RATE}(?![0-9a-z])",
        rf"(?:[0-9]x[0-9]{{2,5}}|(?:{_HEIGHTS})p|cif)[-_ ]({_BARE_RATES})p?{_END}",
    )
    with suppress(InputError):
        return parse_fps(_UNDOTTED_RATES.get(matched, matched)) if matched else None
    return None


def _find_pix_fmt(text: str) -> str | None:
    # `yuv420p` alone is often followed by `10bit`, so it names the sampling only.
    exact = [name for name in RAW_FORMATS if name[-1] != "p" and not name.startswith("gray")]
    matched = _first_match(text, rf"{_START}({'|'.join(exact)}|p010){_END}")
    return parse_pix_fmt(matched) if matched else None
