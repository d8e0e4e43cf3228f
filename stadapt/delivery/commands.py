"""FFmpeg command lines. The only module that imports ffmpeg-python, which is no longer maintained.

Commands run in the output folder and name their own files plainly, so no path of the user's ever
enters a filter or a parameter string.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import ffmpeg

from stadapt.delivery.renditions import (
    BUFFER_RATIO,
    GOPS_A_SEGMENT,
    PEAK_RATIO,
    Rendition,
    Timeline,
    timescale,
)
from stadapt.encode.codecs import Codec, Options
from stadapt.source.container import ffmpeg_url
from stadapt.source.description import (
    SCALER_FLAGS,
    UNSPECIFIED,
    Filter,
    Irregularity,
    Source,
    planar_420,
)

Command = list[str]  # the arguments after the program's name

AUDIO_FILE = "audio.m4a"
_QUIET = ["-hide_banner", "-nostdin", "-loglevel", "error", "-y"]
_SOURCE = "source"  # stands in for the path, as ffmpeg-python fails on one that is not UTF-8
_TURNS = ("transpose", "hflip", "vflip")
_CRF_UNDER_QP = 2  # so that the cap, and not the CRF, sets the bitrate
_AUDIO_BITRATE_A_CHANNEL = 64_000


@dataclass(frozen=True)
class Step:
    """Commands that leave the file `partial`, which then takes the name `file`."""

    file: str
    commands: list[Command]
    cost: float

    @property
    def partial(self) -> str:
        return partial_name(self.file)


def partial_name(file: str) -> str:
    return f".{file}.partial"


def _input(source: Source, **options: Any) -> Any:
    storage = source.storage
    if storage.raw:
        options |= {
            "f": "rawvideo",
            "pixel_format": storage.pix_fmt,
            "video_size": storage.size,
            "framerate": str(source.fps),
        }
    elif storage.first_number is not None:
        options |= {
            "f": "image2",
            "start_number": storage.first_number,
            "framerate": str(source.fps),
        }
    return ffmpeg.input(_SOURCE, protocol_whitelist="file", **options)


def _arguments(output: Any, source: Source) -> Command:
    url = ffmpeg_url(source.path, sequence=source.storage.first_number is not None)
    return [url if each == _SOURCE else each for each in output.get_args()]


def _through(stream: Any, filters: list[Filter]) -> Any:
    for name, options in filters:
        stream = stream.filter(
            name, **dict(pair.split("=", 1) for pair in options.split(":") if pair)
        )
    return stream


def _colour_codes(source: Source) -> dict[str, int]:
    colour = source.colour
    codes = {
        "color_primaries": colour.primaries,
        "color_trc": colour.transfer,
        "colorspace": colour.matrix,
    }
    return {name: code for name, code in codes.items() if code != UNSPECIFIED}


def _pictures(source: Source, rendition: Rendition, codec: Codec) -> Any:
    """The frames that the probes had."""
    # FFmpeg's own rotation is left on, since only that clears the matrix in every version.
    # Undoing it first lets the source's filters run in their own order.
    filters = [each for each in reversed(source.filters) if each.name in _TURNS]
    options, (width, height) = {}, source.storage.size
    if source.storage.tilted:  # FFmpeg would turn it by the very angle
        filters, options["display_rotation"] = [], 0
    if source.storage.has_aperture:
        # Only newer versions apply it, and all of them can only leave the codec's padding on too.
        options["apply_cropping"] = 0
        filters.append(Filter("crop", f"w=min(iw,{width}):h=min(ih,{height}):x=0:y=0:exact=1"))
    if Irregularity.SIZE_CHANGE in source.irregularities:
        options["reinit_filter"] = 0  # or the graph would restart, and count frames from 0 again
        filters += [
            Filter("scale", f"w={width}:h={height}:flags={SCALER_FLAGS}"),
            Filter("format", f"pix_fmts={source.storage.pix_fmt}"),
        ]
    size = rendition.rung.shape.size
    filters += [
        *source.filters,
        # Frames are counted, not timed: rounded timestamps would repeat or drop some.
        Filter("settb", f"expr={1 / source.fps}"),
        Filter("setpts", "expr=N"),
        Filter("fps", f"fps={source.fps}"),
        Filter("tpad", "stop_mode=clone:stop=2"),  # versions differ on a variable rate's last frame
        Filter(
            "trim",
            f"start_frame={source.first_frame}:end_frame={source.first_frame + source.frames}",
        ),
        Filter("setpts", "expr=PTS-STARTPTS"),
        *[Filter("framestep", f"step={rendition.step}")] * (rendition.step > 1),
        Filter(
            "scale", f"w={size.width}:h={size.height}:flags={SCALER_FLAGS}:in_range=tv:out_range=tv"
        ),
        Filter("format", f"pix_fmts={planar_420(codec.depth)}"),
        Filter("setsar", "sar=1"),
        Filter(
            "setparams",
            ":".join(
                [
                    "field_mode=prog",
                    "range=tv",
                    *(f"{k}={v}" for k, v in _colour_codes(source).items()),
                ]
            ),
        ),
    ]
    return _through(_input(source, **options)[str(source.storage.stream)], filters)


def _encoder_options(
    source: Source, rendition: Rendition, codec: Codec, layers: list[Options], number: int
) -> dict[str, Any]:
    rung, colour = rendition.rung, source.colour
    values = {
        "gop": rendition.gop,
        "bitrate": rung.bitrate,
        "peak": round(PEAK_RATIO * rung.bitrate),
        "buffer": BUFFER_RATIO * rung.bitrate,
        "qp": rung.qp,
        "crf": max(1, rung.qp - _CRF_UNDER_QP),
        "number": number,
        "stats": f".{rendition.file}.stats",
    }
    options: dict[str, str] = {}
    params: list[str] = []
    for layer in layers:
        options |= {key: template.format(**values) for key, template in layer.items()}
        params += filter(None, [options.pop("params", None)])
    if colour.mastering:
        params.append(codec.mastering_param(colour.mastering))
    if colour.light_levels:
        params.append("{}={},{}".format(codec.light_param, *colour.light_levels))
    return {
        "c:v": codec.encoder,
        "r": str(rung.fps),
        "color_range": "tv",
        **_colour_codes(source),
        **options,
        codec.params_option: ":".join(params),
    }


def video_step(
    source: Source, rendition: Rendition, codec: Codec, speed: str, rate_control: str
) -> Step:
    layers = [
        {"preset": codec.preset(speed)},
        codec.delivery_options,
        codec.rate_controls[rate_control],
    ]
    pictures, outputs = _pictures(source, rendition, codec), []
    if rate_control == "vbr" and codec.pass_options:
        layers.append(codec.pass_options)
        first = _encoder_options(source, rendition, codec, layers, 1)
        first.pop("tag:v", None)
        outputs.append(ffmpeg.output(pictures, "-", f="null", **first))
    streams, options = [pictures], _encoder_options(source, rendition, codec, layers, 2)
    if audio_filters(source):
        streams.append(ffmpeg.input(AUDIO_FILE)["a"])
        options["c:a"] = "copy"
    # Chapters and timecodes would become extra tracks, at the source's times.
    options |= {
        "map_metadata": -1,
        "map_chapters": -1,
        "video_track_timescale": timescale(source.fps),
    }
    outputs.append(
        ffmpeg.output(
            *streams, partial_name(rendition.file), f="mp4", movflags="+faststart", **options
        )
    )
    commands = [[*_QUIET, *_arguments(output, source)] for output in outputs]
    return Step(
        rendition.file,
        commands,
        rendition.rung.shape.size.pixels * rendition.frames * len(commands),
    )


def audio_filters(source: Source) -> list[Filter]:
    """Cut to the video's window and pad to its length. Empty if there is no audio to carry."""
    stated = source.storage.stated_fps or source.fps
    pace = source.fps / stated
    if source.audio is None or not Fraction(1, 2) <= pace <= 4:
        return []
    start = float(source.storage.start_seconds + source.first_frame / stated)
    clock = "STARTPTS+N/SR/TB" if source.storage.spliced else "PTS"
    return [
        Filter("asetpts", f"expr={clock}-({start:.6f})/TB"),
        Filter("atrim", "start=0"),
        # Silence fills a late start and any gap, so that timestamps keep their meaning.
        Filter("aresample", "osr=48000:async=1:min_hard_comp=0.02:first_pts=0"),
        *[Filter("atempo", f"tempo={float(pace):.9f}")] * (pace != 1),
        Filter("apad"),
        Filter("atrim", f"end_sample={round(48000 * source.seconds)}"),
    ]


