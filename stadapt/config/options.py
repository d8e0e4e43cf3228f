"""Every option, declared once: its name, type, default and help.

The flags of the commands, the keys of a preset and the arguments of the library all follow from
these groups. This module loads for `--help`, so it imports nothing slow.
"""

import re
import unicodedata
from dataclasses import dataclass, fields
from fractions import Fraction
from pathlib import Path
from typing import Annotated

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
)

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.fields import (
    Bitrate,
    Bitrates,
    Fps,
    Heights,
    Number,
    PictureSize,
    Qps,
    Seconds,
    one_of,
)
from stadapt.basics.units import Box, TrafficLimit, parse_bitrate, parse_box, split_list
from stadapt.encode.codecs import CODEC_ALIASES
from stadapt.encode.descriptions import normalise_encoder_name
from stadapt.encode.user_params import parse_params
from stadapt.metrics.screens import Screen, parse_screen
from stadapt.source.colour import NAMED_COLOURS
from stadapt.source.headers.raw_layout import parse_pix_fmt
from stadapt.source.overrides import SourceOverrides

SCANS = ("auto", "progressive", "interlaced", "telecine")
_COLOUR_ALIASES = {name: name for name in NAMED_COLOURS} | {"hdr10": "pq"}
_COLOUR_ALIASES |= {kind + n: f"bt{n}" for kind in ("", "rec") for n in ("709", "601", "2020")}


@dataclass(frozen=True)
class Flag:
    """How an option appears on the command line. With no `metavar`, it is a switch."""

    metavar: str | None
    help: str
    short: str | None = None  # or any other name for it
    repeatable: bool = False


def _text(value: object) -> str:
    if isinstance(value, list | dict) or not str(value).strip() or "\0" in str(value):
        raise InputError("Expected one piece of text. Quote it if it holds brackets.")
    return str(value).strip()


def _codec_name(value: object) -> str:
    """Whether any other name has a description shows only when it is looked for."""
    return CODEC_ALIASES.get(normalise_encoder_name(_text(value)), _text(value))


def _metric_name(value: object) -> str:
    from stadapt.metrics.registry import metric_name  # slow to import

    return metric_name(value)


def _score_or_auto(value: object) -> float | str:
    if str(value).strip().lower() == "auto":
        return "auto"
    try:
        return float(TypeAdapter(Number).validate_python(value))
    except ValueError:
        raise InputError(f"'{value!s:.40}' is not a score. Give a number, or auto.") from None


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


def _plain_digits(value: object) -> object:
    return unicodedata.normalize("NFKC", value) if isinstance(value, str) else value


def _none_as_unset(value: object) -> object:
    """So that a flag can undo a preset."""
    return None if str(value).strip().lower() == "none" else value


def _off_as_zero(value: object) -> object:
    return 0 if str(value).lower() in ("off", "no", "none", "false") else value


Text = Annotated[str, PlainValidator(_text)]
FilePath = Annotated[Path, PlainValidator(lambda value: Path(_text(value)).expanduser())]
CodecName = Annotated[str, PlainValidator(_codec_name)]
_EncoderParams = Annotated[str, PlainValidator(parse_params)]
ScreenName = Annotated[Screen, PlainValidator(parse_screen), PlainSerializer(str)]
_PresetName = Annotated[str, PlainValidator(lambda value: _text(value).lower())]
_PixFmt = Annotated[str, PlainValidator(parse_pix_fmt)]
_Count = Annotated[int, Field(ge=1), BeforeValidator(_plain_digits)]
_ScoreOrAuto = Annotated[float | str, PlainValidator(_score_or_auto)]
_Step = Annotated[Number, Field(gt=1.0, le=100)]


