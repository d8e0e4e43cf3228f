"""What each rendition's encoder is asked for. `encode` and the exported script both follow this."""

from dataclasses import dataclass

from stadapt.basics.errors import InputError
from stadapt.config.options import DeliveryOptions
from stadapt.decision.rungs import Rung
from stadapt.delivery.renditions import Rendition, renditions_of
from stadapt.encode.codecs import CODECS, Codec
from stadapt.encode.spec import CappedCrf, ConstantQp, EncodeSpec, RateControl, Vbr
from stadapt.ladder.record import Ladder, settings_of
from stadapt.source.audio import audio_filters
from stadapt.source.description import Source

AUDIO_FILE = "audio.m4a"
_CRF_UNDER_QP = 2  # so that the cap, and not the CRF, sets the bitrate


@dataclass(frozen=True)
class DeliveryPlan:
    """The files to make from a source. `encodes` is in the order of the ladder's rungs."""

    source: Source
    encodes: dict[Rendition, EncodeSpec]
    has_audio: bool
    notes: tuple[str, ...]


def delivery_codec(ladder: Ladder, options: DeliveryOptions) -> Codec:
    """The codec to deliver with. Raises `InputError` if the other options do not suit it."""
    settings = settings_of(ladder)
    codec = CODECS[options.codec or settings.codec]
    if codec.name != settings.codec and options.rate_control != "vbr":
        raise InputError(
            f"The ladder's QPs are {settings.codec}'s. "
            f"Use --rate-control vbr, or make a ladder with --codec {codec.name}."
        )
    codec.preset(options.speed or settings.speed)
    return codec


def plan_delivery(ladder: Ladder, source: Source, options: DeliveryOptions) -> DeliveryPlan:
    """Describe the encode of every rung from `source`, and note what falls short of the ladder."""
    settings, codec = settings_of(ladder), delivery_codec(ladder, options)
    encodes = {
        each: EncodeSpec(
            codec.name,
            options.speed or settings.speed,
            each.rung.shape.size,
            each.rung.fps,
            _rate_control(options.rate_control, each.rung),
            each.gop,
            source.colour,
            repeatable=False,
        )
        for each in renditions_of(ladder)
    }
    has_audio, notes = bool(audio_filters(source)), []
    if codec.name != settings.codec:
        notes.append(
            f"The ladder was measured with {settings.codec}, so {codec.name} will not match its "
            f"scores. For the best rungs, make one with --codec {codec.name}."
        )
    if source.audio and not has_audio:
        notes.append(
            "The audio is left out: --fps changes the video's pace too much for it to follow."
        )
    elif source.audio and source.audio.other_tracks:
        notes.append(
            f"Audio stream {source.audio.stream} is carried; "
            f"{source.audio.other_tracks} more are not."
        )
    if options.rate_control == "vbr" and not codec.pass_options:
        notes.append(f"FFmpeg runs {codec.name} in one pass, so bitrates are less exact.")
    return DeliveryPlan(source, encodes, has_audio, tuple(notes))


def _rate_control(mode: str, rung: Rung) -> RateControl:
    if mode == "qp":
        return ConstantQp(rung.qp)
    if mode == "crf":
        return CappedCrf(max(1, rung.qp - _CRF_UNDER_QP), rung.bitrate)
    return Vbr(rung.bitrate)
