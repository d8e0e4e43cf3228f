"""A shell script that makes the renditions with the FFmpeg program alone.

This is the only module that imports ffmpeg-python, which is no longer maintained.

Commands run in the output folder and refer to its files by bare names, so no path of the user's
ever enters a filter or a parameter string.
"""

import json
import shlex
from collections.abc import Sequence
from typing import Any

import av
import ffmpeg

from stadapt.basics.languages import iso_639_2_code
from stadapt.encode.program import QUIET_OPTIONS, bundled_program, device_options, keyframe_options
from stadapt.encode.spec import EncodeSpec, Pass
from stadapt.export.script_filters import picture_filters
from stadapt.export.script_timing import (
    goes_by_stamps,
    restamping_filter,
    restamping_options,
    sound_filters,
    window_stamp,
    window_time_filters,
)
from stadapt.files.atomic import partial_name
from stadapt.packaging.segment_times import timescale
from stadapt.packaging.webvtt import webvtt
from stadapt.source.container import ffmpeg_url
from stadapt.source.description import Filter, Irregularity, Source
from stadapt.source.timeline.sound import SAMPLE_RATE
from stadapt.title.video.encodes import VideoPlan
from stadapt.title.video.renditions import Rendition
from stadapt.tracks.audio import LAYOUTS, downmix_filters
from stadapt.tracks.audio_copy import copy_window
from stadapt.tracks.audio_files import AUDIO_ENCODERS, AudioFile
from stadapt.tracks.choice import TrackChoice
from stadapt.tracks.streams import StreamInfo

_SOURCE_PLACEHOLDER = "source"  # replaced by the path later: ffmpeg-python fails on a non-UTF-8 one
# Chapters and timecodes would become extra tracks, at the source's times.
_NO_METADATA = {"map_metadata": -1, "map_chapters": -1}
_PREAMBLE = """\
#!/bin/sh
# The renditions of {title}, with the pictures and keyframes of `stadapt encode`.
# Usage: sh THIS_SCRIPT [FOLDER]. Set FFMPEG to choose the program.
set -eu
fallback={fallback}
FFMPEG=$(command -v "${{FFMPEG:-ffmpeg}}" || command -v "$fallback") || {{
    echo "There is no FFmpeg program. Put one on PATH, or set FFMPEG to its path." >&2
    exit 1
}}
case $FFMPEG in /*) ;; *) FFMPEG=$PWD/$FFMPEG ;; esac
mkdir -p -- "${{1:-.}}"
cd -- "${{1:-.}}"

# finish PARTIAL NAME FRAMES: a rendition gets its name only if it has every frame.
finish() {{
    found=$("$FFMPEG" -nostdin -loglevel error -i "$1" -map 0:v -c copy -f framecrc - |
        grep -c -v '^#') || true
    if [ "$found" != "$3" ]; then
        echo "FFmpeg made $found frames of $2, not $3. Try a newer one, or stadapt encode." >&2
        exit 1
    fi
    mv -f "$1" "$2"
}}
"""


def shell_script(title: str, plans: Sequence[VideoPlan], tracks: TrackChoice) -> str:
    """Return a POSIX shell script that makes a stream's files, without packaging them."""
    fallback = shlex.quote(bundled_program() or "ffmpeg")
    lines = [_PREAMBLE.format(title=json.dumps(title), fallback=fallback)]
    for audio in tracks.audio_files:
        finish = f"mv -f {partial_name(audio.file)} {audio.file}"
        if audio.is_copy:
            lines += [_copy_command(plans[0].source, audio), finish, ""]
        else:
            lines += [_audio_command(plans[0].source, audio, tracks.streams), finish, ""]
    for subtitles in tracks.subtitle_files:
        # printf is a shell builtin, so its argument may be of any length.
        lines += [f"printf %s {shlex.quote(webvtt(subtitles.track.cues))} > {subtitles.file}", ""]
    embedded_audio = tracks.audio_files[0] if tracks.audio_files else None
    for plan in plans:
        for rendition, spec in plan.encodes.items():
            lines += [*_rendition_commands(plan.source, rendition, spec, embedded_audio), ""]
    return "\n".join(lines)


def script_notes(source: Source) -> list[str]:
    """Return notes on where the script's output will differ from that of `encode`."""
    notes = []
    if Irregularity.SHAPE_CHANGE in source.irregularities:
        notes.append(
            "Where only the pixel aspect ratio changes, the script stretches the picture, as the "
            "FFmpeg program keeps the first ratio. `stadapt encode` scales it to fit."
        )
    clocks = (source.timeline.picture, *(clock for _, clock in source.timeline.sounds))
    if any(map(restamping_filter, clocks)):
        notes.append("The source's timestamps jump, so the script needs FFmpeg 7 or later.")
    return notes


def _copy_command(source: Source, file: AudioFile) -> str:
    (earliest, latest), start = copy_window(source), window_stamp(source, file.track.stream)
    in_window = rf"between(pts*tb-{start}\,{earliest}\,{latest:.6f})"
    options = {
        "c:a": "copy",
        "bsf:a": f"noise=amount=0:drop=not({in_window}),setts=ts=TS-{start}/TB",
        **_language_options(file.track.language),
        **_NO_METADATA,
    }
    stream = _source_input(source)[str(file.track.stream)]
    output = ffmpeg.output(stream, partial_name(file.file), f="mp4", **options)
    return _shell_command(output, source, "-copyts")


