"""Check the options of `stadapt stream` for one title, before any long work."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from stadapt.basics.errors import InputError, suggest
from stadapt.config.options import ClusterOptions, ProgramOptions
from stadapt.config.presets import resolve
from stadapt.config.settings import (
    STREAM_DELIVERY_KEYS,
    STREAM_LADDER_KEYS,
    STREAM_ONLY_KEYS,
    EncodeSettings,
    SettingError,
    Settings,
    codec_for,
    keys_of,
    validate,
    validate_stream_keys,
)
from stadapt.decision.allocation.chunking import FILE_KEYFRAME_INTERVAL
from stadapt.encode.codecs import PRESET_NAMES, Codec
from stadapt.ladder.request import LadderRequest, SearchSpace, make_request, search_space
from stadapt.run.jobs import LocalCall
from stadapt.run.workers import Workers
from stadapt.source.description import Source
from stadapt.source.headers.file_names import VIDEO_SUFFIXES
from stadapt.source.paths import source_files
from stadapt.tracks.choice import TrackChoice, plan_tracks

_DEFAULT_CODECS = ("x265", "x264")  # many browsers cannot play HEVC
_MAX_STREAM_FPS = 60  # by Apple's HLS rules
_FILE_SUFFIXES = (".mp4", ".m4v")
_FORMATS = ("hls", "dash")
_KEYS = (*STREAM_LADDER_KEYS, *STREAM_ONLY_KEYS, "color")


@dataclass(frozen=True)
class StreamRequest:
    """A title's ladders, one for each codec, and how they are delivered."""

    ladders: tuple[SearchSpace, ...]
    delivery: EncodeSettings
    tracks: TrackChoice  # as the source's headers give them
    choose_tracks: Callable[..., TrackChoice]
    is_single_file: bool
    presets: tuple[Path, ...]
    as_given: Settings  # with `stream_keys`, what a preset needs to make this stream again
    stream_keys: Mapping[str, Any]

    @property
    def inputs(self) -> list[Path]:
        """The user's files that the stream is made from."""
        request = self.ladders[0].request
        files = source_files(request.source.path)
        return [*files, *request.input_files, *self.tracks.input_files, *self.presets]

    @property
    def title(self) -> str:
        """The title's name."""
        return self.ladders[0].request.title

    async def tracks_of(self, source: Source, workers: Workers) -> TrackChoice:
        """Return the tracks for the source as analysed. They are chosen again if its times move."""
        headers = self.ladders[0].request.source
        if (source.fps, source.frames) == (headers.fps, headers.frames):
            return self.tracks
        choose = partial(self.choose_tracks, source, *self.delivery.track_options)
        return await workers.run(LocalCall(choose))


def is_single_file(output: Path) -> bool:
    """Return whether `output` names an MP4 file, and not a stream's folder."""
    suffix = "" if os.path.isdir(output) else output.suffix.lower()
    if suffix not in _FILE_SUFFIXES and suffix in (*VIDEO_SUFFIXES, ".m3u8", ".mpd"):
        raise InputError(
            f"stadapt does not write a {suffix} file by itself. Give -o a name that ends in .mp4 "
            "for one file, or a folder for HLS and DASH."
        )
    return suffix in _FILE_SUFFIXES


def stream_request(
    source: Path, flags: Mapping[str, Any], preset: str | Path | None, *, single_file: bool
) -> StreamRequest:
    """Open the source and check the options. Raises `InputError` if one of them is wrong."""
    flags = {key: value for key, value in flags.items() if value is not None}
    for key in flags:
        if key not in _KEYS:
            raise SettingError((key,), f"No such option. {suggest(key, _KEYS)}")
    given = validate_stream_keys({key: flags.pop(key, None) for key in STREAM_ONLY_KEYS})
    resolved = resolve(source, flags | {"codec": next(iter(given.get("codec", ())), None)}, preset)
    settings, stream = resolved.settings, resolved.stream | given
    if given.keys() & _FORMATS:  # they say all that is wanted, whatever the preset does
        stream = {key: each for key, each in stream.items() if key not in _FORMATS} | given
    codecs = tuple(stream.get("codec") or _DEFAULT_CODECS)
    if single_file and not given.get("codec"):
        codecs = codecs[:1]
    if not single_file and settings.max_fps is None and settings.min_fps <= _MAX_STREAM_FPS:
        flags["max_fps"] = _MAX_STREAM_FPS
    if single_file:
        for key in (each for each in _FORMATS if given.get(each)):
            raise SettingError((key,), "One file has no manifest. Give -o a folder.")
        flags |= _one_rung_flags(flags, settings, codecs)
        flags["keyframe_interval"] = settings.keyframe_interval or FILE_KEYFRAME_INTERVAL

    ladders: list[SearchSpace] = []
    for codec in codecs:
        own_flags = {"codec": codec}
        if ladders and settings.speed not in codec_for(codec, None).presets:
            own_flags["speed"] = _nearest_named_speed(settings.speed, ladders[0].request.codec)
        request = make_request(source, flags | own_flags, preset)
        if single_file:
            request = _for_one_rung(request)
        ladders.append(search_space(request))
        flags.pop("encoder_params", None)  # they are in the first encoder's own terms
    formats = [each.request.codec.format.name for each in ladders]
    if len(set(formats)) < len(formats):
        raise SettingError(
            ("codec",),
            "A player could not tell them apart. Give one encoder for each coding format.",
        )

    shared = (*keys_of(ClusterOptions), *keys_of(ProgramOptions))
    delivery_flags = {key: stream.get(key) for key in STREAM_DELIVERY_KEYS}
    delivery_flags |= {key: getattr(settings, key) for key in shared}
    is_named = any(stream.get(each) for each in _FORMATS)
    wanted = {each: stream.get(each, not is_named) for each in _FORMATS}
    delivery = validate(
        EncodeSettings, delivery_flags | ({"no_sdr": True} if single_file else wanted)
    )
    keep_location = stream.get("keep_location", False)
    choose_tracks = partial(plan_tracks, single_file=single_file, keep_location=keep_location)
    tracks = choose_tracks(ladders[0].request.source, *delivery.track_options)
    presets = [Path(preset)] if preset and os.path.isfile(preset) else []
    return StreamRequest(
        tuple(ladders), delivery, tracks, choose_tracks, single_file, (*presets,), settings, stream
    )


def _one_rung_flags(
    flags: Mapping[str, Any], settings: Settings, codecs: tuple[str, ...]
) -> dict[str, Any]:
    """Return the flags that limit a ladder to its top rung, whatever its preset asks for."""
    counts = {"codec": len(codecs), "targets": len(settings.targets or ()), "rungs": settings.rungs}
    for key, count in counts.items():
        if (key == "codec" or key in flags) and (count or 0) > 1:
            raise SettingError((key,), "One file holds one video. Give one, or give -o a folder.")
    return {"targets": settings.targets[-1]} if settings.targets else {"rungs": 1}


def _for_one_rung(request: LadderRequest) -> LadderRequest:
    """Return the request without the settings that place the rungs of a whole ladder."""
    unset = dict.fromkeys(("audience", "max_traffic", "require_heights"))
    return replace(request, settings=request.settings.model_copy(update=unset), viewers=None)


def _nearest_named_speed(number: str, codec: Codec) -> str:
    """Return the --speed name that is nearest to one of `codec`'s numbered presets."""
    numbered = {name: codec.presets.get(name, "") for name in PRESET_NAMES}
    distances = {
        name: abs(int(preset) - int(number))
        for name, preset in numbered.items()
        if preset.isdigit() and number.isdigit()
    }
    return min(distances, key=distances.__getitem__, default="medium")
