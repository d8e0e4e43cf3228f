"""RFC 6381 codec strings, from the configuration record in a stream's header."""

from collections.abc import Callable

from stadapt.source.description import Colour
from stadapt.tracks.audio_records import aac_config


def _avc_string(record: bytes) -> str:
    return f"avc1.{record[1:4].hex()}"


def _hevc_string(record: bytes) -> str:
    """Return the HEVC codec string, as in ISO/IEC 14496-15, annex E.3."""
    space, tier, profile = record[1] >> 6, record[1] >> 5 & 1, record[1] & 31
    compatibility = int(f"{int.from_bytes(record[2:6]):032b}"[::-1], 2)
    constraints = "".join(f".{byte:02X}" for byte in record[6:12].rstrip(b"\0"))
    level = f"{'LH'[tier]}{record[12]}"
    return f"hvc1.{' ABC'[space].strip()}{profile}.{compatibility:X}.{level}{constraints}"


def _av1_string(record: bytes, colour: Colour) -> str:
    """Return the AV1 codec string with its colour fields, without which it would mean BT.709."""
    profile, level, tier = record[1] >> 5, record[1] & 31, record[2] >> 7
    depth = 8 + 2 * (record[2] >> 6 & 1) + 2 * (record[2] >> 5 & 1)
    is_grey, sampling = record[2] >> 4 & 1, f"{record[2] >> 2 & 3:02b}{record[2] & 3}"
    codes = f"{colour.primaries:02}.{colour.transfer:02}.{colour.matrix:02}"
    return f"av01.{profile}.{level:02}{'MH'[tier]}.{depth:02}.{is_grey}.{sampling}.{codes}.0"


def _vp9_string(header: bytes) -> str:
    """Return the VP9 codec string from the vpcC box, which FFmpeg does not expose as extradata."""
    profile, level, packed, *colour = header.partition(b"vpcC")[2][4:10]
    fields = (profile, level, packed >> 4, packed >> 1 & 7, *colour, packed & 1)
    return "vp09." + ".".join(f"{each:02}" for each in fields)


def _aac_string(record: bytes) -> str:
    return f"mp4a.40.{aac_config(record).object_type}"


_STRING_BUILDERS: dict[str, Callable[[bytes], str]] = {
    "h264": _avc_string,
    "hevc": _hevc_string,
    "vp9": _vp9_string,
    "aac": _aac_string,
}
_PLAIN_STRINGS = {"ac3": "ac-3", "eac3": "ec-3", "opus": "Opus", "flac": "fLaC"}


def codec_string(coding_format: str, record: bytes, colour: Colour = Colour()) -> str:
    """Return a track's codec string for a manifest, given FFmpeg's name for its coding format.

    `record` is the track's configuration record, or for VP9 its whole initialisation segment.
    """
    if coding_format == "av1":
        return _av1_string(record, colour)
    return _PLAIN_STRINGS.get(coding_format) or _STRING_BUILDERS[coding_format](record)
