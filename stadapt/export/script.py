"""A shell script that makes the renditions with the FFmpeg program alone.

This is the only module that imports ffmpeg-python, which is no longer maintained.

Commands run in the output folder and name their own files plainly, so no path of the user's ever
enters a filter or a parameter string.
"""

import json
import shlex
from collections.abc import Sequence
from typing import Any

import av
import ffmpeg

from stadapt.basics.languages import iso_639_2_code
from stadapt.delivery.planning.renditions import Rendition
from stadapt.delivery.planning.video import VideoPlan
from stadapt.encode.program import QUIET_OPTIONS, bundled_program, device_options, keyframe_options
from stadapt.encode.spec import EncodeSpec, Pass
from stadapt.export.script_filters import picture_filters
from stadapt.files.atomic import partial_name
from stadapt.packaging.timeline import timescale
from stadapt.packaging.webvtt import webvtt
from stadapt.source.container import ffmpeg_url
from stadapt.source.description import Filter, Irregularity, Source
from stadapt.tracks.audio import LAYOUTS, STEREO_DOWNMIX_FILTERS, window_filters
from stadapt.tracks.plan import AudioFile, TrackPlan

_SOURCE = "source"  # stands in for the path, as ffmpeg-python fails on one that is not UTF-8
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


def shell_script(title: str, plans: Sequence[VideoPlan], tracks: TrackPlan) -> str:
    """The text of a POSIX script that makes a stream's files, without packaging them."""
    fallback = shlex.quote(bundled_program() or "ffmpeg")
    lines = [_PREAMBLE.format(title=json.dumps(title), fallback=fallback)]
    for sound in tracks.audio_files:
        finish = f"mv -f {partial_name(sound.file)} {sound.file}"
        lines += [_sound_command(plans[0].source, sound), finish, ""]
    for (
        text
    ) in tracks.subtitle_files:  # printf is part of the shell, so its argument may be of any length
        lines += [f"printf %s {shlex.quote(webvtt(text.track.cues))} > {text.file}", ""]
    embedded = tracks.audio_files[0] if tracks.audio_files else None
    for plan in plans:
        for rendition, spec in plan.encodes.items():
            lines += [*_rendition_commands(plan.source, rendition, spec, embedded), ""]
    return "\n".join(lines)


def script_notes(source: Source) -> list[str]:
    """Where the FFmpeg program cannot follow `encode`."""
    notes = []
    if Irregularity.SHAPE_CHANGE in source.irregularities:
        notes.append(
            "Where the pixels' shape changes and not their number, the script stretches the "
            "picture, as the FFmpeg program keeps their first shape. `stadapt encode` fits it."
        )
    if source.storage.joins:
        notes.append(
            "In the script, sound runs straight on over the joins, so check its sync. "
            "`stadapt encode` keeps each part's sound with its pictures."
        )
    return notes


def _sound_command(source: Source, file: AudioFile) -> str:
    sound, opened, layout = file.track, _input(source), LAYOUTS[file.track.channels]
    clock = "STARTPTS+N/SR/TB" if source.storage.joins else "PTS"
    timing = [Filter("asetpts", f"expr={clock}-({float(source.start_seconds):.6f})/TB")]
    timed = [_through(opened[str(each)], timing + window_filters(source)) for each in sound.streams]
    if sound.picked:
        places = (f"{sound.streams.index(stream)}.{number}" for stream, number in sound.picked)
        names = (channel.name for channel in av.AudioLayout(layout).channels)
        mapping = "|".join(map("-".join, zip(places, names, strict=True)))
        made = ffmpeg.filter(timed, "join", inputs=len(timed), channel_layout=layout, map=mapping)
    else:
        made = timed[0].filter("aformat", channel_layouts=layout)
    if file.channels < sound.channels:
        made = _through(made, STEREO_DOWNMIX_FILTERS)
    options = {"c:a": "aac", "b:a": file.bitrate, **_language(file.track.language), **_NO_METADATA}
    output = ffmpeg.output(made, partial_name(file.file), f="mp4", **options)
    return _command(output, source, "-copyts")  # the filters go by the container's own clock


def _language(tag: str | None) -> dict[str, str]:
    return {"metadata:s:a": f"language={iso_639_2_code(tag)}"}


def _rendition_commands(
    source: Source, rendition: Rendition, spec: EncodeSpec, sound: AudioFile | None
) -> list[str]:
    partial, stats = partial_name(rendition.file), f".{rendition.file}.stats"
    streams, commands = [_pictures(source, spec, rendition.step)], []
    device = device_options(spec.codec)
    if spec.two_pass:
        first_pass = ffmpeg.output(*streams, "-", f="null", **_encoder(spec, Pass(1, stats)))
        commands.append(_command(first_pass, source, *device))
    options = _encoder(spec, Pass(2, stats) if spec.two_pass else None) | _NO_METADATA
    options |= {"tag:v": spec.codec.format.mp4_tag, "video_track_timescale": timescale(source.fps)}
    if sound:
        streams.append(ffmpeg.input(sound.file)["a"])
        options |= {"c:a": "copy", **_language(sound.track.language)}
    output = ffmpeg.output(*streams, partial, f="mp4", movflags="+faststart", **options)
    commands += [
        _command(output, source, *device),
        f"finish {partial} {rendition.file} {rendition.frames}",
    ]
    if spec.two_pass:
        commands.append(f"rm -f {stats}*")
    return commands


def _encoder(spec: EncodeSpec, this_pass: Pass | None) -> dict[str, Any]:
    own = spec.options(0, this_pass) | keyframe_options(spec)
    options = {f"{name}:v": value for name, value in own.items()}
    return {"c:v": spec.codec.encoder, "r": str(spec.fps), **options}


def _pictures(source: Source, spec: EncodeSpec, step: int) -> Any:
    """The frames that `read_frames` gives, scaled as for an encoder."""
    storage = source.storage
    # At a change of size or tags the graph would start again, and count frames from 0.
    options = {"reinit_filter": 0}
    if storage.tilted:  # FFmpeg would turn it by the very angle
        options["display_rotation"] = 0
    if storage.has_aperture:
        # Only newer versions apply it, and all of them can only leave the codec's padding on too.
        options["apply_cropping"] = 0
    filters = picture_filters(source, spec, step)
    return _through(_input(source, **options)[str(storage.stream)], filters)


def _input(source: Source, **options: Any) -> Any:
    storage = source.storage
    if storage.raw:
        options |= {"f": "rawvideo", "pixel_format": storage.pix_fmt, "video_size": storage.size}
        options["framerate"] = str(source.fps)
    elif storage.first_number is not None:
        options |= {"f": "image2", "start_number": storage.first_number}
        options["framerate"] = str(source.fps)
    return ffmpeg.input(_SOURCE, protocol_whitelist="file", **options)


def _through(stream: Any, filters: Sequence[Filter]) -> Any:
    for name, options in filters:
        pairs = (pair.split("=", 1) for pair in options.split(":") if pair)
        stream = stream.filter(name, **dict(pairs))
    return stream


def _command(output: Any, source: Source, *global_options: str) -> str:
    url = ffmpeg_url(source.path, sequence=source.storage.first_number is not None)
    arguments = [url if each == _SOURCE else each for each in output.get_args()]
    return f'"$FFMPEG" {shlex.join([*QUIET_OPTIONS, *global_options, *arguments])}'
