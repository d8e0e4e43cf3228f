"""The HLS multivariant playlist."""

from collections.abc import Sequence

from stadapt.basics.languages import UNKNOWN
from stadapt.packaging.package import Package, PackagedAudio, PackagedSubtitles, PackagedVideo
from stadapt.packaging.segments import KEYFRAME_PLAYLIST, MEDIA_PLAYLIST
from stadapt.tracks.subtitle_selection import SubtitleTrack

_SUBTITLE_GROUP = "subtitles"
_AUDIO_CHARACTERISTICS = {
    "description": "public.accessibility.describes-video",
    "hard-of-hearing": "public.accessibility.enhances-speech-intelligibility",
}
_SDH_CHARACTERISTICS = (
    "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound"
)


def hls_manifest(package: Package) -> str:
    """Return the HLS multivariant playlist."""
    lines, groups = (
        ["#EXTM3U", "#EXT-X-VERSION:7", "#EXT-X-INDEPENDENT-SEGMENTS"],
        package.audio_groups,
    )
    for name, group in groups.items():
        lines += [_audio_tag(each, name, group[:index]) for index, each in enumerate(group)]
    preferred = sorted(package.subtitles, key=lambda each: not each.file.track.is_default)
    lines += [_subtitles_tag(e, preferred[: preferred.index(e)]) for e in package.subtitles]
    for name, group in groups.items() or [("", [])]:
        for video in package.video:
            lines += [
                _variant_tag(package, video, name, group),
                f"{video.segments.name}/{MEDIA_PLAYLIST}",
            ]
    lines += map(_iframe_variant_tag, package.video)
    return "\n".join(lines) + "\n"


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


def _variant_tag(
    package: Package, video: PackagedVideo, group_name: str, group: Sequence[PackagedAudio]
) -> str:
    peak, average = package.bandwidths(video, group)
    codecs = dict.fromkeys([video.segments.codec, *(each.segments.codec for each in group)])
    return _tag(
        "STREAM-INF",
        BANDWIDTH=peak,
        AVERAGE_BANDWIDTH=average,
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
