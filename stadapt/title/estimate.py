"""Foretell a stream's bytes and CPU time, from its search and its top rungs' first chunks."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stadapt.basics.fields import serialise_fps
from stadapt.decision.rungs.placement import storage_by_count
from stadapt.ladder.steps import placement_rules
from stadapt.measure import cpu_time
from stadapt.title.plan import StreamPlan
from stadapt.title.request import StreamRequest
from stadapt.title.run import TitleRun
from stadapt.title.video.chunks import GOAL_ENCODES_PER_CHUNK, ChunkRun
from stadapt.title.video.encodes import VideoPlan
from stadapt.title.video.renditions import Rendition

_BOX_BITRATE_PER_FPS, _BOX_BITRATE_OF_SOUND = 140, 2000  # what the segments' own boxes take
_USUAL_COPY_BITRATE = 80_000  # for each channel of a copied sound
_LOWER_ENCODES_PER_CHUNK = 1.03
_CHUNK_ERROR = 0.16  # of the bits that one chunk foretells
_LEAST_BYTES_ERROR, _CPU_ERROR = 0.08, 0.25
_GIVEN_BYTES_ERROR = 0.04


@dataclass(frozen=True)
class ExpectedRung:
    """A rendition that the stream is expected to have. Its bitrate is in bit/s."""

    codec: str  # h264, hevc, av1 or vp9
    width: int
    height: int
    fps: Fraction
    dynamic_range: str
    bitrate: int


@dataclass(frozen=True)
class Estimate:
    """What a title's stream should come to. Each range is a lowest and a highest value."""

    title: str
    source: Path
    seconds: float
    rungs: tuple[ExpectedRung, ...]
    stream_bytes: int  # of the segments, or of the one file
    stream_bytes_range: tuple[int, int]
    cpu_seconds: float  # of the whole run, from an empty cache
    cpu_seconds_range: tuple[float, float]
    spent_cpu_seconds: float  # on this estimate. The real run does not spend them again
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `stadapt estimate --json` prints for a title."""
        rungs = [asdict(each) | {"fps": serialise_fps(each.fps)} for each in self.rungs]
        return asdict(self) | {"source": {"path": str(self.source)}, "rungs": rungs}


def total_of(estimates: Sequence[Estimate]) -> dict[str, Any]:
    """Return a catalogue's sums. Its titles may all err alike, so their ranges add up too."""
    total: dict[str, Any] = {}
    for name in ("stream_bytes", "cpu_seconds"):
        ranges = [getattr(each, f"{name}_range") for each in estimates]
        total[name] = sum(getattr(each, name) for each in estimates)
        total[f"{name}_range"] = [sum(each[end] for each in ranges) for end in (0, 1)]
    return total | {"spent_cpu_seconds": round(sum(e.spent_cpu_seconds for e in estimates), 1)}


class _Pace(NamedTuple):
    """The real CPU time for a second that `cpu_time` guesses, on this machine and this title."""

    encoding: float
    scoring: float


