"""What each rendition of one codec aims at, and the spec of its encodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby, pairwise
from typing import NamedTuple

from stadapt.decision.allocation.chunking import Chunk, keyframes_of
from stadapt.decision.allocation.crf_scale import CRF_STEP_TO_HALVE_BITRATE, CrfScale
from stadapt.decision.rungs.rung import QualityGoal, Rung
from stadapt.encode.backend import Backend
from stadapt.encode.codecs import Codec, is_over_1600p
from stadapt.encode.spec import CappedCrf, ConstantQp, Crf, EncodeSpec, RateControl, Vbr
from stadapt.measure.clip import Clip
from stadapt.measure.cpu_time import encode_seconds, goal_seconds, qp_effort
from stadapt.metrics.interface import Metric
from stadapt.source.colour import display_colour
from stadapt.source.description import Source
from stadapt.title.video.renditions import ChunkGrid, Rendition

_CRF_BELOW_QP = 2  # so that the cap, and not the CRF, sets the bitrate
_UNLIMITED_GOP = 30_000  # frames: in effect no limit, yet it fits a hardware encoder's 16 bits
_CRF_BASE_FPS = 25  # the frame rate at which x264 and x265 do not adjust the CRF


@dataclass(frozen=True)
class VideoPlan:
    """The renditions to make from a source, in one dynamic range.

    `encodes` is in the order of the ladder's rungs, and describes each rendition as one encode of
    the whole title. For `shots`, that is the two-pass encode that is used where chunked encoding is
    not possible.
    """

    clip: Clip
    rate_control: str
    chunks: tuple[Chunk, ...]
    encodes: dict[Rendition, EncodeSpec]
    measured_with: Codec
    cue_points: tuple[int, ...] = ()  # the frames at which --keyframes-at opens a segment
    is_as_measured: bool = True  # False for the SDR version of what the ladder measured in HDR
    has_promises: bool = True  # False if the ladder's scores are of other frames than these
    is_estimated: bool = False  # the ladder's promises come from samples of the title
    notes: tuple[str, ...] = ()
    top: Rung | None = None  # the ladder's rung with a goal, by whose metric all chunks are scored

    @property
    def source(self) -> Source:
        """The source that the plan's renditions are made from."""
        return self.clip.source

    @property
    def codec(self) -> Codec:
        """The codec that all the plan's renditions use."""
        return next(iter(self.encodes.values())).codec

    @property
    def in_chunks(self) -> bool:
        """Whether chunks are encoded separately. A VBV or a second pass needs the whole title."""
        return self.rate_control in ("shots", "qp")

    @property
    def keyframe_interval(self) -> Fraction:
        """The longest GOP, in seconds."""
        rendition = next(iter(self.encodes))
        return rendition.gop / rendition.rung.fps

    @property
    def segment_starts(self) -> list[Fraction]:
        """The time at which each segment starts, in seconds."""
        segments = groupby(self.chunks, lambda chunk: chunk.segment)
        return [next(chunks).start / self.source.fps for _, chunks in segments]

    @property
    def crf_scale(self) -> CrfScale:
        """The CRFs among which the chunks of a rendition may differ."""
        highest = min(self.codec.highest_chunk_crf(each.preset) for each in self.encodes.values())
        return replace(self.codec.crf_scale, highest=highest)

    def with_notes(self, *notes: str) -> "VideoPlan":
        """Return a copy of the plan with `notes` added."""
        return replace(self, notes=(*self.notes, *notes))

    def chunk_spec(self, rendition: Rendition, crf: float) -> EncodeSpec:
        """Return the spec of one of a rendition's chunks. A fixed QP ignores the `crf`."""
        spec, goal = self.encodes[rendition], rendition.rung.goal
        is_enlarged = spec.size != self.source.size and not (goal and goal.at_own_shape)
        is_tuned = self.rate_control == "shots" and spec.codec.takes_tuning(spec.preset)
        return replace(
            spec,
            rate_control=spec.rate_control if self.rate_control == "qp" else Crf(crf),
            gop=rendition.gop,
            repeatable=True,
            save_memory=is_over_1600p(spec.size),
            keyframes=(),
            is_chunk=True,
            is_back_projected=is_enlarged and is_tuned,
        )

    @property
    def _is_as_decided(self) -> bool:
        """Whether these are the chunks of the video that the ladder measured, by its encoder."""
        is_same_video = self.is_as_measured and self.codec.name == self.measured_with.name
        return is_same_video and self.rate_control == "shots"

    def goal_of(self, rendition: Rendition) -> QualityGoal | None:
        """Return the score to encode the rendition to, or None to encode it to its bitrate."""
        return rendition.rung.goal if self._is_as_decided else None

    def bitrate_of(self, rung: Rung) -> tuple[int, float | None]:
        """Return the bitrate that a rung starts out for, and its leeway if it has any."""
        forecast, bitrate = rung.forecast, rung.promised.bitrate
        if forecast and forecast.outcome == bitrate and self._is_as_decided:
            return forecast.bitrate, forecast.leeway
        return bitrate, None

    def aim_of(self, rendition: Rendition) -> object:
        """Return all that a rendition's loop is told of its rung, as a part of a cache key."""
        if goal := self.goal_of(rendition):
            return replace(goal, expected_score=None)
        bitrate, leeway = self.bitrate_of(rendition.rung)
        return bitrate, leeway, self.likely_crf(rendition.rung, bitrate, 0)

    def cost_of(self, rendition: Rendition) -> float:
        """Return the rough CPU seconds that it takes to encode and score the rendition once."""
        spec, goal, rung = self.encodes[rendition], self.goal_of(rendition), rendition.rung
        effort = 1 if goal else qp_effort(rung.qp, self.measured_with)
        seconds = encode_seconds(self.source, rung.shape, spec.codec, spec.preset, effort)
        scored_by = self.top and self.top.goal
        return seconds + (
            goal_seconds(self.source, scored_by, is_top=bool(goal)) if scored_by else 0
        )

    def likely_crf(self, rung: Rung, bitrate: int, crf_over_qp: float) -> float:
        """Return a first guess at the CRF that gives a rung this bitrate, on the proxies' scale.

        It follows from the rung's forecast, or else from its QP. `crf_over_qp` is how far above a
        full-rate probe's QP a CRF must be to take the same bits, by the title's proxies.
        """
        codec, known = self.measured_with, rung.forecast or rung
        crf: float = codec.crf_scale.to_proxy_crf(rung.forecast.crf if rung.forecast else rung.qp)
        if not rung.forecast:
            if not codec.probes_by_crf:
                crf += crf_over_qp + codec.crf_over_proxy
                if codec.tuning_params(next(iter(self.encodes.values())).preset):
                    crf += codec.crf_for_tuning
            # At a lower frame rate the same CRF gives a lower QP. Only half of that is corrected
            # for, as frames that lie further apart predict one another less well.
            crf += codec.crf_for_double_rate / 2 * math.log2(self.source.fps / rung.fps)
        return crf - CRF_STEP_TO_HALVE_BITRATE * math.log2(bitrate / known.bitrate)


