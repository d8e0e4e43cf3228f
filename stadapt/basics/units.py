"""Parse and format bitrates, frame rates, sizes and times as people write them."""

import re
import unicodedata
from fractions import Fraction
from typing import NamedTuple

from stadapt.basics import limits
from stadapt.basics.errors import InputError

_NUMBER = r"(?:[0-9]{1,15}(?:\.[0-9]{0,18})?|\.[0-9]{1,18})"
_NTSC_RATES = tuple(Fraction(base * 1000, 1001) for base in (15, 24, 30, 48, 60, 120, 240))
_NAMED_HEIGHTS = {"hd": 720, "fhd": 1080, "qhd": 1440, "uhd": 2160, "4k": 2160, "8k": 4320}
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


class Size(NamedTuple):
    """A picture's size in pixels. It prints as 1920x1080."""

    width: int
    height: int

    @property
    def pixels(self) -> int:
        """The picture's area in pixels."""
        return self.width * self.height

    def __str__(self) -> str:
        return f"{self.width}x{self.height}"


def _normalise(value: object) -> str:
    """Return `value` as stripped lower-case text, with full-width digits and spaces made ASCII."""
    return unicodedata.normalize("NFKC", str(value)).strip().lower()


def parse_bitrate(value: object, lowest: int = limits.MIN_BITRATE) -> int:
    """Parse a bitrate such as `500k`, `2M`, `2.5Mbps`, `800 kb/s` or `2000000` into bit/s."""
    if re.search(r"[kKmMgG]B(/s|ps)\s*$", str(value)):
        raise InputError(f"'{value}' is in bytes. Give bits per second, such as 500k or 2Mbps.")
    match = re.fullmatch(
        rf"({_NUMBER}(?:e\+?[0-9]{{1,2}})?)\s*([kmg]?)\s*(?:b|bits?)?(?:ps|/s|/sec)?",
        re.sub(r"(?<=[0-9])[_ ](?=[0-9]{3}(?![0-9]))", "", _normalise(value)),
    )
    if not match:
        raise InputError(f"'{value}' is not a bitrate. Write it like 500k, 2.5M or 2000000.")
    bitrate = round(Fraction(match[1]) * _PREFIXES[match[2]])
    if not lowest <= bitrate <= limits.MAX_BITRATE:
        raise InputError(
            f"Bitrate '{value}' is {bitrate} bit/s, outside 1k to 100G. "
            "Give it a unit, such as 500k or 2M."
        )
    return bitrate


class TrafficLimit(NamedTuple):
    """A limit on traffic per viewer: in bit/s, or as a share of an equal-step ladder's traffic."""

    value: float
    is_share: bool

    def __str__(self) -> str:
        return f"{100 * self.value:g}%" if self.is_share else str(round(self.value))


def snap_fps(rate: Fraction) -> Fraction:
    """Return the exact NTSC rate for a rounded one such as 29.97 or 23.98, or else `rate`."""
    return next((ntsc for ntsc in _NTSC_RATES if abs(rate / ntsc - 1) < 3.5e-4), rate)


def parse_fps(value: object) -> Fraction:
    """Parse a frame rate such as `60`, `29.97`, `29,97`, `30000/1001` or `50 fps`."""
    match = re.fullmatch(
        rf"({_NUMBER}(?:e[-+]?[0-9]{{1,2}})?)(?:\s*[/:]\s*({_NUMBER}))?\s*(?:fps|hz|p)?",
        re.sub(r"^([0-9]+),([0-9]+)", r"\1.\2", _normalise(value)),
    )
    if not match or Fraction(match[2] or 1) == 0:
        raise InputError(f"'{value}' is not a frame rate. Write it like 60, 29.97 or 30000/1001.")
    # A ratio that a ladder stores stays exact: containers hold its terms in 32 bits.
    finest = 2**31 // limits.MAX_FPS if match[2] else 100_000
    rate = snap_fps(Fraction(match[1]) / Fraction(match[2] or 1)).limit_denominator(finest)
    if not Fraction(1, 10) <= rate <= limits.MAX_FPS:
        raise InputError(f"Frame rate '{value}' is out of range. Give 0.1 to {limits.MAX_FPS}.")
    return rate


def parse_size(value: object) -> Size:
    """Parse a picture size such as `3840x2160`, with any of the usual multiplication signs."""
    if isinstance(value, list | tuple):
        value = "x".join(map(str, value))
    match = re.fullmatch(r"([0-9]{1,6})\s*[x\u00d7*:]\s*([0-9]{1,6})p?", _normalise(value))
    if not match:
        raise InputError(f"'{value}' is not a picture size. Write it like 1920x1080.")
    return check_size(Size(int(match[1]), int(match[2])))


class Box(NamedTuple):
    """A rectangle in a picture. `x` and `y` are in pixels from the picture's top left corner."""

    width: int
    height: int
    x: int
    y: int

    @property
    def size(self) -> Size:
        """The rectangle's width and height."""
        return Size(self.width, self.height)

    def __str__(self) -> str:
        return ":".join(map(str, self))


def parse_box(value: object) -> Box:
    """Parse a crop such as `1920:800:0:140`, as FFmpeg's crop filter takes, or `1920x800+0+140`."""
    text = ":".join(map(str, value)) if isinstance(value, list | tuple) else _normalise(value)
    numbers = re.split(r"\s*[:x+]\s*", text.removeprefix("crop="))
    if len(numbers) != 4 or not all(re.fullmatch("[0-9]{1,5}", each) for each in numbers):
        raise InputError(f"'{value}' is not a crop. Give auto, none or W:H:X:Y, as 1920:800:0:140.")
    box = Box(*map(int, numbers))
    if any(number % 2 for number in box):
        raise InputError(f"The crop {box} would split 4:2:0 samples. Give even numbers.")
    check_size(box.size)
    return box