class Options(BaseModel):
    """A group of options. A subclass's `title` heads the group in `--help`."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class SourceOptions(Options, title="Source"):
    """How a file is stored, and which part of it to use."""

    size: Annotated[PictureSize | None, Flag("WxH", "Picture size of a raw file.")] = None
    fps: Annotated[Fps | None, Flag("RATE", "Frame rate, such as 60 or 30000/1001.")] = None
    pix_fmt: Annotated[
        _PixFmt | None, Flag("NAME", "Format of a raw file, such as yuv420p10le.")
    ] = None
    start: Annotated[Seconds | None, Flag("TIME", "Where to start, in seconds or as 1:30.")] = None
    duration: Annotated[Seconds | None, Flag("TIME", "How much to use.")] = None
    frames: Annotated[_Count | None, Flag("N", "How many frames to use.")] = None
    scan: Annotated[
        Annotated[str, one_of("scan", SCANS)] | None,
        Flag("KIND", "auto (default), progressive, interlaced or telecine."),
    ] = None
    colour: Annotated[
        Annotated[str, one_of("colour", NAMED_COLOURS, **_COLOUR_ALIASES)] | None,
        Flag("NAME", "For a missing or wrong tag: bt709, bt601, bt2020, pq or hlg.", "--color"),
    ] = None
    range: Annotated[
        Annotated[str, one_of("range", ("limited", "full"), tv="limited", pc="full")] | None,
        Flag("KIND", "Likewise: limited or full."),
    ] = None

    def overrides(self, prefix: str = "") -> SourceOverrides:
        """The options whose names start with `prefix`, in the form that the reader takes."""
        names = (each.name for each in fields(SourceOverrides))
        declared = type(self).model_fields
        return SourceOverrides(
            **{name: getattr(self, prefix + name) for name in names if prefix + name in declared}
        )


class CropOptions(SourceOptions, title="Source"):
    """With the part of each picture to use."""

    crop: Annotated[
        Annotated[Box | str, PlainValidator(_crop), PlainSerializer(str)] | None,
        Flag("W:H:X:Y", "Or auto, for black bars; or none (default)."),
    ] = None


class PairOptions(SourceOptions, title="Source"):
    """The same for a reference and a distorted video."""

    distorted_size: Annotated[
        PictureSize | None, Flag("WxH", "If it differs from the reference's.")
    ] = None
    distorted_fps: Annotated[Fps | None, Flag("RATE", "Likewise.")] = None
    distorted_pix_fmt: Annotated[_PixFmt | None, Flag("NAME", "Likewise.")] = None


class CandidateOptions(Options, title="Candidates"):
    """Which encodes a ladder may try."""

    heights: Annotated[
        Heights | None, Flag("LIST", "Default: the source's own, 2160 to 540, and less if needed.")
    ] = None
    min_fps: Annotated[Fps, Flag("RATE", "Skip half rate under this. Default: 23.")] = Fraction(23)
    max_fps: Annotated[Fps | None, Flag("RATE", "Drop frames to stay at or under this.")] = None
    qps: Annotated[Qps | None, Flag("LIST", "A list, or a range such as 19:51:2.")] = None
    codec: Annotated[
        CodecName, Flag("NAME", "x265 (default), x264, svtav1, vp9, or an FFmpeg encoder's name.")
    ] = "x265"
    encoder_params: Annotated[
        _EncoderParams | None, Flag("TEXT", "The encoder's own settings, as tune=grain:aq-mode=3.")
    ] = None
    speed: Annotated[_PresetName, Flag("NAME", "The encoder's preset. Default: medium.")] = "medium"
    search: Annotated[
        str,
        one_of("kind of search", ("guided", "full")),
        Flag("KIND", "guided (default), or full for the whole grid."),
    ] = "guided"
    samples: Annotated[
        Annotated[int, Field(ge=0, le=1000), BeforeValidator(_off_as_zero)] | None,
        Flag("N", "Segments to probe in a long title; 0 probes it whole."),
    ] = None


class PlacementOptions(Options, title="Automatic rungs, without --targets"):
    """Where the targets go when the user gives none."""

    rungs: Annotated[
        Annotated[_Count, Field(le=limits.MAX_RUNGS)] | None, Flag("N", "How many rungs to place.")
    ] = None
    audience: Annotated[
        Text | None,
        BeforeValidator(_none_as_unset),
        Flag("NAME|FILE", "Viewers' bandwidths: a table; or 3g, 4g or mixed."),
    ] = None
    max_traffic: Annotated[
        Annotated[TrafficLimit, PlainValidator(_traffic_limit), PlainSerializer(str)] | None,
        Flag("RATE", "The audience's mean bitrate at most; or as 90%, of equal steps'."),
    ] = None
    min_bitrate: Annotated[Bitrate | None, Flag("RATE", "The lowest target.")] = None
    max_bitrate: Annotated[Bitrate | None, Flag("RATE", "No target goes over this.")] = None
    min_step: Annotated[
        _Step | None, Flag("RATIO", "Least step in bitrate. Default: 1.5; 1.25 for an audience.")
    ] = None
    max_step: Annotated[
        _Step | None, Flag("RATIO", "Greatest step in bitrate. Default: 2; none for an audience.")
    ] = None
    max_quality: Annotated[
        _ScoreOrAuto | None,
        Flag("SCORE", "Stop the ladder at this score; auto is where more bits stop showing."),
    ] = None


class RungOptions(Options, title="Rungs"):
    """The rungs that the user asks for outright."""

    targets: Annotated[Bitrates | None, Flag("LIST", "Bitrates, such as 500k,2M,8M.")] = None
    require_heights: Annotated[Heights | None, Flag("LIST", "Heights that must have a rung.")] = (
        None
    )


class ModelOptions(Options, title="Quality"):
    """Which model turns a metric's features into a score."""

    model: Annotated[
        Text | None, Flag("FILE", "A model file, vstr-v1, or a VMAF model's name.")
    ] = None


