"""The HLS multivariant playlist."""

from collections.abc import Sequence

from stadapt.basics.languages import UNKNOWN
from stadapt.packaging.package import Package, PackagedAudio, PackagedSubtitles, PackagedVideo
from stadapt.packaging.segments import KEYFRAME_PLAYLIST, MEDIA_PLAYLIST

_TEXT_GROUP = "subtitles"
_SOUND_CHARACTERISTICS = {
    "description": "public.accessibility.describes-video",
    "hard-of-hearing": "public.accessibility.enhances-speech-intelligibility",
}
_SDH = (
    "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound"
)


def hls_manifest(package: Package) -> str:
    """The playlist's text."""
    lines, groups = (
        ["#EXTM3U", "#EXT-X-VERSION:7", "#EXT-X-INDEPENDENT-SEGMENTS"],
        package.audio_groups,
    )
    for name, group in groups.items():
        lines += [_sound(each, name, group[:place]) for place, each in enumerate(group)]
    lines += [
        _text(each, package.subtitles[:place]) for place, each in enumerate(package.subtitles)
    ]
    for name, group in groups.items() or [("", [])]:
        for video in package.video:
            lines += [
                _variant(package, video, name, group),
                f"{video.segments.name}/{MEDIA_PLAYLIST}",
            ]
    lines += map(_keyframes, package.video)
    return "\n".join(lines) + "\n"


def _tag(name: str, **attributes: object) -> str:
    pairs = (f"{key.replace('_', '-')}={v}" for key, v in attributes.items() if v is not None)
    return f"#EXT-X-{name}:{','.join(pairs)}"


def _quoted(text: object) -> str | None:
    return f'"{text}"' if text else None


def _yes(holds: bool) -> str:
    return "YES" if holds else "NO"


def _sound(audio: PackagedAudio, group: str, earlier: Sequence[PackagedAudio]) -> str:
    """A player chooses by language and characteristics, so only the first of each may be chosen."""
    file, sound = audio.file, audio.file.track
    kinds = {(each.file.track.language, each.file.track.role) for each in earlier}
    is_choosable = sound.role != "commentary" and (sound.language, sound.role) not in kinds
    return _tag(
        "MEDIA",
        TYPE="AUDIO",
        GROUP_ID=_quoted(group),
        NAME=_quoted(file.label),
        LANGUAGE=_quoted(sound.language or UNKNOWN),
        DEFAULT=_yes(file.is_default),
        AUTOSELECT=_yes(file.is_default or is_choosable),
        CHARACTERISTICS=_quoted(_SOUND_CHARACTERISTICS.get(sound.role or "")),
        CHANNELS=_quoted(file.channels),
        URI=_quoted(f"{file.name}/{MEDIA_PLAYLIST}"),
    )


def _text(text: PackagedSubtitles, earlier: Sequence[PackagedSubtitles]) -> str:
    def kind(each: PackagedSubtitles) -> tuple[object, ...]:
        own = each.file.track
        return own.language, own.is_forced, own.is_for_hard_of_hearing

    subtitles = text.file.track
    return _tag(
        "MEDIA",
        TYPE="SUBTITLES",
        GROUP_ID=_quoted(_TEXT_GROUP),
        NAME=_quoted(text.file.label),
        LANGUAGE=_quoted(subtitles.language or UNKNOWN),
        DEFAULT="NO",
        AUTOSELECT=_yes(kind(text) not in map(kind, earlier)),
        FORCED=_yes(subtitles.is_forced),
        CHARACTERISTICS=_quoted(subtitles.is_for_hard_of_hearing and _SDH),
        URI=_quoted(f"{text.file.name}/{MEDIA_PLAYLIST}"),
    )


def _variant(
    package: Package, video: PackagedVideo, name: str, group: Sequence[PackagedAudio]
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
        AUDIO=_quoted(name),
        SUBTITLES=_quoted(package.subtitles and _TEXT_GROUP),
        CLOSED_CAPTIONS="NONE",
    )


def _keyframes(video: PackagedVideo) -> str:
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
