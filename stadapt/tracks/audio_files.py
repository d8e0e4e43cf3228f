"""Decide each audio track's files: their codec, channels and bitrate, and their HLS groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from stadapt.basics.units import format_bitrate
from stadapt.source.description import Source
from stadapt.tracks.audio import LAYOUTS, AudioTrack
from stadapt.tracks.audio_copy import COPYABLE_CODECS, why_not_copied
from stadapt.tracks.audio_records import aac_config
from stadapt.tracks.menu_labels import make_unique, menu_label, track_stem
from stadapt.tracks.streams import StreamInfo

STEREO_GROUP, LEAN_GROUP = "audio", "lean"
_LEAN_BITRATE = 40_000  # with Apple's lowest rung of 145 kbit/s, a variant averages under 192
_ROLE_NAMES = {
    "description": "audio description",
    "commentary": "commentary",
    "hard-of-hearing": "for the hard of hearing",
}


class AudioEncoder(NamedTuple):
    """An encoder, by FFmpeg's name. Its bitrates are in bit/s for each channel."""

    name: str
    default_bitrate: int
    min_bitrate: int
    max_bitrate: int
    max_channels: int
    options: dict[str, str]


AUDIO_ENCODERS = {
    "aac": AudioEncoder("aac", 64_000, 12_000, 256_000, 6, {}),  # its 7.1 stops some players
    "opus": AudioEncoder("libopus", 48_000, 6_000, 256_000, 8, {"vbr": "constrained"}),
}


@dataclass(frozen=True)
class AudioFile:
    """One file of an audio track. A track has a main one, and may have stereo AAC beside it."""

    track: AudioTrack
    channels: int
    codec: str  # FFmpeg's name for the coding format
    bitrate: int | None  # in bit/s; None if the source's packets are copied
    name: str  # the file's stem; it holds no free-form metadata, so it is safe in any playlist
    label: str  # shown in players' menus, and unique to the track
    is_default: bool
    is_fallback: bool = False  # the stereo AAC beside a main file that is something else
    is_extended_aac: bool = False  # a copy that plain AAC decoders cannot play, such as xHE-AAC
    is_lean: bool = False  # stereo AAC once more, at a bitrate that suits the lowest rungs

    @property
    def file(self) -> str:
        """The audio file's name."""
        return f"{self.name}.m4a"

    @property
    def is_copy(self) -> bool:
        """Whether the file holds the source's own packets."""
        return self.bitrate is None

    @property
    def plays_everywhere(self) -> bool:
        """Whether it is AAC in at most stereo, which Apple's rule 2.3 asks of every track."""
        return self.kind == "aac" and self.channels <= 2

    @property
    def kind(self) -> str:
        """What a player must be able to decode: its codec, or "xhe-aac"."""
        return "xhe-aac" if self.is_extended_aac else self.codec

    @property
    def format_name(self) -> str:
        """Its layout, and its codec unless that is AAC, as in "5.1" or "stereo Opus"."""
        layout = LAYOUTS.get(self.channels, f"{self.channels} channels")
        codec = "xHE-AAC" if self.is_extended_aac else COPYABLE_CODECS[self.codec]
        return layout if self.kind == "aac" else f"{layout} {codec}"


def plan_audio_files(
    source: Source,
    streams: Sequence[StreamInfo],
    tracks: Sequence[AudioTrack],
    codec: str,
    bitrate: int | None,
) -> tuple[list[AudioFile], list[str]]:
    """Return the tracks' files for --audio-codec and --audio-bitrate, and any notes."""
    labels = make_unique(
        [menu_label(e.language, e.title, _ROLE_NAMES.get(e.role or ""), "Main") for e in tracks]
    )
    files, notes = [], []
    for number, (track, label) in enumerate(zip(tracks, labels, strict=True), 1):
        stream = streams[track.stream]
        name = "audio" if number == 1 else track_stem("audio", number, track.language)
        main = AudioFile(
            track, len(stream.channels), stream.codec or "", None, name, label, number == 1
        )
        if codec != "copy":
            main = _encoded(main, codec, bitrate)
        elif reason := why_not_copied(source, stream, track):
            main = _encoded(main, "aac", bitrate)
            notes.append(f"Stream {stream.index} is not copied, as {reason}. It becomes AAC.")
        elif stream.codec == "aac" and stream.record:
            main = replace(main, is_extended_aac=not aac_config(stream.record).is_plain)
        files += [main] if main.plays_everywhere else [main, _fallback(main, bitrate)]
        notes += _encoding_notes(main, stream, bitrate)
    if bitrate and files and all(each.is_copy or each.is_fallback for each in files):
        notes.append("A copy keeps its own bitrate; --audio-bitrate only limits any AAC beside it.")
    return files, notes


