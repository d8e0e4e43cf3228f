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
from stadapt.source.overrides import SourceOverrides

SCANS = ("auto", "progressive", "interlaced", "telecine")
_COLOUR_ALIASES = {name: name for name in NAMED_COLOURS} | {"hdr10": "pq"}
_COLOUR_ALIASES |= {kind + n: f"bt{n}" for kind in ("", "rec") for n in ("709", "601", "2020")}


@dataclass(frozen=True)
class Flag:
    """How an option appears on the command line. With no `metavar`, it is a switch."""

    metavar: str | None
    help: str
    short: str | None = None  # or any other alias
    repeatable: bool = False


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
_EncoderParams = Annotated[str, PlainValidator(parse_params)]
ScreenName = Annotated[Screen, PlainValidator(parse_screen), PlainSerializer(str)]
_PresetName = Annotated[str, PlainValidator(lambda value: _text(value).lower())]
_PixFmt = Annotated[str, PlainValidator(parse_pix_fmt)]
_Count = Annotated[int, Field(ge=1), BeforeValidator(_plain_digits)]
_Quality = Annotated[float | str, PlainValidator(_quality)]
_Tuning = Annotated[str, one_of("tuning", ("auto", "none"), off="none", false="none", true="auto")]
_KeyframeInterval = Annotated[float, PlainValidator(_keyframe_interval)]
_CuePoints = Annotated[
    tuple[float, ...] | str,
    PlainValidator(parse_cue_points),
    PlainSerializer(lambda value: value if isinstance(value, str) else list(value)),
]
_Step = Annotated[Number, Field(gt=1.0, le=100)]


class Options(BaseModel):
    """A group of options. A subclass's `title` heads the group in `--help`."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class SourceOptions(Options, title="Source"):
    """How a file is stored, and which part of it to use."""

    size: Annotated[PictureSize | None, Flag("WxH", "The picture size of a raw file.")] = None
    fps: Annotated[
        Fps | None, Flag("RATE", "The source's frame rate, such as 60 or 30000/1001.")
    ] = None
    pix_fmt: Annotated[
        _PixFmt | None, Flag("NAME", "The pixel format of a raw file, such as yuv420p10le.")
    ] = None
    start: Annotated[
        Seconds | None, Flag("TIME", "Start this far into the source: seconds, or 1:30.")
    ] = None
    duration: Annotated[Seconds | None, Flag("TIME", "Use only this much of the source.")] = None
    frames: Annotated[_Count | None, Flag("N", "Use only this many frames.")] = None
    scan: Annotated[
        Annotated[str, one_of("scan", SCANS)] | None,
        Flag("KIND", "How to read fields: auto (default), progressive, interlaced or telecine."),
    ] = None
    colour: Annotated[
        Annotated[str, one_of("colour", NAMED_COLOURS, **_COLOUR_ALIASES)] | None,
        Flag("NAME", "Override the colour tags: bt709, bt601, bt2020, pq or hlg.", "--color"),
    ] = None
    range: Annotated[
        Annotated[str, one_of("range", ("limited", "full"), tv="limited", pc="full")] | None,
        Flag("KIND", "Override the range tag: limited or full."),
    ] = None

    def overrides(self, prefix: str = "") -> SourceOverrides:
        """Return the options whose names start with `prefix`, as `open_source` takes them."""
        names = (each.name for each in fields(SourceOverrides))
        declared = type(self).model_fields
        return SourceOverrides(
            **{name: getattr(self, prefix + name) for name in names if prefix + name in declared}
        )


class CropOptions(SourceOptions, title="Source"):
    """The source's options, with the part of each picture to use."""

    crop: Annotated[
        Annotated[Box | str, PlainValidator(_crop), PlainSerializer(str)] | None,
        Flag("W:H:X:Y", "Crop as in FFmpeg. auto removes black bars. Default: none."),
    ] = None


class PairOptions(SourceOptions, title="Source"):
    """The source's options, with those of a distorted video that is stored differently."""

    distorted_size: Annotated[
        PictureSize | None, Flag("WxH", "The size of a raw distorted file, if not the reference's.")
    ] = None
    distorted_fps: Annotated[
        Fps | None, Flag("RATE", "Its frame rate, if not the reference's.")
    ] = None
    distorted_pix_fmt: Annotated[
        _PixFmt | None, Flag("NAME", "Its pixel format, if not the reference's.")
    ] = None


