"""Plan each rendition's encode. Both `encode` and the exported script follow this plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from stadapt.config.options import DeliveryOptions
from stadapt.decision.allocation.chunking import Chunk, keyframes_of, plan_chunks
from stadapt.decision.allocation.crf_scale import CRF_STEP_TO_HALVE_BITRATE
from stadapt.decision.rungs.rung import Rung
from stadapt.delivery.planning.renditions import Rendition, frame_steps, plan_renditions
from stadapt.delivery.planning.tools import delivery_codec
from stadapt.encode.codecs import Codec
from stadapt.encode.spec import CappedCrf, ConstantQp, EncodeSpec, RateControl, Vbr, is_large
from stadapt.ladder.record import Ladder, codec_of, settings_of
from stadapt.measure.clip import Clip
from stadapt.source.colour import display_colour, untagged_notes
from stadapt.source.description import Source
from stadapt.source.tone_mapping import tone_mapped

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
    is_as_measured: bool  # False for the SDR version of what the ladder measured in HDR
    is_estimated: bool  # the ladder's promises come from samples of the title
    notes: tuple[str, ...]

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

    def with_notes(self, note: str) -> "VideoPlan":
        """Return a copy of the plan with `note` added."""
        return replace(self, notes=(*self.notes, note))

    def chunk_spec(self, rendition: Rendition, rate_control: RateControl) -> EncodeSpec:
        """Return the spec for encoding one chunk of a rendition."""
        spec = self.encodes[rendition]
        return replace(
            spec,
            rate_control=rate_control,
            gop=rendition.gop,
            repeatable=True,
            save_memory=is_large(spec.size),
            keyframes=(),
            is_chunk=True,
        )

    def cost_of(self, rendition: Rendition) -> float:
        """Return a figure roughly proportional to the time that encoding the rendition takes."""
        return float(rendition.rung.shape.pixel_rate * self.source.frames)

    def likely_crf(self, rendition: Rendition, crf_over_qp: float) -> float:
        """Return a first guess at the CRF that gives a rendition's bitrate, on the proxies' scale.

        `crf_over_qp` is how far above a full-rate probe's QP a CRF must be to take the same bits,
        as measured by the title's proxies.
        """
        rung, codec = rendition.rung, self.measured_with
        crf: float = codec.crf_scale.to_proxy_crf(rung.qp)
        if not codec.probes_by_crf:
            crf += crf_over_qp + codec.crf_over_proxy
        # At a lower frame rate the same CRF gives a lower QP. Only half of that is corrected for,
        # as frames that lie further apart predict one another less well.
        crf += codec.crf_for_double_rate / 2 * math.log2(rendition.step)
        return crf - CRF_STEP_TO_HALVE_BITRATE * math.log2(rung.promised.bitrate / rung.bitrate)


def plan_videos(
    ladders: Sequence[Ladder], clip: Clip, cuts: Sequence[int], options: DeliveryOptions
) -> list[VideoPlan]:
    """Return a plan for each ladder, and for an HDR title a tone-mapped SDR plan as well.

    All the ladders get the same keyframes, so that they can share audio and subtitle segments.
    """
    common_step = math.lcm(*(step for ladder in ladders for step in frame_steps(ladder)))
    source, plans = clip.source, []
    for ladder in ladders:
        hdr, codec = source.colour.hdr, delivery_codec(ladder, options)
        suffix = f"_{codec.format.name}" if len(ladders) > 1 else ""
        make_plan = partial(_plan_video, ladder, clip, cuts, common_step, options)
        if hdr and (codec.depth == 8 or ladder.source.tone_mapped):
            reason = f"{codec.name} encodes 8 bits" if codec.depth == 8 else "the ladder is SDR"
            note = f"The source is HDR ({hdr}), but {reason}, so every rung is tone-mapped to SDR."
            plans.append(make_plan(tone_mapped(source), suffix).with_notes(note))
            continue
        plans.append(make_plan(source, suffix))
        if hdr and not options.no_sdr:
            note = "Each rung is also tone-mapped to SDR; --no-sdr leaves those out."
            plans.append(replace(make_plan(tone_mapped(source), f"{suffix}_sdr"), notes=(note,)))
    return plans


def _plan_video(
    ladder: Ladder,
    clip: Clip,
    cuts: Sequence[int],
    common_step: int,
    options: DeliveryOptions,
    source: Source,
    suffix: str,
) -> VideoPlan:
    settings, codec = settings_of(ladder), delivery_codec(ladder, options)
    mode = options.rate_control
    if mode == "shots" and codec.stitchable is None:
        mode = "vbr"
    renditions = plan_renditions(ladder, suffix, common_step)
    gop = renditions[0].gop * renditions[0].step
    chunks = plan_chunks(source.frames, cuts, gop, common_step)
    keyframes = keyframes_of(chunks, gop)
    forced = [frame for previous, frame in pairwise(keyframes) if frame - previous < gop]
    forces_all = bool(forced) and not codec.restarts_gop
    if forces_all:
        forced = keyframes[1:]
    encodes = {
        each: EncodeSpec(
            codec,
            options.speed or settings.speed,
            each.rung.shape.size,
            each.rung.fps,
            _rate_control(mode, each.rung, codec),
            _UNLIMITED_GOP if forces_all else each.gop,
            display_colour(source),
            repeatable=False,
            keyframes=tuple(frame // each.step for frame in forced),
        )
        for each in renditions
    }
    notes = [each for each in untagged_notes(source) if each not in ladder.notes]
    measured = codec_of(ladder)
    notes += _encoder_notes(codec, measured, source, options.rate_control)
    return VideoPlan(
        replace(clip, source=source),
        mode,
        tuple(chunks),
        encodes,
        measured,
        bool(source.tone_mapped_from) == bool(ladder.source.tone_mapped),
        ladder.estimated,
        tuple(notes),
    )


def _encoder_notes(codec: Codec, measured: Codec, source: Source, rate_control: str) -> list[str]:
    notes = []
    if codec.name != measured.name:
        notes.append(
            f"The ladder was measured with {measured.name}, so {codec.name} will not match its "
            f"scores. For the best rungs, make one with --codec {codec.name}."
        )
        if measured.user_params and not codec.user_params:
            notes.append(
                f"The ladder's --encoder-params are for {measured.name}, and were left out."
            )
    elif codec.user_params != measured.user_params:
        notes.append("The ladder was measured with other --encoder-params, so scores may differ.")
    if rate_control == "vbr" and not codec.pass_options:
        notes.append(f"FFmpeg runs {codec.name} in one pass, so bitrates are less exact.")
    if rate_control == "shots" and codec.stitchable is None:
        notes.append(
            f"{codec.name} cannot be cut into chunks, so its own VBR shares the bits among the "
            "shots, and bitrates are less exact."
        )
    colour = source.colour
    if (colour.mastering or colour.light_levels) and not codec.hdr_params(colour):
        notes.append(f"{codec.name} keeps HDR's colour tags, but not its static metadata.")
    return notes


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
