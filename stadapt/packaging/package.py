"""A stream's tracks in segments, which both manifests describe. Every figure is measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from stadapt.delivery.planning.renditions import Rendition, Timeline
from stadapt.delivery.planning.video import DeliveryPlan
from stadapt.packaging.segments import Track, cut_text, cut_track
from stadapt.source.description import Colour
from stadapt.tracks.plan import AudioFile, SubtitleFile, TrackPlan


class Video(NamedTuple):
    """A rendition in segments."""

    rendition: Rendition
    track: Track
    colour: Colour


class Audio(NamedTuple):
    """A sound file in segments."""

    file: AudioFile
    track: Track


class Text(NamedTuple):
    """Subtitles in segments."""

    file: SubtitleFile
    track: Track


@dataclass(frozen=True)
class Package:
    """All of a stream's tracks."""

    video: list[Video]
    audio: list[Audio]
    text: list[Text]
    timeline: Timeline

    @property
    def audio_groups(self) -> dict[str, list[Audio]]:
        """Sets that each have every sound track once: at most stereo, and then in all channels."""
        stereo = [each for each in self.audio if each.file.channels <= 2]
        fullest = [each for each in self.audio if each.file.channels == each.file.track.channels]
        if stereo == fullest:
            return {"audio": stereo} if stereo else {}
        return {"audio": stereo, "surround": fullest}

    def bandwidths(self, video: Video, group: Sequence[Audio]) -> tuple[int, int]:
        """The peak and the average bit/s of a variant, with its costliest sound and text."""
        choices = [[each.track for each in some] for some in ([video], group, self.text) if some]
        return (
            sum(max(track.peak_bitrate for track in some) for some in choices),
            sum(max(track.average_bitrate for track in some) for some in choices),
        )


def make_package(plans: Sequence[DeliveryPlan], tracks: TrackPlan, folder: Path) -> Package:
    """Cut the finished files in `folder` into segments, and measure them."""
    renditions = [each for plan in plans for each in plan.encodes]
    timeline = Timeline.of(renditions, plans[0].chunks, plans[0].source.fps)
    video = [
        Video(each, cut_track(folder / each.file, timeline, spec.colour), spec.colour)
        for plan in plans
        for each, spec in plan.encodes.items()
    ]
    audio = [Audio(each, cut_track(folder / each.file, timeline)) for each in tracks.audio_files]
    text = [
        Text(e, cut_text(folder / e.name, e.track.cues, timeline)) for e in tracks.subtitle_files
    ]
    return Package(video, audio, text, timeline)
