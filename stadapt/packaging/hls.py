"""The HLS multivariant playlist."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from stadapt.basics.languages import UNKNOWN
from stadapt.packaging.package import Package, PackagedAudio, PackagedSubtitles, PackagedVideo
from stadapt.packaging.segments import KEYFRAME_PLAYLIST, MEDIA_PLAYLIST
from stadapt.tracks.subtitle_selection import SubtitleTrack

_STARTING_BITRATE = 2_000_000  # by Apple's rule 1.32
_SUBTITLE_GROUP = "subtitles"
_AUDIO_CHARACTERISTICS = {
    "description": "public.accessibility.describes-video",
    "hard-of-hearing": "public.accessibility.enhances-speech-intelligibility",
}
_SDH_CHARACTERISTICS = (
    "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound"
)


class _Variant(NamedTuple):
    video: PackagedVideo
    group_name: str
    group: Sequence[PackagedAudio]
    peak: int
    average: int
    score: int  # a player takes the highest that it can decode and download


def hls_manifest(package: Package) -> str:
    """Return the HLS multivariant playlist."""
    lines = ["#EXTM3U", "#EXT-X-VERSION:7", "#EXT-X-INDEPENDENT-SEGMENTS"]
    # Apple's rule 9.17: a track with characteristics follows the plain ones of its language.
    for name, group in package.audio_groups.items():
        ordered = sorted(group, key=lambda each: each.file.track.role in _AUDIO_CHARACTERISTICS)
        lines += [_audio_tag(each, name, group[: group.index(each)]) for each in ordered]
    preferred = sorted(package.subtitles, key=lambda each: not each.file.track.is_default)
    for each in sorted(
        package.subtitles, key=lambda e: bool(_subtitle_characteristics(e.file.track))
    ):
        lines.append(_subtitles_tag(each, preferred[: preferred.index(each)]))
    for variant in _variants(package):
        lines += [_variant_tag(package, variant), f"{variant.video.segments.name}/{MEDIA_PLAYLIST}"]
    lines += map(_iframe_variant_tag, package.video)
    return "\n".join(lines) + "\n"


def _variants(package: Package) -> list[_Variant]:
    """Return the variants as they are listed: by audio group, and in each by video set.

    A player starts on the first that it can play, so each set opens with the one to start on.
    """
    scores, runs = count(1), defaultdict[tuple[int, int], list[_Variant]](list)
    for set_place, videos in reversed(list(enumerate(package.video_sets))):
        for video in videos:
            for place, (name, group) in enumerate(package.groups_of(video).items()):
                peak, average = package.bandwidths(video, group)
                variant = _Variant(video, name, group, peak, average, next(scores))
                runs[place, set_place].append(variant)
    listed = []
    for _, run in sorted(runs.items()):
        first = min(run, key=lambda each: abs(each.average - _STARTING_BITRATE))
        listed += sorted(run, key=lambda each: each is not first)
    return listed


def _tag(name: str, **attributes: object) -> str:
    pairs = (f"{key.replace('_', '-')}={v}" for key, v in attributes.items() if v is not None)
    return f"#EXT-X-{name}:{','.join(pairs)}"


def _quoted(value: object) -> str | None:
    return f'"{value}"' if value else None


def _yes_or_no(condition: bool) -> str:
    return "YES" if condition else "NO"


def _audio_tag(audio: PackagedAudio, group: str, earlier: Sequence[PackagedAudio]) -> str:
    """Return the EXT-X-MEDIA tag of an audio track.

    A player selects by language and characteristics, so only the first track with each combination
    may have AUTOSELECT.
    """
    file, track, objects = audio.file, audio.file.track, audio.segments.atmos_objects
    earlier_kinds = {(each.file.track.language, each.file.track.role) for each in earlier}
    can_autoselect = (
        track.role != "commentary" and (track.language, track.role) not in earlier_kinds
    )
    return _tag(
        "MEDIA",
        TYPE="AUDIO",
        GROUP_ID=_quoted(group),
        NAME=_quoted(file.label),
        LANGUAGE=_quoted(track.language or UNKNOWN),
        DEFAULT=_yes_or_no(file.is_default),
        AUTOSELECT=_yes_or_no(file.is_default or can_autoselect),
        CHARACTERISTICS=_quoted(_AUDIO_CHARACTERISTICS.get(track.role or "")),
        CHANNELS=_quoted(f"{objects}/JOC" if objects else file.channels),
        URI=_quoted(f"{file.name}/{MEDIA_PLAYLIST}"),
    )


def _subtitles_tag(subtitles: PackagedSubtitles, earlier: Sequence[PackagedSubtitles]) -> str:
    def kind(each: PackagedSubtitles) -> tuple[object, ...]:
        each_track = each.file.track
        return each_track.language, each_track.is_forced, _subtitle_characteristics(each_track)

    track = subtitles.file.track
    return _tag(
        "MEDIA",
        TYPE="SUBTITLES",
        GROUP_ID=_quoted(_SUBTITLE_GROUP),
        NAME=_quoted(subtitles.file.label),
        LANGUAGE=_quoted(track.language or UNKNOWN),
        DEFAULT=_yes_or_no(track.is_default),
        AUTOSELECT=_yes_or_no(kind(subtitles) not in map(kind, earlier)),
        FORCED=_yes_or_no(track.is_forced),
        CHARACTERISTICS=_quoted(_subtitle_characteristics(track)),
        URI=_quoted(f"{subtitles.file.name}/{MEDIA_PLAYLIST}"),
    )


def _subtitle_characteristics(track: SubtitleTrack) -> str | None:
    if track.is_description:
        return _AUDIO_CHARACTERISTICS["description"]
    return _SDH_CHARACTERISTICS if track.is_for_hard_of_hearing else None


def _variant_tag(package: Package, variant: _Variant) -> str:
    video, group_name, group, peak, average, score = variant
    codecs = dict.fromkeys([video.segments.codec, *(each.segments.codec for each in group)])
    return _tag(
        "STREAM-INF",
        BANDWIDTH=peak,
        AVERAGE_BANDWIDTH=average,
        SCORE=f"{score}.0",
        CODECS=_quoted(",".join(codecs)),
        RESOLUTION=video.file.size,
        FRAME_RATE=f"{float(video.file.fps):.3f}",
        VIDEO_RANGE=video.file.colour.hdr or "SDR",
        AUDIO=_quoted(group_name),
        SUBTITLES=_quoted(package.subtitles and _SUBTITLE_GROUP),
        CLOSED_CAPTIONS="NONE",
    )


def _iframe_variant_tag(video: PackagedVideo) -> str:
    keyframes = video.segments.keyframes
    assert keyframes is not None
    return _tag(
        "I-FRAME-STREAM-INF",
        BANDWIDTH=keyframes.peak_bitrate,
        AVERAGE_BANDWIDTH=keyframes.average_bitrate,
        CODECS=_quoted(video.segments.codec),
        RESOLUTION=video.file.size,
        VIDEO_RANGE=video.file.colour.hdr or "SDR",
        URI=_quoted(f"{video.segments.name}/{KEYFRAME_PLAYLIST}"),
    )