def audio_step(source: Source) -> Step | None:
    if source.audio is None or not (filters := audio_filters(source)):
        return None
    channels = source.audio.channels if source.audio.channels in (1, 2, 6, 8) else 2
    sound = _through(_input(source)[str(source.audio.stream)], filters)
    options = {
        "c:a": "aac",
        "b:a": _AUDIO_BITRATE_A_CHANNEL * channels,
        "ac": channels,
        "map_metadata": -1,
        "map_chapters": -1,
    }
    output = ffmpeg.output(sound, partial_name(AUDIO_FILE), f="mp4", **options)
    # -copyts: `start` is on the container's own clock.
    return Step(
        AUDIO_FILE, [[*_QUIET, "-copyts", *_arguments(output, source)]], source.seconds * 1e5
    )


def fragment_command(file: str, output: str, timeline: Timeline) -> Command:
    """One track of a finished file as fragmented MP4, a fragment to each segment."""
    flags = "+empty_moov+default_base_moof+frag_discont+skip_trailer"
    seconds = timeline.gop_seconds * GOPS_A_SEGMENT
    options: dict[str, Any] = {
        "use_editlist": 0,
        "output_ts_offset": float(timeline.start),
        "avoid_negative_ts": "disabled",  # or the muxer would move the start back to 0
    }
    if file == AUDIO_FILE:
        options |= {"movflags": flags, "frag_duration": round(seconds * 10**6)}
    else:
        options |= {
            "movflags": f"{flags}+frag_keyframe",
            "min_frag_duration": round((seconds - timeline.gop_seconds / 2) * 10**6),
            "video_track_timescale": timeline.timescale,
        }
    track = ffmpeg.input(file)["a" if file == AUDIO_FILE else "v"]
    return [*_QUIET, *ffmpeg.output(track, output, f="mp4", c="copy", **options).get_args()]
