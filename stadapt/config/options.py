"""Every option, declared once: its name, type, default and help.

The flags of the commands, the keys of a preset and the arguments of the library all follow from
these groups. This module loads for `--help`, so it imports nothing slow.
"""

from dataclasses import dataclass, fields
from fractions import Fraction
from pathlib import Path
from typing import Annotated

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
)

from stadapt.basics import limits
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
from stadapt.config.option_types import (
    NONE_AS_UNSET,
    CodecName,
    CodecNames,
    ColourName,
    Count,
    Crop,
    CuePoints,
    EncoderParams,
    FilePath,
    KeyframeInterval,
    ListedTexts,
    MaxTraffic,
    MetricName,
    PixFmt,
    PresetName,
    Quality,
    SampleCount,
    Scan,
    ScreenName,
    Step,
    Text,
    Texts,
    Tuning,
)
from stadapt.source.overrides import SourceOverrides


@dataclass(frozen=True)
class Flag:
    """How an option appears on the command line. With no `metavar`, it is a switch."""

    metavar: str | None
    help: str
    short: str | None = None  # or any other alias
    repeatable: bool = False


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
        PixFmt | None, Flag("NAME", "The pixel format of a raw file, such as yuv420p10le.")
    ] = None
    start: Annotated[
        Seconds | None, Flag("TIME", "Start this far into the source: seconds, or 1:30.")
    ] = None
    duration: Annotated[Seconds | None, Flag("TIME", "Use only this much of the source.")] = None
    frames: Annotated[Count | None, Flag("N", "Use only this many frames.")] = None
    scan: Annotated[
        Scan | None,
        Flag("KIND", "How to read fields: auto (default), progressive, interlaced or telecine."),
    ] = None
    colour: Annotated[
        ColourName | None,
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
        Crop | None,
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
        PixFmt | None, Flag("NAME", "Its pixel format, if not the reference's.")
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
        Fps | None,
        Flag("RATE", "Drop frames to stay at or under this rate. A stream's default: 60."),
    ] = None
    qps: Annotated[Qps | None, Flag("LIST", "The QPs to try, such as 22,27,32 or 19:51:2.")] = None
    codec: Annotated[
        CodecName,
        Flag("NAME", "The encoder: x265 (default), x264, svtav1, vp9, or another of FFmpeg's."),
    ] = "x265"
    encoder_params: Annotated[
        EncoderParams | None,
        Flag("TEXT", "The encoder's own settings, such as tune=grain:aq-mode=3."),
    ] = None
    speed: Annotated[
        PresetName,
        Flag("NAME", "The encoder's preset, as FFmpeg's -preset takes it. Default: medium."),
    ] = "medium"
    tuning: Annotated[
        Tuning | None,
        Flag("KIND", "auto (default) adds our measured settings to that preset; none does not."),
    ] = None
    keyframe_interval: Annotated[
        KeyframeInterval | None,
        Flag("SECONDS", "The longest GOP. Default: 2, as Apple asks; 10 for one file."),
    ] = None
    keyframes_at: Annotated[
        CuePoints | None,
        Flag("TIMES", "Open a segment at each: 0:30,1:10, a file of times, or chapters."),
    ] = None
    search: Annotated[
        str,
        one_of("kind of search", ("guided", "full")),
        Flag("KIND", "guided (default) encodes only likely rungs; full encodes every candidate."),
    ] = "guided"
    samples: Annotated[
        SampleCount | None,
        Flag("N", "How many short samples stand for a long title. 0 uses all of it."),
    ] = None


