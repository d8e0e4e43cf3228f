"""A stream's tracks in segments, which both manifests describe. Every figure is measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from stadapt.basics.units import Size
from stadapt.packaging.segment_times import SegmentTimes
from stadapt.packaging.segments import SegmentedTrack
from stadapt.source.description import Colour
from stadapt.tracks.audio_files import LEAN_GROUP, STEREO_GROUP, AudioFile, audio_groups
from stadapt.tracks.choice import SubtitleFile

HLS_MANIFEST, DASH_MANIFEST = "master.m3u8", "manifest.mpd"


class VideoFile(NamedTuple):
    """A finished rendition, by the name of its MP4 file."""

    file: str
    size: Size
    fps: Fraction
    colour: Colour
    has_lean_sound: bool = False


class PackagedVideo(NamedTuple):
    """A rendition and its segments."""

    file: VideoFile
    segments: SegmentedTrack


class PackagedAudio(NamedTuple):
    """An audio file and its segments."""

    file: AudioFile
    segments: SegmentedTrack


class PackagedSubtitles(NamedTuple):
    """A subtitle file and its segments."""

    file: SubtitleFile
    segments: SegmentedTrack


@dataclass(frozen=True)
class Package:
    """All the tracks of a stream, cut into segments."""

    video: list[PackagedVideo]
    audio: list[PackagedAudio]
    subtitles: list[PackagedSubtitles]
    times: SegmentTimes

    @property
    def video_sets(self) -> list[list[PackagedVideo]]:
        """The renditions of each coding format and colour. The preferred set comes first."""
        sets = groupby(self.video, lambda each: (each.segments.codec[:4], each.file.colour))
        return [list(videos) for _, videos in sets]

    @property
    def audio_groups(self) -> dict[str, list[PackagedAudio]]:
        """The HLS audio groups by name."""
        by_name = {each.file.name: each for each in self.audio}
        groups = audio_groups([each.file for each in self.audio])
        return {name: [by_name[each.name] for each in files] for name, files in groups.items()}

    @property
    def stereo_audio(self) -> list[PackagedAudio]:
        """Every track as AAC in at most stereo."""
        return self.audio_groups.get(STEREO_GROUP, [])

    def groups_of(self, video: PackagedVideo) -> dict[str, list[PackagedAudio]]:
        """Return the audio groups that go with a rendition, stereo first. Silence is one group."""
        left_out = STEREO_GROUP if video.file.has_lean_sound else LEAN_GROUP
        return {name: e for name, e in self.audio_groups.items() if name != left_out} or {"": []}

    def bandwidths(self, video: PackagedVideo, group: Sequence[PackagedAudio]) -> tuple[int, int]:
        """Return a variant's peak and average bit/s, with its largest audio and subtitle tracks."""
        kinds = [[e.segments for e in kind] for kind in ([video], group, self.subtitles) if kind]
        return (
            sum(max(track.peak_bitrate for track in kind) for kind in kinds),
            sum(max(track.average_bitrate for track in kind) for kind in kinds),
        )