class CandidateOptions(Options, title="Candidates"):
    """Which encodes a ladder may try."""

    heights: Annotated[
        Heights | None,
        Flag(
            "LIST", "The heights to try. Default: the source's, 2160 to 540, and lower if needed."
        ),
    ] = None
    min_fps: Annotated[
        Fps, Flag("RATE", "Try half frame rate only if it is at least this. Default: 23.")
    ] = Fraction(23)
    max_fps: Annotated[
        Fps | None, Flag("RATE", "Drop frames to stay at or under this frame rate.")
    ] = None
    qps: Annotated[Qps | None, Flag("LIST", "The QPs to try, such as 22,27,32 or 19:51:2.")] = None
    codec: Annotated[
        CodecName,
        Flag("NAME", "The encoder: x265 (default), x264, svtav1, vp9, or another of FFmpeg's."),
    ] = "x265"
    encoder_params: Annotated[
        _EncoderParams | None,
        Flag("TEXT", "The encoder's own settings, such as tune=grain:aq-mode=3."),
    ] = None
    speed: Annotated[
        _PresetName,
        Flag("NAME", "The encoder's preset, as FFmpeg's -preset takes it. Default: medium."),
    ] = "medium"
    tuning: Annotated[
        _Tuning | None,
        Flag("KIND", "auto (default) adds our measured settings to that preset; none does not."),
    ] = None
    keyframe_interval: Annotated[
        _KeyframeInterval | None,
        Flag("SECONDS", "The longest GOP. Default: 2, as Apple asks; 10 for one file."),
    ] = None
    keyframes_at: Annotated[
        _CuePoints | None,
        Flag("TIMES", "Open a segment at each: 0:30,1:10, a file of times, or chapters."),
    ] = None
    search: Annotated[
        str,
        one_of("kind of search", ("guided", "full")),
        Flag("KIND", "guided (default) encodes only likely rungs; full encodes every candidate."),
    ] = "guided"
    samples: Annotated[
        Annotated[int, Field(ge=0, le=1000), BeforeValidator(_off_as_zero)] | None,
        Flag("N", "How many short samples stand for a long title. 0 uses all of it."),
    ] = None


class PlacementOptions(Options, title="Automatic rungs, without --targets"):
    """Where the targets go when the user gives none."""

    rungs: Annotated[
        Annotated[_Count, Field(le=limits.MAX_RUNGS)] | None, Flag("N", "How many rungs to place.")
    ] = None
    audience: Annotated[
        Text | None,
        BeforeValidator(_none_as_unset),
        Flag("NAME|FILE", "Place rungs for viewers' bandwidths: 3g, 4g, mixed or your table."),
    ] = None
    max_traffic: Annotated[
        Annotated[TrafficLimit, PlainValidator(_traffic_limit), PlainSerializer(str)] | None,
        Flag("RATE", "Cap the audience's mean bitrate: 2M, or 90% of an evenly spaced ladder's."),
    ] = None
    min_bitrate: Annotated[Bitrate | None, Flag("RATE", "The bitrate of the lowest rung.")] = None
    max_bitrate: Annotated[
        Bitrate | None, Flag("RATE", "The highest bitrate that a rung may have.")
    ] = None
    min_step: Annotated[
        _Step | None,
        Flag("RATIO", "The smallest ratio between rungs. Default: 1.5, or 1.25 with --audience."),
    ] = None
    max_step: Annotated[
        _Step | None,
        Flag("RATIO", "The largest ratio between rungs. Default: 2, or none with --audience."),
    ] = None
    quality: Annotated[
        _Quality | None,
        Flag("METRIC:SCORE", "The top rung's score, as delivered. Default: vmaf:95."),
    ] = None
    floor: Annotated[
        Number | None,
        Flag("SCORE", "The lowest score of any of its shots. Default: 7 VMAF under --quality."),
    ] = None
    max_quality: Annotated[_Quality | None, Flag("SCORE", "Another name for --quality.")] = None


class RungOptions(Options, title="Rungs"):
    """The rungs that the user asks for outright."""

    targets: Annotated[
        Bitrates | None, Flag("LIST", "The rungs' bitrates, such as 500k,2M,8M.")
    ] = None
    require_heights: Annotated[Heights | None, Flag("LIST", "Heights that must have a rung.")] = (
        None
    )


class ModelOptions(Options, title="Quality"):
    """Which model turns a metric's features into a score."""

    model: Annotated[
        Text | None, Flag("FILE", "Score with this model: a file, vstr-v1, or a VMAF model's name.")
    ] = None


class ScreenOptions(Options, title="Quality"):
    """Where the video will be watched."""

    screen: Annotated[
        ScreenName | None,
        BeforeValidator(_none_as_unset),
        Flag(
            "NAME",
            "Score for tv, desktop, tablet, phone or 55in@2.5m. Default: a large, close one.",
        ),
    ] = None


class QualityOptions(ScreenOptions, ModelOptions, title="Quality"):
    """What a ladder is judged by, and against."""

    metric: Annotated[
        Annotated[str, PlainValidator(_metric_name)] | None,
        Flag("NAME", "The metric that picks the rungs: vstr (default), vmaf, psnr and others."),
    ] = None
    compare: Annotated[
        Text | None,
        Flag("NAME|FILE", "Compare with a fixed ladder: apple-hevc, apple-h264 or a file."),
    ] = None