def _encoded(file: AudioFile, codec: str, bitrate: int | None) -> AudioFile:
    encoder = AUDIO_ENCODERS[codec]
    channels = min(file.track.channels, encoder.max_channels)
    bitrate = bitrate or channels * encoder.default_bitrate
    bitrate = min(max(bitrate, channels * encoder.min_bitrate), channels * encoder.max_bitrate)
    return replace(file, channels=channels, codec=codec, bitrate=bitrate)


def _fallback(main: AudioFile, main_bitrate: int | None) -> AudioFile:
    """Return the track in at most stereo AAC. A stereo mix that the master supplies is used."""
    track, aac = main.track, AUDIO_ENCODERS["aac"]
    if track.stereo_mix:
        track = replace(track, channels=2, picked=track.stereo_mix, stereo_mix=())
    channels = min(track.channels, 2)
    bitrate = channels * aac.default_bitrate
    bitrate = max(min(main_bitrate or bitrate, bitrate), channels * aac.min_bitrate)
    name = f"{main.name}_{'stereo' if main.channels > 2 else 'aac'}"
    return AudioFile(track, channels, "aac", bitrate, name, main.label, main.is_default, True)


def lean_files(files: Sequence[AudioFile]) -> list[AudioFile]:
    """Return a lean copy of each track's stereo AAC."""
    return [
        replace(each, bitrate=_LEAN_BITRATE, name=f"{each.name}_lean", is_lean=True)
        for each in files
        if each.plays_everywhere
    ]


def _encoding_notes(file: AudioFile, stream: StreamInfo, asked_bitrate: int | None) -> list[str]:
    notes = []
    if file.bitrate and file.channels < file.track.channels:
        notes.append(
            f"Stream {stream.index} is mixed down from 7.1 to 5.1, as some players stop at 7.1 "
            "AAC. --audio-codec opus keeps every channel."
        )
    if file.bitrate and asked_bitrate not in (None, file.bitrate):
        notes.append(
            f"{file.file} gets {format_bitrate(file.bitrate)}, the nearest to --audio-bitrate "
            f"that suits {file.format_name}."
        )
    return notes


def audio_groups(files: Sequence[AudioFile]) -> dict[str, list[AudioFile]]:
    """Return the HLS audio groups by name. Each has every track, as RFC 8216 asks.

    The first is all stereo AAC, and so is any lean one. Surround AAC and each other codec get a
    group, in which a track with no such file has its stereo AAC.
    """
    full, lean = ([each for each in files if each.is_lean == wanted] for wanted in (False, True))
    tracks = [list(group) for _, group in groupby(full, lambda each: each.label)]
    groups = {STEREO_GROUP: [each[-1] for each in tracks]} if tracks else {}
    groups |= {LEAN_GROUP: lean} if lean else {}
    for kind in dict.fromkeys(each.kind for each in files if not each.plays_everywhere):
        name = "surround" if kind == "aac" else kind
        groups[name] = [each[0] if each[0].kind == kind else each[-1] for each in tracks]
    return groups


def describe_audio_file(file: AudioFile) -> str:
    """Return a description such as "audio.m4a (5.1, default)"."""
    facts = [file.format_name, file.is_copy and "copied", file.is_default and "default"]
    facts += ["for the lowest rungs"] * file.is_lean
    return f"{file.file} ({', '.join(fact for fact in facts if fact)})"