class VideoTask(NamedTuple):
    """A video plan, with the back end that encodes it and the metric that scores it."""

    plan: VideoPlan
    backend: Backend
    metric: Metric


def plan_video(
    clip: Clip,
    grid: ChunkGrid,
    rungs: Sequence[Rung],
    codec: Codec,
    speed: str,
    mode: str = "shots",
    suffix: str = "",
) -> VideoPlan:
    """Plan the rungs' encodes. `mode` is a --rate-control, and `suffix` ends the files' names."""
    chunks, gop = grid.chunks, grid.gop
    keyframes = keyframes_of(chunks, gop)
    forced = [frame for previous, frame in pairwise(keyframes) if frame - previous < gop]
    forces_all = bool(forced) and not codec.restarts_gop
    if forces_all:
        forced = keyframes[1:]
    encodes = {
        each: EncodeSpec(
            codec,
            each.rung.speed or speed,
            each.rung.shape.size,
            each.rung.fps,
            _rate_control(mode, each.rung, codec),
            _UNLIMITED_GOP if forces_all else each.gop,
            display_colour(clip.source),
            repeatable=False,
            keyframes=tuple(frame // each.step for frame in forced),
        )
        for each in grid.renditions(rungs, clip.source, suffix)
    }
    top = next((each for each in rungs if each.goal and mode == "shots"), None)
    return VideoPlan(clip, mode, chunks, encodes, codec, grid.cue_points, top=top)


def _rate_control(mode: str, rung: Rung, codec: Codec) -> RateControl:
    if mode == "qp":
        return ConstantQp(rung.qp)
    if mode == "crf":
        crf = max(1, codec.qp_range[0], round(_crf_for_rung(rung, codec), 1))
        return CappedCrf(crf, rung.promised.bitrate)
    return Vbr(rung.promised.bitrate)


def _crf_for_rung(rung: Rung, codec: Codec) -> float:
    """Return a CRF that spends somewhat more bits than the rung's QP, at any frame rate."""
    doublings = math.log2(rung.fps / _CRF_BASE_FPS)
    return rung.qp - _CRF_BELOW_QP - codec.crf_for_double_rate * doublings