class PlacementOptions(Options, title="Automatic rungs, without --targets"):
    """Where the targets go when the user gives none."""

    rungs: Annotated[
        Annotated[Count, Field(le=limits.MAX_RUNGS)] | None, Flag("N", "How many rungs to place.")
    ] = None
    audience: Annotated[
        Text | None,
        NONE_AS_UNSET,
        Flag("NAME|FILE", "Place rungs for viewers' bandwidths: 3g, 4g, mixed or your table."),
    ] = None
    max_traffic: Annotated[
        MaxTraffic | None,
        Flag("RATE", "Cap the audience's mean bitrate: 2M, or 90% of an evenly spaced ladder's."),
    ] = None
    min_bitrate: Annotated[Bitrate | None, Flag("RATE", "The bitrate of the lowest rung.")] = None
    max_bitrate: Annotated[
        Bitrate | None, Flag("RATE", "The highest bitrate that a rung may have.")
    ] = None
    min_step: Annotated[
        Step | None,
        Flag("RATIO", "The smallest ratio between rungs. Default: 1.5, or 1.25 with --audience."),
    ] = None
    max_step: Annotated[
        Step | None,
        Flag("RATIO", "The largest ratio between rungs. Default: 2, or none with --audience."),
    ] = None
    quality: Annotated[
        Quality | None,
        Flag("METRIC:SCORE", "The top rung's score, as delivered. Default: vmaf:95."),
    ] = None
    floor: Annotated[
        Number | None,
        Flag("SCORE", "The top rung's lowest second. Default: 7 VMAF under --quality."),
    ] = None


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
        NONE_AS_UNSET,
        Flag(
            "NAME",
            "Score for tv, desktop, tablet, phone or 55in@2.5m. Default: a large, close one. "
            "With native, a VMAF goal is scored at the source's size, and not at full screen.",
        ),
    ] = None


class QualityOptions(ScreenOptions, ModelOptions, title="Quality"):
    """What a ladder is judged by, and against."""

    metric: Annotated[
        MetricName | None,
        Flag("NAME", "The metric that picks the rungs: vstr (default), vmaf, psnr and others."),
    ] = None
    compare: Annotated[
        Text | None,
        Flag(
            "NAME|FILE",
            "Compare with a stream, such as old/master.m3u8; or with a fixed ladder: "
            "apple-hevc, apple-h264 or a file.",
        ),
    ] = None


class RunOptions(Options, title="Running"):
    """Where and how fast the work runs. They never change a result."""

    jobs: Annotated[
        Annotated[Count, Field(le=limits.MAX_JOBS)] | None,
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
        ListedTexts,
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
        Texts,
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
        PresetName | None, Flag("NAME", "The encoder's preset. Default: the ladder's.")
    ] = None
    codec: Annotated[
        CodecName | None,
        Flag("NAME", "The encoder. Default: the one that the ladder was measured with."),
    ] = None
    encoder_params: Annotated[
        EncoderParams | None, Flag("TEXT", "The encoder's own settings. Default: the ladder's.")
    ] = None
    tuning: Annotated[
        Tuning | None,
        Flag("KIND", "auto adds our measured settings; none does not. Default: the ladder's."),
    ] = None
    keyframe_interval: Annotated[
        KeyframeInterval | None, Flag("SECONDS", "The longest GOP. Default: the ladder's.")
    ] = None
    keyframes_at: Annotated[
        CuePoints | None,
        Flag(
            "TIMES", "Times, a file of them or chapters, to open segments. Default: the ladder's."
        ),
    ] = None
    no_sdr: Annotated[bool, Flag(None, "Do not add SDR renditions to an HDR title.")] = False
    source: Annotated[Path | None, Flag("FILE", "Where the source is now, if it has moved.")] = None


class StreamOptions(Options, title="Stream"):
    """The options of `stadapt stream` that neither `ladder` nor `encode` has in this form."""

    codec: Annotated[
        CodecNames,
        Flag(
            "LIST", "The encoders, the preferred one first. Default: x265,x264; for a file, x265."
        ),
    ] = ()
    hls: Annotated[bool | None, Flag(None, "Package for HLS, and not for DASH too.")] = None
    dash: Annotated[bool | None, Flag(None, "Package for DASH, and not for HLS too.")] = None
    keep_location: Annotated[bool, Flag(None, "Keep the source's GPS tag in one file.")] = False


class CheckOptions(Options, title="Quality"):
    """How closely `stadapt check` scores a stream."""

    metric: Annotated[
        ListedTexts, Flag("LIST", "Metrics to score besides VMAF, such as vstr,psnr.")
    ] = ()
    every_frame: Annotated[
        bool, Flag(None, "Score every frame of a long title, and not a sample of them.")
    ] = False
