"""Everything that a stream will hold, worked out before anything is encoded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.notes import WarningNote, warnings_among
from stadapt.config.settings import EncodeSettings
from stadapt.ladder.record import Ladder
from stadapt.ladder.saved_source import open_ladder_source
from stadapt.measure.analysis.source_analysis import run_analysis_pass
from stadapt.measure.clip import Clip
from stadapt.packaging.package import DASH_MANIFEST, HLS_MANIFEST
from stadapt.packaging.segment_times import SegmentTimes
from stadapt.run.workers import Workers
from stadapt.source.paths import source_files
from stadapt.title.tools import delivery_codec
from stadapt.title.video.encodes import VideoPlan
from stadapt.title.video_plans import plan_videos
from stadapt.tracks.audio_files import lean_files
from stadapt.tracks.choice import TrackChoice, plan_tracks
from stadapt.tracks.stream_handling import StreamHandling, describe_stream_handling, dropped_notes

_MAX_SOUND_SHARE = 1 / 3  # of a variant's bitrate


@dataclass(frozen=True)
class StreamPlan:
    """The renditions in each codec and dynamic range, the audio and the subtitles."""

    title: str
    clip: Clip
    videos: tuple[VideoPlan, ...]
    tracks: TrackChoice
    handling: tuple[StreamHandling, ...]
    manifests: tuple[str, ...]  # the file names of the manifests to write
    notes: tuple[str, ...]
    lean_renditions: frozenset[str]  # the names of those that go with lean sound

    @property
    def inputs(self) -> list[Path]:
        """The user's files that the stream is made from."""
        return [*source_files(self.clip.source.path), *self.tracks.input_files]

    @property
    def times(self) -> SegmentTimes:
        """The segment boundaries that all the stream's tracks share."""
        source, starts = self.clip.source, self.videos[0].segment_starts
        lowest_fps = min(each.rung.fps for video in self.videos for each in video.encodes)
        return SegmentTimes.of(starts, source.frames / source.fps, lowest_fps)


async def open_ladders(
    ladders: Sequence[Ladder], settings: EncodeSettings, workers: Workers
) -> StreamPlan:
    """Open saved ladders' source and plan their stream. Raises `InputError` for a wrong option."""
    _check_compatible(ladders, settings)
    clip, first = await open_ladder_source(ladders[0], workers, settings.source)
    fitted = [first]
    for each in ladders[1:]:
        other_clip, other = await open_ladder_source(each, workers, clip.source.path)
        fitted.append(other)
        if other_clip.key != clip.key:
            raise InputError(
                "The ladders read their source differently, so they cannot share audio and "
                "subtitles. Make them with the same source options, such as --start, --fps and "
                "--crop."
            )
    tracks = plan_tracks(clip.source, *settings.track_options)
    if (cuts := first.analysis.cuts if first.analysis else None) is None:
        cuts = (await run_analysis_pass(clip, workers)).cuts
    return plan_stream(fitted, clip, cuts, tracks, settings)


def plan_stream(
    ladders: Sequence[Ladder],
    clip: Clip,
    cuts: Sequence[int],
    tracks: TrackChoice,
    settings: EncodeSettings,
) -> StreamPlan:
    """Plan the stream of ladders that fit `clip`, which is their source as analysed."""
    plans = plan_videos(ladders, clip, cuts, settings)
    lean = frozenset(name for e in plans for name in _outweighed_by_sound(e, tracks, settings))
    if lean:
        tracks = replace(tracks, audio_files=(*tracks.audio_files, *lean_files(tracks.audio_files)))
    handling = describe_stream_handling(clip.source, tracks)
    notes = [
        *(e for e in clip.source.notes if isinstance(e, WarningNote) or e not in ladders[0].notes),
        *warnings_among(note for each in ladders for note in each.notes),
        *(note for plan in plans for note in plan.notes),
        *tracks.notes,
        *dropped_notes(handling),
    ]
    if settings.scheduler and (unchunked := [plan for plan in plans if not plan.in_chunks]):
        notes.append(
            f"--rate-control {unchunked[0].rate_control} cannot be cut into chunks, "
            "so it runs locally."
        )
    wanted = {HLS_MANIFEST: settings.hls, DASH_MANIFEST: settings.dash}
    manifests = tuple(name for name, is_wanted in wanted.items() if is_wanted)
    return StreamPlan(
        ladders[0].title,
        clip,
        tuple(plans),
        tracks,
        tuple(handling),
        manifests,
        tuple(dict.fromkeys(notes)),
        lean,
    )


def _outweighed_by_sound(
    plan: VideoPlan, tracks: TrackChoice, settings: EncodeSettings
) -> list[str]:
    """Return the renditions, under the top one, beside which the default sound is too large."""
    is_default_sound = settings.audio_codec == "aac" and not settings.audio_bitrate
    if not (is_default_sound and (settings.hls or settings.dash)):
        return []
    sound = max((e.bitrate or 0 for e in tracks.audio_files if e.plays_everywhere), default=0)
    *lower, _ = plan.encodes
    return [e.name for e in lower if sound > _MAX_SOUND_SHARE * (sound + e.rung.promised.bitrate)]


def _check_compatible(ladders: Sequence[Ladder], settings: EncodeSettings) -> None:
    """Raise `InputError` unless the ladders are of one video and in different coding formats."""
    if len(ladders) == 1:
        return
    if settings.codec:
        raise InputError(
            "--codec would give all the ladders the same codec. Give it to `stadapt ladder`."
        )
    if len({each.source.digest for each in ladders} - {None}) > 1:
        names = " and ".join(dict.fromkeys(each.source_path.name for each in ladders))
        raise InputError(
            f"The ladders are of different videos ({names}), but a stream holds only one. "
            "Encode each into a folder of its own."
        )
    formats = [delivery_codec(each, settings).format.name for each in ladders]
    if duplicates := [name for name in formats if formats.count(name) > 1]:
        raise InputError(
            f"Two of the ladders are {duplicates[0]}, and a player could not tell them apart. "
            "Give one ladder for each coding format."
        )
