"""Judge every track of a stream against its source, and gather what was found."""

import asyncio
import itertools
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from stadapt.basics.notes import WarningNote
from stadapt.basics.progress import Stage
from stadapt.basics.units import counted
from stadapt.check import stream_faults as faults
from stadapt.check.joining import stored_bytes
from stadapt.check.manifests.offer import Label, Offer, Track
from stadapt.check.packets import MeasuredTrack, measure_track
from stadapt.check.rendition import JudgedVideo, judge_video
from stadapt.check.result import CheckedRendition, Finding, StreamCheck
from stadapt.check.sound import SoundTiming, source_levels, time_sound
from stadapt.measure.cpu_time import audio_seconds, scoring_seconds, vmaf_seconds
from stadapt.metrics.interface import Metric
from stadapt.metrics.shown_vmaf import ShownVmaf
from stadapt.packaging import streaming_rules
from stadapt.run.jobs import LocalCall
from stadapt.run.strands import together
from stadapt.run.workers import Workers
from stadapt.source.description import Source
from stadapt.tracks.audio import AudioTrack

_MAX_TRACKS_AT_ONCE = 8
_MAX_OF_A_KIND = 3  # warnings for one track
_scratch_numbers = itertools.count()


@dataclass(frozen=True)
class Standard:
    """What a stream is held to."""

    readings: tuple[Source, ...]  # the source as it should be streamed, and then as it is stored
    vmaf: ShownVmaf
    metrics: tuple[Metric, ...] = ()
    sounds: tuple[AudioTrack, ...] = ()
    subtitles: tuple[Label, ...] = ()


def judging_stage(offer: Offer, standard: Standard) -> Stage:
    """Return the part of the run's progress that `judge` takes."""
    source, vmaf = standard.readings[0], standard.vmaf
    one = vmaf_seconds(source, vmaf.fills_screen, vmaf.frame_step)
    one += (1 + len(standard.metrics)) * scoring_seconds(source)
    return Stage("verifying", len(offer.videos) * one, 1)


async def judge(offer: Offer, standard: Standard, workers: Workers) -> StreamCheck:
    """Measure and score all that is on offer."""
    with judging_stage(offer, standard):
        judge = _Judge(offer, standard, workers)
        await judge.measure()
    return judge.result()