class RunOptions(Options, title="Running"):
    """Where and how fast the work runs. They never change a result."""

    jobs: Annotated[
        Annotated[_Count, Field(le=limits.MAX_JOBS)] | None,
        Flag("N", "How many cores to use. Default: all."),
    ] = None
    cache_dir: Annotated[
        FilePath | None, Flag("DIR", "The folder in which encodes and scores are cached.")
    ] = None
    no_cache: Annotated[bool, Flag(None, "Neither read the cache nor add to it.")] = False


class CommandLineOptions(Options, title="Running"):
    """The options that only the command line has. The library refuses them."""

    json_: Annotated[bool, Field(alias="json"), Flag(None, "Print the result as JSON.")] = False
    dry_run: Annotated[bool, Flag(None, "Show what would be done, and encode nothing.")] = False
    save_preset: Annotated[
        bool, Flag(None, "Save these settings for later runs on this title.")
    ] = False


class ClusterOptions(RunOptions, title="Running"):
    """The options for running, with the address of a cluster."""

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
        Flag(
            "FILE", "The ladder file, or a folder for several. Default: ladders/TITLE.yaml.", "-o"
        ),
    ] = None


class TitleOptions(Options, title="Source"):
    """What a ladder and its file are called."""

    title: Annotated[Text | None, Flag("TEXT", "The title's name. Default: the file's.")] = None


class TrackOptions(Options, title="Audio and subtitles"):
    """Which tracks go with the video."""

    audio: Annotated[
        tuple[str, ...],
        PlainValidator(_listed_texts),
        Flag(
            "LIST",
            "all (default), none, languages (en,fr), streams (2) or channels (1.1-6).",
            repeatable=True,
        ),
    ] = ()
    audio_codec: Annotated[
        str,
        one_of("audio codec", ("aac", "opus", "copy"), libopus="opus", passthrough="copy"),
        Flag("NAME", "aac (default), opus or copy. A stream always has stereo AAC too."),
    ] = "aac"
    audio_bitrate: Annotated[
        Bitrate | None,
        Flag("RATE", "Each track's bitrate, such as 96k. Default: 64k a channel; 48k for Opus."),
    ] = None
    subtitles: Annotated[
        tuple[str, ...],
        PlainValidator(_texts),
        Flag(
            "FILE",
            "Add a file (film.srt:fr:forced), or pick the source's by language.",
            repeatable=True,
        ),
    ] = ()


class DeliveryOptions(Options, title="Stream"):
    """How a ladder's rungs become a stream."""

    hls: Annotated[bool, Flag(None, "Also package for HLS.")] = False
    dash: Annotated[bool, Flag(None, "Also package for DASH.")] = False
    verify: Annotated[
        bool, Flag(None, "Score each file, and fail if it is clearly under the ladder's score.")
    ] = False
    rate_control: Annotated[
        str,
        one_of("rate control", ("shots", "vbr", "crf", "qp")),
        Flag(
            "MODE",
            "shots (a CRF for each; default), vbr (two passes), crf (capped) or qp (constant).",
        ),
    ] = "shots"
    speed: Annotated[
        _PresetName | None, Flag("NAME", "The encoder's preset. Default: the ladder's.")
    ] = None
    codec: Annotated[
        CodecName | None,
        Flag("NAME", "The encoder. Default: the one that the ladder was measured with."),
    ] = None
    encoder_params: Annotated[
        _EncoderParams | None, Flag("TEXT", "The encoder's own settings. Default: the ladder's.")
    ] = None
    tuning: Annotated[
        _Tuning | None,
        Flag("KIND", "auto adds our measured settings; none does not. Default: the ladder's."),
    ] = None
    keyframe_interval: Annotated[
        _KeyframeInterval | None, Flag("SECONDS", "The longest GOP. Default: the ladder's.")
    ] = None
    keyframes_at: Annotated[
        _CuePoints | None,
        Flag(
            "TIMES", "Times, a file of them or chapters, to open segments. Default: the ladder's."
        ),
    ] = None
    no_sdr: Annotated[bool, Flag(None, "Do not add SDR renditions to an HDR title.")] = False
    source: Annotated[Path | None, Flag("FILE", "Where the source is now, if it has moved.")] = None


class StreamOptions(Options, title="Stream"):
    """The options of `stadapt stream` that neither `ladder` nor `encode` has in this form."""

    codec: Annotated[
        tuple[str, ...],
        PlainValidator(lambda value: tuple(dict.fromkeys(map(_codec_name, _listed_texts(value))))),
        Flag(
            "LIST", "The encoders, the preferred one first. Default: x265,x264; for a file, x265."
        ),
    ] = ()