def check_size(size: Size) -> Size:
    """Return `size`, or raise `InputError` if it is outside the limits."""
    if min(size) < limits.MIN_SIDE:
        raise InputError(
            f"A {size} picture is too small. Each side needs at least {limits.MIN_SIDE} pixels."
        )
    if max(size) > limits.MAX_SIDE or size.pixels > limits.MAX_PIXELS:
        raise InputError(
            f"A {size} picture is too large. Keep within {limits.MAX_SIDE} pixels a side "
            "and the area of 8192x8192."
        )
    return size


def parse_height(value: object) -> int:
    """Parse a height such as `1080`, `1080p` or `4K` into pixels."""
    text = _normalise(value)
    match = re.fullmatch(r"([0-9]{1,6})(?:\.0*)?\s*p?", text)
    height = int(match[1]) if match else _NAMED_HEIGHTS.get(text, 0)
    if not limits.MIN_SIDE <= height <= limits.MAX_SIDE:
        raise InputError(
            f"'{value}' is not a height from {limits.MIN_SIDE} to {limits.MAX_SIDE}. "
            "Write it like 1080 or 720p."
        )
    return height


def split_list(value: object) -> list[object]:
    """Return the items of a list, or of a string that commas or semicolons separate."""
    if isinstance(value, list | tuple | range | set | frozenset):
        return list(value)
    text = _normalise(value) if not str(value).isascii() else str(value)
    separator = ";" if ";" in text else ","
    return [item.strip() for item in text.split(separator) if item.strip()]


def parse_qps(value: object) -> tuple[int, ...]:
    """Parse a list of QPs and inclusive ranges, such as `19:51:2` or `22-37`, into sorted QPs."""
    qps: set[int] = set()
    for item in split_list(value):
        match = re.fullmatch(
            r"([0-9]{1,3})(?:\s*(?::|-|\.\.)\s*([0-9]{1,3})(?:\s*:\s*([0-9]{1,3}))?)?",
            _normalise(item),
        )
        if not match or int(match[3] or 1) == 0 or int(match[2] or match[1]) < int(match[1]):
            raise InputError(
                f"'{item}' is not a QP or a rising range. Write it like 22,27,32 or 19:51:2."
            )
        qps.update(range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1)))
    if not qps:
        raise InputError("The list of QPs is empty. Write it like 22,27,32 or 19:51:2.")
    return tuple(sorted(qps))


def parse_seconds(value: object) -> float:
    """Parse a time such as `90`, `1.5s`, `500ms`, `2min` or `1:30` into seconds."""
    text = re.sub(r"^([0-9]+),([0-9]+)", r"\1.\2", _normalise(value))
    if clock := re.fullmatch(rf"(?:([0-9]{{1,3}}):)?([0-9]{{1,4}}):({_NUMBER})", text):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3])
    if match := re.fullmatch(rf"({_NUMBER})\s*(ms|s|sec|min|h)?", text):
        return float(match[1]) * {"ms": 0.001, "min": 60, "h": 3600}.get(match[2], 1)
    raise InputError(f"'{value}' is not a time. Write it like 2.5 (seconds) or 1:30.")


def parse_bytes(value: object) -> int:
    """Parse a size on disk such as `500M` or `20GB` into bytes."""
    match = re.fullmatch(rf"({_NUMBER})\s*([kmg]?)b?", _normalise(value))
    if not match:
        raise InputError(f"'{value}' is not a size on disk. Write it like 500M or 20G.")
    return round(Fraction(match[1]) * _PREFIXES[match[2]])


def _format_to_three_figures(value: float, units: tuple[str, ...]) -> str:
    for unit in units:
        if value < 999.5 or unit == units[-1]:
            break
        value /= 1000
    return f"{value:.3g} {unit}" if value < 999.5 else f"{value:.0f} {unit}"


def format_time(seconds: float) -> str:
    """Format a time as `--start` accepts it, such as "1:30.5" or "1:02:03.0"."""
    minutes, tenths = divmod(round(10 * seconds), 600)
    hours, minutes = divmod(minutes, 60)
    prefix = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{prefix}:{tenths / 10:04.1f}"


def format_bitrate(bitrate: float) -> str:
    """Format bit/s to three significant figures with a unit, such as "2.5 Mbit/s"."""
    return _format_to_three_figures(bitrate, ("bit/s", "kbit/s", "Mbit/s", "Gbit/s"))


def format_bytes(count: float) -> str:
    """Format a number of bytes to three significant figures with a unit, such as "20 GB"."""
    return _format_to_three_figures(count, ("B", "kB", "MB", "GB", "TB"))


def format_score(score: float) -> str:
    """Format a score that stands alone: with 1 decimal, or with 4 on a scale of about 1."""
    return f"{score:.{1 if abs(score) > 2 else 4}f}"


def format_fps(fps: Fraction) -> str:
    """Format a frame rate as people write it, such as "29.97" or "23.976"."""
    return f"{float(fps):.5g}" if fps < 24 else f"{round(float(fps), 2):g}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun in the singular or plural: "1 probe" or "3 probes"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
