"""Everything that a stream will hold, worked out before anything is encoded."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.notes import WarningNote, warnings_among
from stadapt.config.settings import EncodeSettings
from stadapt.delivery.folder import DASH_MANIFEST, HLS_MANIFEST
from stadapt.delivery.planning.tools import delivery_backend, delivery_codec, delivery_metric
from stadapt.delivery.planning.video import plan_videos
from stadapt.encode.preflight import encoder_notes
from stadapt.ladder.record import Ladder
from stadapt.ladder.saved_source import ladder_cuts, open_ladder_source
from stadapt.measure.clip import Clip
from stadapt.packaging.segment_times import SegmentTimes
from stadapt.rendition.plan import VideoPlan, VideoTask
from stadapt.run.workers import Workers
from stadapt.source.description import Source
from stadapt.source.paths import source_files
from stadapt.tracks.plan import TrackPlan, plan_tracks
from stadapt.tracks.stream_handling import StreamHandling, describe_stream_handling, dropped_notes


@dataclass(frozen=True)
class StreamPlan:
    """The renditions in each codec and dynamic range, the audio and the subtitles."""

    title: str
    clip: Clip
    videos: tuple[VideoPlan, ...]
    tracks: TrackPlan
    handling: tuple[StreamHandling, ...]
    notes: tuple[str, ...]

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


@dataclass(frozen=True)
class DeliveryPlan:
    """Everything that the later steps of a delivery need. They never look at a ladder."""

    stream: StreamPlan
    tasks: tuple[VideoTask, ...]  # one for each of the stream's `videos`
    manifests: tuple[str, ...]  # the file names of the manifests to write
    notes: tuple[str, ...]


def plan_delivery(
    ladders: Sequence[Ladder],
    settings: EncodeSettings,
    workers: Workers,
    *,
    single_file: bool = False,
    keep_location: bool = False,
) -> DeliveryPlan:
    """Plan the stream, and check that its encoders and metrics can run."""
    notes, tools = list[str](), {}
    for ladder in ladders:  # first, as opening the source may take minutes
        codec = delivery_codec(ladder, settings)
        backend = delivery_backend(ladder, settings, runs_elsewhere=bool(settings.scheduler))
        metric, metric_notes = delivery_metric(ladder, settings)
        notes += (note for note in encoder_notes(codec, backend) if note not in ladder.notes)
        notes += metric_notes
        tools[codec.format] = backend, metric
    stream = plan_stream(
        ladders, settings, workers, single_file=single_file, keep_location=keep_location
    )
    tasks = []
    for video in stream.videos:
        backend, metric = tools[video.codec.format]
        tasks.append(VideoTask(video, backend, metric.within(stream.clip.source.picture)))
    wanted = {HLS_MANIFEST: settings.hls, DASH_MANIFEST: settings.dash}
    manifests = tuple(name for name, is_wanted in wanted.items() if is_wanted)
    return DeliveryPlan(stream, tuple(tasks), manifests, (*notes, *stream.notes))


def plan_stream(
    ladders: Sequence[Ladder],
    settings: EncodeSettings,
    workers: Workers,
    *,
    single_file: bool = False,
    keep_location: bool = False,
) -> StreamPlan:
    """Open the ladders' source and plan their stream. Raises `InputError` for a wrong option."""
    _check_compatible(ladders, settings)
    clip, first = open_ladder_source(ladders[0], workers, settings.source)
    others, ladders = ladders[1:], [first]
    for each in others:
        other_clip, other = open_ladder_source(each, workers, clip.source.path)
        ladders.append(other)
        if other_clip.key != clip.key:
            raise InputError(
                "The ladders read their source differently, so they cannot share audio and "
                "subtitles. Make them with the same source options, such as --start, --fps and "
                "--crop."
            )
    tracks = plan_tracks_of(
        clip.source, settings, single_file=single_file, keep_location=keep_location
    )
    plans = plan_videos(ladders, clip, ladder_cuts(first, clip, workers), settings)
    handling = describe_stream_handling(clip.source, tracks)
    notes = [
        *(e for e in clip.source.notes if isinstance(e, WarningNote) or e not in first.notes),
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
    return StreamPlan(
        first.title, clip, tuple(plans), tracks, tuple(handling), tuple(dict.fromkeys(notes))
    )


def plan_tracks_of(
    source: Source, settings: EncodeSettings, *, single_file: bool, keep_location: bool
) -> TrackPlan:
    """Return the audio and subtitle files that `settings` ask for."""
    return plan_tracks(
        source,
        settings.audio,
        settings.subtitles,
        settings.audio_codec,
        settings.audio_bitrate,
        single_file=single_file,
        keep_location=keep_location,
    )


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