async def foretell(
    request: StreamRequest, plan: StreamPlan, tops: Sequence[ChunkRun], run: TitleRun
) -> Estimate:
    """Scale what the top rungs' chunks took up to the whole of a `plan`."""
    source, rungs, seconds = plan.clip.source, [], 0.0
    paces = {each.task.plan.codec.name: await _pace(each, plan) for each in tops}
    for video in plan.videos:
        pace = paces[video.codec.name]
        for each, spec in video.encodes.items():
            hdr, bitrate = video.source.colour.hdr or "SDR", each.rung.promised.bitrate
            rungs.append(ExpectedRung(video.codec.format.name, *spec.size, spec.fps, hdr, bitrate))
            is_steered = video.goal_of(each) or not video.bitrate_of(each.rung)[1]
            passes = GOAL_ENCODES_PER_CHUNK if is_steered else _LOWER_ENCODES_PER_CHUNK
            encoding, scoring = _guesses(video, each, each.rung.qp)
            seconds += passes * (pace.encoding * encoding + pace.scoring * scoring)
    machine = sum(each.scoring for each in paces.values()) / len(paces)
    analyses = len({each.clip.key for each in plan.videos})
    seconds += machine * analyses * cpu_time.analysis_seconds(source)
    seconds += machine * len(plan.tracks.audio_files) * cpu_time.audio_seconds(source)
    seconds += machine * (run.probes.cost + 2 * len(rungs) * cpu_time.packaging_seconds(source))

    bitrate = sum(each.bitrate + round(_BOX_BITRATE_PER_FPS * each.fps) for each in rungs)
    for sound in plan.tracks.audio_files:
        bitrate += (sound.bitrate or sound.channels * _USUAL_COPY_BITRATE) + _BOX_BITRATE_OF_SOUND
    size, error = bitrate * source.seconds / 8, max(map(_bytes_error, tops))
    fewer, more = _with_other_counts(request, plan, error)
    low, high = (round(size * each) for each in (fewer / (1 + error), more * (1 + error)))
    cpu_error = 1 + math.hypot(_CPU_ERROR, error)
    return Estimate(
        plan.title,
        request.ladders[0].request.source.path,
        round(source.seconds, 3),
        tuple(rungs),
        round(size),
        (low, high),
        round(seconds),
        (round(fewer * seconds / cpu_error), round(more * seconds * cpu_error)),
        round(run.cpu_seconds, 1),
        tuple(run.notes),
    )


def _with_other_counts(
    request: StreamRequest, plan: StreamPlan, error: float
) -> tuple[float, float]:
    """Return the factors on a stream's size if its top rungs prove to take a rung less, or more."""
    rules, totals = placement_rules(request.ladders[0].request.settings, None), np.zeros(3)
    for video in plan.videos:
        bitrates = sorted(each.rung.promised.bitrate for each in video.encodes)
        is_automatic = video.top and video.top.goal
        shares = storage_by_count(bitrates[0], bitrates[-1], error, rules) if is_automatic else 1
        totals += np.multiply(sum(bitrates), shares)
    return float(totals[0] / totals[1]), float(totals[2] / totals[1])


def _guesses(video: VideoPlan, rendition: Rendition, qp: int) -> tuple[float, float]:
    """Return `cpu_time`'s guesses for encoding a rendition once, and for reading and scoring it."""
    source, rung, spec = video.source, rendition.rung, video.encodes[rendition]
    effort, scoring = cpu_time.qp_effort(qp, video.codec), cpu_time.scoring_seconds(source)
    encoding = (
        cpu_time.encode_seconds(source, rung.shape, spec.codec, spec.preset, effort) - scoring
    )
    if goal := video.top and video.top.goal:
        scoring += cpu_time.goal_seconds(source, goal, is_top=bool(video.goal_of(rendition)))
    return encoding, scoring


async def _pace(top: ChunkRun, stream: StreamPlan) -> _Pace:
    plan, timed = top.task.plan, await top.timed_chunks()
    share = sum(plan.chunks[index].frames for index, _ in timed) / plan.source.frames
    # A goal's chunks start before the search, so only the stream's plan knows their QP.
    video = next(each for each in stream.videos if each.codec.name == plan.codec.name)
    qp = max((each.rung for each in video.encodes), key=lambda rung: rung.target).qp
    encoding, scoring = _guesses(plan, top.rendition, qp)
    return _Pace(
        sum(each.encode_seconds or 0 for _, each in timed) / (share * encoding),
        sum(each.other_seconds or 0 for _, each in timed) / (share * scoring),
    )


def _bytes_error(top: ChunkRun) -> float:
    if not (top.loop and top.task.plan.goal_of(top.rendition)):
        return _GIVEN_BYTES_ERROR
    encoded = sum(map(bool, top.loop.trials))
    return math.hypot(_LEAST_BYTES_ERROR, 2 * _CHUNK_ERROR / math.sqrt(encoded))