def _audio_command(source: Source, file: AudioFile, infos: Sequence[StreamInfo]) -> str:
    track, layout = file.track, LAYOUTS[file.track.channels]
    streams, before, after = [], [], []
    for info in (infos[each] for each in track.streams):
        clock = source.timeline.clock_of(info.index)
        stream = _source_input(source, **restamping_options({info.index: clock}))[str(info.index)]
        stream = _apply_filters(stream, window_time_filters(source, info.index))
        if info.changes_format or len(clock.spans) > 1:
            # At a change of format FFmpeg starts its filters again, so it is made uniform first.
            name = partial_name(f"audio-{info.index}.nut")
            uniform = {"c:a": "pcm_f32le", "ar": SAMPLE_RATE, "ac": len(info.channels), "f": "nut"}
            before.append(_shell_command(ffmpeg.output(stream, name, **uniform), source, "-copyts"))
            after.append(f"rm -f {name}")
            stream = ffmpeg.input(name)["a"]
        streams.append(_apply_filters(stream, sound_filters(source, info)))
    if track.picked:
        input_channels = (
            f"{track.streams.index(stream)}.{index}" for stream, index in track.picked
        )
        output_channels = (channel.name for channel in av.AudioLayout(layout).channels)
        mapping = "|".join(map("-".join, zip(input_channels, output_channels, strict=True)))
        audio = ffmpeg.filter(
            streams, "join", inputs=len(streams), channel_layout=layout, map=mapping
        )
    else:
        audio = streams[0].filter("aformat", channel_layouts=layout)
    if file.channels < track.channels:
        audio = _apply_filters(audio, downmix_filters(file.channels))
    options = {
        "c:a": AUDIO_ENCODERS[file.codec].name,
        "b:a": file.bitrate,
        **AUDIO_ENCODERS[file.codec].options,
        **_language_options(file.track.language),
        **_NO_METADATA,
    }
    output = ffmpeg.output(audio, partial_name(file.file), f="mp4", **options)
    # The filters use the container's timestamps.
    return "\n".join([*before, _shell_command(output, source, "-copyts"), *after])


def _language_options(tag: str | None) -> dict[str, str]:
    return {"metadata:s:a": f"language={iso_639_2_code(tag)}"}


def _rendition_commands(
    source: Source, rendition: Rendition, spec: EncodeSpec, audio: AudioFile | None
) -> list[str]:
    partial, stats = partial_name(rendition.file), f".{rendition.file}.stats"
    streams, commands = [_video_stream(source, spec, rendition.step)], []
    device = [*device_options(spec.codec), *(["-copyts"] if goes_by_stamps(source) else [])]
    if spec.two_pass:
        first_pass = ffmpeg.output(
            *streams, "-", f="null", **_encoder_options(spec, Pass(1, stats))
        )
        commands.append(_shell_command(first_pass, source, *device))
    options = _encoder_options(spec, Pass(2, stats) if spec.two_pass else None) | _NO_METADATA
    options |= {"tag:v": spec.codec.format.mp4_tag, "video_track_timescale": timescale(source.fps)}
    if audio:
        streams.append(ffmpeg.input(audio.file)["a"])
        options |= {"c:a": "copy", **_language_options(audio.track.language)}
    output = ffmpeg.output(*streams, partial, f="mp4", movflags="+faststart", **options)
    commands += [
        _shell_command(output, source, *device),
        f"finish {partial} {rendition.file} {rendition.frames}",
    ]
    if spec.two_pass:
        commands.append(f"rm -f {stats}*")
    return commands


def _encoder_options(spec: EncodeSpec, this_pass: Pass | None) -> dict[str, Any]:
    encoder_options = spec.options(0, this_pass) | keyframe_options(spec)
    options = {f"{name}:v": value for name, value in encoder_options.items()}
    return {"c:v": spec.codec.encoder, "r": str(spec.fps), **options}


def _video_stream(source: Source, spec: EncodeSpec, step: int) -> Any:
    """Return a stream of the frames that `read_frames` gives, scaled for the encoder."""
    storage = source.storage
    # At a change of size or tags FFmpeg would rebuild the graph, and count frames from 0 again.
    options: dict[str, Any] = {"reinit_filter": 0}
    if goes_by_stamps(source):
        options |= restamping_options({storage.stream: source.timeline.picture})
    if storage.tilted:  # FFmpeg would rotate by the exact angle, which is not a right angle
        options["display_rotation"] = 0
    if storage.has_aperture:
        # Only newer versions apply the container's crop. The one setting that turns it off in all
        # versions also leaves the codec's padding on, so a filter crops that off.
        options["apply_cropping"] = 0
    filters = picture_filters(source, spec, step)
    return _apply_filters(_source_input(source, **options)[str(storage.stream)], filters)


def _source_input(source: Source, **options: Any) -> Any:
    storage = source.storage
    if storage.raw:
        options |= {"f": "rawvideo", "pixel_format": storage.pix_fmt, "video_size": storage.size}
        options["framerate"] = str(source.fps)
    elif storage.first_number is not None:
        options |= {"f": "image2", "start_number": storage.first_number}
        options["framerate"] = str(source.fps)
    return ffmpeg.input(_SOURCE_PLACEHOLDER, protocol_whitelist="file", **options)


def _apply_filters(stream: Any, filters: Sequence[Filter]) -> Any:
    for name, options in filters:
        pairs = (pair.split("=", 1) for pair in options.split(":") if pair)
        stream = stream.filter(name, **dict(pairs))
    return stream


def _shell_command(output: Any, source: Source, *global_options: str) -> str:
    url = ffmpeg_url(source.path, sequence=source.storage.first_number is not None)
    arguments = [url if each == _SOURCE_PLACEHOLDER else each for each in output.get_args()]
    return f'"$FFMPEG" {shlex.join([*QUIET_OPTIONS, *global_options, *arguments])}'