class _Judge:
    def __init__(self, offer: Offer, standard: Standard, workers: Workers) -> None:
        self._offer, self._standard, self._workers = offer, standard, workers
        self._source = standard.readings[0]
        self._packets: dict[Track, MeasuredTrack] = {}
        self._videos: dict[Track, JudgedVideo] = {}
        # For each video, the timing of each sound that goes with it, by the sound's name.
        self._timings = defaultdict[Track, dict[str, SoundTiming]](dict)
        largest = max(map(stored_bytes, offer.videos)) + 1
        fitting = workers.workspace.scratch_limit // largest
        self._room = asyncio.Semaphore(max(1, min(fitting, _MAX_TRACKS_AT_ONCE)))

    async def measure(self) -> None:
        calls = [partial(source_levels, self._source, each) for each in self._standard.sounds]
        cost = audio_seconds(self._source)
        self._levels: list[Any] = await self._workers.run_all([LocalCall(e, cost) for e in calls])
        await together(map(self._measure_video, self._offer.videos))
        await together(map(self._measure_sound, self._offer.sounds))

    @asynccontextmanager
    async def _opened(
        self, track: Track, kind: Literal["video", "audio"]
    ) -> AsyncIterator[MeasuredTrack]:
        """Yield a track's packets. Its segments are joined in a scratch file for that long."""
        scratch = self._workers.workspace.scratch / f"joined-{next(_scratch_numbers)}.segments"
        async with self._room:
            call = LocalCall(partial(measure_track, track, kind, scratch))
            self._packets[track] = await self._workers.run(call)
            yield self._packets[track]
            scratch.unlink(missing_ok=True)

    async def _measure_video(self, track: Track) -> None:
        readings, vmaf, metrics = (
            self._standard.readings,
            self._standard.vmaf,
            self._standard.metrics,
        )
        async with self._opened(track, "video") as packets:
            video = await judge_video(packets, readings, vmaf, metrics, self._workers)
            self._videos[track] = video
            for number, stream in enumerate(packets.sounds if self._levels else (), 1):
                name = track.name + f", track {number}" * (len(packets.sounds) > 1)
                self._timings[track][name] = await self._timed(packets, stream, video)

    async def _measure_sound(self, track: Track) -> None:
        videos = [each.video for each in self._offer.variants if track in each.sounds]
        async with self._opened(track, "audio") as packets:
            if not self._levels:
                return
            timing = await self._timed(packets, packets.stream, self._videos[videos[0]])
        for each in videos:  # their pictures may start at different times
            later = _start_of(self._videos[each]) - _start_of(self._videos[videos[0]])
            delays = [(time, delay - later) for time, delay in timing.delays]
            self._timings[each][track.name] = timing._replace(delays=delays)

    async def _timed(self, packets: MeasuredTrack, stream: int, video: JudgedVideo) -> SoundTiming:
        start, pace = _start_of(video) - packets.clock, video.found.pace
        restarts = (e.start for e in packets.present[1:] if e.stored.segment.restarts_clock)
        seconds = float(video.windows[-1].stop / video.found.reference.fps)
        seconds = max(0.1, min(seconds, (next(restarts, np.inf) - start) / pace))
        call = partial(time_sound, self._levels, packets.path, stream, start, pace, seconds)
        return await self._workers.run(LocalCall(call, audio_seconds(self._source)))

    @property
    def _video_sets(self) -> list[list[Track]]:
        """The renditions among which a player switches, by rising bitrate."""
        sets = defaultdict[object, list[Track]](list)
        for track in self._offer.videos:
            sets[self._packets[track].coding, self._videos[track].shown.colour.hdr].append(track)
        return [sorted(each, key=self._bitrate) for each in sets.values()]

    def _bitrate(self, track: Track) -> int:
        return self._packets[track].segmented(as_stored=False).average_bitrate

    def _bandwidths(self, track: Track) -> list[faults.Bandwidth]:
        variants = (each for each in self._offer.variants if each.video is track)
        return [e for each in variants for e in faults.bandwidths(self._offer, each, self._packets)]

    def result(self) -> StreamCheck:
        source, vmaf, offer = self._source, self._standard.vmaf, self._offer
        tracks = [track for each in self._video_sets for track in each]
        return StreamCheck(
            source.path,
            offer.path,
            offer.form,
            self._videos[tracks[0]].source_time(0),
            source.seconds,
            vmaf.shown_size(self._videos[tracks[-1]].found.reference.size),
            any(each.found.is_related for each in self._videos.values()),
            vmaf.frame_step if vmaf.is_sampled else 1,
            tuple(map(self._rendition, tracks)),
            tuple(_without_repeats(self._findings(tracks))),
            (*self._line_up_notes(tracks), *self._rule_notes()),
        )

    def _rendition(self, track: Track) -> CheckedRendition:
        video, figures = self._videos[track], self._bandwidths(track)
        delays = [
            np.median([d for _, d in e.delays]) for e in self._timings[track].values() if e.delays
        ]
        scores, second = video.frame_vmafs, max(1, round(video.found.reference.fps))
        metrics = enumerate(self._standard.metrics)
        return CheckedRendition(
            track.name,
            video.packets.coding,
            *video.shown.size,
            video.shown.fps,
            video.shown.colour.hdr or "SDR",
            round(video.shown.seconds, 3),
            self._bitrate(track),
            video.packets.segmented(as_stored=False).peak_bitrate,
            video.vmaf,
            {each.name: float(f"{video.quality_by(each, n):.6g}") for n, each in metrics},
            round(video.found.offset - video.expected_offset, 3) + 0.0,
            round(float(max(delays, key=abs)), 3) + 0.0 if delays else None,
            figures[0].stated if figures else None,
            round(figures[0].least) if figures else None,
            tuple(
                round(float(scores[n : n + second].mean()), 2)
                for n in range(0, len(scores), second)
            ),
        )

    def _findings(self, tracks: Sequence[Track]) -> Iterator[Finding]:
        offer, standard = self._offer, self._standard
        for track in (*tracks, *offer.sounds):
            yield from faults.segment_findings(track, self._packets[track])
        for track in tracks:
            yield from self._videos[track].findings()
            for name, timing in self._timings[track].items():
                yield from faults.sound_findings(name, timing, self._videos[track])
            yield from faults.bandwidth_findings(track.name, self._bandwidths(track))
        for track in (each for each in offer.sounds if each.bandwidth):
            figure = faults.dash_bandwidth(offer, track, self._packets[track])
            yield from faults.bandwidth_findings(track.name, [figure])
        yield from faults.twin_findings(offer, self._packets)
        for videos in self._video_sets if offer.form != "file" else ():
            yield from faults.keyframe_findings([self._videos[each] for each in videos])
        muxed = [self._packets[each] for each in tracks]
        sounds = max(offer.sound_labels, *(tuple(e.sounds.values()) for e in muxed), key=len)
        subtitles = max(offer.subtitle_labels, *(each.subtitles for each in muxed), key=len)
        due = [Label(each.language, f"stream {each.stream}") for each in standard.sounds]
        yield from faults.missing_tracks("sound", due, sounds)
        yield from faults.missing_tracks("subtitles", standard.subtitles, subtitles)
        for track in (each for each in tracks if due and sounds and not self._timings[each]):
            yield Finding("dropped-track", f"{track.name} has no sound.", track.name)

    def _line_up_notes(self, tracks: Sequence[Track]) -> Iterator[str]:
        names = defaultdict[str, list[str]](list)
        for track in tracks:
            notes = [e for e in self._videos[track].found.notes if not isinstance(e, WarningNote)]
            timings = self._timings[track].values()
            if timings and not any(each.delays for each in timings):
                notes.append("Its sound is steady, or is not the source's, so it was not timed.")
            for note in notes:
                names[note].append(track.name)
        for note, own in names.items():
            is_all = len(own) == len(tracks) > 1
            yield f"{'Each rendition' if is_all else ', '.join(own)}: {note}"
        if self._standard.vmaf.is_sampled:
            yield (
                f"Every frame was compared, but libvmaf scored a sample: about one in "
                f"{self._standard.vmaf.frame_step}. --every-frame scores them all."
            )

    def _rule_notes(self) -> list[str]:
        def video(track: Track) -> streaming_rules.Video:
            shown, stored = (
                self._videos[track].shown,
                self._packets[track].segmented(as_stored=True),
            )
            variant = next(each for each in self._offer.variants if each.video is track)
            tracks = [stored, *(sounds[each] for each in variant.sounds[:1])]
            return streaming_rules.Video(
                replace(stored, codec=track.codec_string),
                shown.fps,
                bool(shown.colour.hdr),
                sum(each.peak_bitrate for each in tracks),
                sum(each.average_bitrate for each in tracks),
            )

        if (offer := self._offer).form == "file":
            return []
        sounds = {each: self._packets[each].segmented(as_stored=True) for each in offer.sounds}
        labels = (("sound", offer.sound_labels), ("subtitles", offer.subtitle_labels))
        outline = streaming_rules.Outline(
            [list(map(video, each)) for each in self._video_sets],
            [segmented for each, segmented in sounds.items() if not each.file],
            {e.name or f"its {kind}": e.language for kind, own in labels for e in own},
        )
        return [each.problem for each in streaming_rules.rules_broken_by(outline)]