class ScreenOptions(Options, title="Quality"):
    """Where the video will be watched."""

    screen: Annotated[
        ScreenName | None,
        BeforeValidator(_none_as_unset),
        Flag("NAME", "tv, desktop, tablet, phone, or as 55in@2.5m. Default: large and close."),
    ] = None


class QualityOptions(ScreenOptions, ModelOptions, title="Quality"):
    """What a ladder is judged by, and against."""

    metric: Annotated[
        Annotated[str, PlainValidator(_metric_name)] | None,
        Flag("NAME", "vstr (default), vmaf, psnr and others."),
    ] = None
    compare: Annotated[
        Text | None, Flag("NAME|FILE", "Also encode a fixed ladder: apple-hevc, apple-h264.")
    ] = None


class RunOptions(Options, title="Running"):
    """Where and how fast the work runs. They never change a result."""

    jobs: Annotated[
        Annotated[_Count, Field(le=limits.MAX_JOBS)] | None,
        Flag("N", "Cores to use. Default: all that are allowed."),
    ] = None
    cache_dir: Annotated[FilePath | None, Flag("DIR", "Where finished work is kept.")] = None
    no_cache: Annotated[bool, Flag(None, "Neither read nor keep earlier work.")] = False


class CommandLineOptions(Options, title="Running"):
    """What only a command can do, so that the library does not take them."""

    json_: Annotated[bool, Field(alias="json"), Flag(None, "Print one JSON document.")] = False
    dry_run: Annotated[bool, Flag(None, "Show what would be tried, and encode nothing.")] = False
    save_preset: Annotated[bool, Flag(None, "Keep these settings as the title's preset.")] = False


class ClusterOptions(RunOptions, title="Running"):
    """Likewise, for the work that a cluster can take."""

    scheduler: Annotated[Text | None, Flag("ADDRESS", "Run the jobs on a Dask cluster.")] = None


class ProgramOptions(Options, title="Running"):
    """What runs the encoder."""

    ffmpeg: Annotated[
        Text | None, Flag("PROGRAM", "Encode with this FFmpeg program, and not with PyAV.")
    ] = None


class LadderRunOptions(CommandLineOptions, ProgramOptions, ClusterOptions, title="Running"):
    """Everything about `stadapt ladder` that belongs to the machine, and not to the ladder."""

    output: Annotated[
        FilePath | None,
        Flag("FILE", "Default: ladders/TITLE.yaml. A folder, for several titles.", "-o"),
    ] = None


class TitleOptions(Options, title="Source"):
    """What a ladder and its file are called."""

    title: Annotated[Text | None, Flag("TEXT", "Default: the source's name.")] = None


class TrackOptions(Options, title="Sound and text"):
    """Which tracks go with the video."""

    audio: Annotated[
        tuple[str, ...],
        PlainValidator(_listed_texts),
        Flag("LIST", "all (default), none; or tracks, as en,2,1.1-6,3+4:fr.", repeatable=True),
    ] = ()
    subtitles: Annotated[
        tuple[str, ...],
        PlainValidator(_texts),
        Flag("FILE", "Add a file, as film.srt:fr:forced; or pick the source's.", repeatable=True),
    ] = ()


class DeliveryOptions(Options, title="Stream"):
    """How a ladder's rungs become a stream."""

    hls: Annotated[bool, Flag(None, "Also package for HLS.")] = False
    dash: Annotated[bool, Flag(None, "Also package for DASH.")] = False
    verify: Annotated[
        bool, Flag(None, "Score what was delivered, and fail if it is clearly under its promise.")
    ] = False
    rate_control: Annotated[
        str,
        one_of("rate control", ("shots", "vbr", "crf", "qp")),
        Flag(
            "MODE", "shots (a CRF each; default), vbr (two passes), crf (capped), qp (as probed)."
        ),
    ] = "shots"
    speed: Annotated[
        _PresetName | None, Flag("NAME", "The encoder's preset. Default: the ladder's.")
    ] = None
    codec: Annotated[
        CodecName | None,
        Flag("NAME", "Default: the ladder's, which its bitrates were measured for."),
    ] = None
    encoder_params: Annotated[
        _EncoderParams | None, Flag("TEXT", "The encoder's own settings. Default: the ladder's.")
    ] = None
    no_sdr: Annotated[bool, Flag(None, "Give an HDR title no SDR rungs.")] = False
    source: Annotated[Path | None, Flag("FILE", "Where the source is now, if it has moved.")] = None
