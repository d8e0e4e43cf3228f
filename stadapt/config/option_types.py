"""The types of the options: how each value is read from a flag, a preset or an argument.

This module loads for `--help`, so it imports nothing slow.
"""

import re
import unicodedata
from pathlib import Path
from typing import Annotated

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
)

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.fields import (
    Number,
    one_of,
)
from stadapt.basics.units import (
    Box,
    TrafficLimit,
    parse_bitrate,
    parse_box,
    parse_seconds,
    split_list,
)
from stadapt.config.cue_points import parse_cue_points
from stadapt.encode.codecs import CODEC_ALIASES
from stadapt.encode.descriptions import normalise_encoder_name
from stadapt.encode.user_params import parse_params
from stadapt.metrics.screens import Screen, parse_screen
from stadapt.source.colour import NAMED_COLOURS
from stadapt.source.headers.raw_layout import parse_pix_fmt

_SCANS = ("auto", "progressive", "interlaced", "telecine")
_COLOUR_ALIASES = {name: name for name in NAMED_COLOURS} | {"hdr10": "pq"}
_COLOUR_ALIASES |= {kind + n: f"bt{n}" for kind in ("", "rec") for n in ("709", "601", "2020")}


def _text(value: object) -> str:
    if isinstance(value, list | dict) or not str(value).strip() or "\0" in str(value):
        raise InputError("Expected one piece of text. Quote it if it holds brackets.")
    return str(value).strip()


def _codec_name(value: object) -> str:
    """Resolve an alias. Any other name is checked later, when its description is looked up."""
    return CODEC_ALIASES.get(normalise_encoder_name(_text(value)), _text(value))


def _metric_name(value: object) -> str:
    from stadapt.metrics.registry import metric_name  # slow to import

    return metric_name(value)


def _quality(value: object) -> float | str:
    """Return "auto", a score by the ladder's metric, or text such as "vmaf:95"."""
    if str(value).strip().lower() == "auto":
        return "auto"
    name, score = None, value
    if isinstance(value, dict) and len(value) == 1:  # YAML reads {vmaf: 95} so
        ((name, score),) = value.items()
    elif match := re.fullmatch(r"\s*([^\W\d][\w-]*)\s*[:=]\s*(.*)", str(value)):
        name, score = match.groups()
    try:
        number = float(TypeAdapter(Number).validate_python(score))
    except ValueError:
        raise InputError(
            f"'{value!s:.40}' is not a score. Give a metric and a score such as vmaf:95, "
            "a number, or auto."
        ) from None
    return number if name is None else f"{_metric_name(name)}:{number:g}"


def _keyframe_interval(value: object) -> float:
    seconds, (shortest, longest) = parse_seconds(value), limits.KEYFRAME_INTERVALS
    if not shortest <= seconds <= longest:
        raise InputError(
            f"{seconds:g} s is out of range. Give {shortest} to {longest} seconds, not frames."
        )
    return seconds


def _traffic_limit(value: object) -> TrafficLimit:
    text = str(value).strip()
    if not text.endswith("%"):
        return TrafficLimit(parse_bitrate(text), is_share=False)
    if not re.fullmatch(r"[1-9][0-9]{0,2}([.,][0-9]+)?\s*%", text):
        raise InputError(f"'{text:.40}' is not a share of the traffic. Write it like 90%.")
    return TrafficLimit(float(text[:-1].replace(",", ".")) / 100, is_share=True)


def _crop(value: object) -> Box | str:
    word = str(value).strip().lower()
    if word in ("none", "off", "no", "false"):
        return "none"
    return "auto" if word == "auto" else parse_box(value)


def _texts(value: object) -> tuple[str, ...]:
    return tuple(map(_text, value if isinstance(value, list | tuple) else [value]))


def _listed_texts(value: object) -> tuple[str, ...]:
    return tuple(str(item) for each in _texts(value) for item in split_list(each))


def _codec_names(value: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(_codec_name, _listed_texts(value))))


def _plain_digits(value: object) -> object:
    return unicodedata.normalize("NFKC", value) if isinstance(value, str) else value


def _none_as_unset(value: object) -> object:
    """Read the word `none` as not given, so that a flag can undo a preset."""
    return None if str(value).strip().lower() == "none" else value


def _off_as_zero(value: object) -> object:
    return 0 if str(value).lower() in ("off", "no", "none", "false") else value


Text = Annotated[str, PlainValidator(_text)]
FilePath = Annotated[Path, PlainValidator(lambda value: Path(_text(value)).expanduser())]
CodecName = Annotated[str, PlainValidator(_codec_name)]
EncoderParams = Annotated[str, PlainValidator(parse_params)]
ScreenName = Annotated[Screen, PlainValidator(parse_screen), PlainSerializer(str)]
PresetName = Annotated[str, PlainValidator(lambda value: _text(value).lower())]
PixFmt = Annotated[str, PlainValidator(parse_pix_fmt)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_plain_digits)]
Quality = Annotated[float | str, PlainValidator(_quality)]
Tuning = Annotated[str, one_of("tuning", ("auto", "none"), off="none", false="none", true="auto")]
KeyframeInterval = Annotated[float, PlainValidator(_keyframe_interval)]
CuePoints = Annotated[
    tuple[float, ...] | str,
    PlainValidator(parse_cue_points),
    PlainSerializer(lambda value: value if isinstance(value, str) else list(value)),
]
Step = Annotated[Number, Field(gt=1.0, le=100)]


Scan = Annotated[str, one_of("scan", _SCANS)]
ColourName = Annotated[str, one_of("colour", NAMED_COLOURS, **_COLOUR_ALIASES)]
Crop = Annotated[Box | str, PlainValidator(_crop), PlainSerializer(str)]
SampleCount = Annotated[int, Field(ge=0, le=1000), BeforeValidator(_off_as_zero)]
MaxTraffic = Annotated[TrafficLimit, PlainValidator(_traffic_limit), PlainSerializer(str)]
MetricName = Annotated[str, PlainValidator(_metric_name)]
Texts = Annotated[tuple[str, ...], PlainValidator(_texts)]
ListedTexts = Annotated[tuple[str, ...], PlainValidator(_listed_texts)]
CodecNames = Annotated[tuple[str, ...], PlainValidator(_codec_names)]
NONE_AS_UNSET = BeforeValidator(_none_as_unset)