def _start_of(video: JudgedVideo) -> float:
    """Return the manifest's time of the picture that the source's window opens with."""
    return video.stamp_at_start + video.packets.clock


def _without_repeats(findings: Iterable[Finding]) -> list[Finding]:
    """Leave out what follows from an earlier fault in the same place, and cut long lists short."""
    kinds = defaultdict[tuple[str | None, str], list[Finding]](list)
    for each in dict.fromkeys(findings):
        causes = (e for code in ("segment", "frozen") for e in kinds.get((each.track, code), ()))
        is_effect = each.code in ("frozen", "quality-dip", "dropout", "damaged-frames")
        if not (is_effect and any(_overlap(each, cause) for cause in causes)):
            kinds[each.track, each.code].append(each)
    kept = []
    for (track, _), own in kinds.items():
        if track and (more := len(own) - _MAX_OF_A_KIND) > 0:
            last = own[_MAX_OF_A_KIND - 1]
            message = f"{last.message} It has {counted(more, 'more such fault')}."
            own = [*own[: _MAX_OF_A_KIND - 1], replace(last, message=message)]
        kept += own
    return kept


def _overlap(one: Finding, other: Finding) -> bool:
    return (one.start or 0) < (other.end or 0) and (other.start or 0) < (one.end or 0)
