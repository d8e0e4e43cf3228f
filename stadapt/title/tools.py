"""Choose the encoder, the back end and the metric that a ladder is delivered with."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from stadapt.basics.errors import InputError
from stadapt.config.options import DeliveryOptions
from stadapt.config.settings import EncodeSettings, codec_for
from stadapt.decision.rungs.rung import Rung
from stadapt.encode.backend import Backend
from stadapt.encode.codecs import Codec
from stadapt.encode.preflight import checked_backend, encoder_notes
from stadapt.ladder.record import Ladder, codec_of, settings_of
from stadapt.ladder.saved_source import metric_of
from stadapt.metrics.interface import Metric
from stadapt.metrics.registry import get_metric
from stadapt.title.video.encodes import VideoPlan, VideoTask


class Tools(NamedTuple):
    """The back end and the metric of each coding format in a stream, and notes on them."""

    by_format: dict[str, tuple[Backend, Metric]]
    notes: list[str]

    @classmethod
    def of(cls, ladders: Sequence[Ladder], settings: EncodeSettings) -> "Tools":
        """Return the ladders' tools, once their encoders and metrics prove able to run."""
        tools = cls({}, [])
        for ladder in ladders:
            codec = delivery_codec(ladder, settings)
            backend = delivery_backend(ladder, settings, runs_elsewhere=bool(settings.scheduler))
            metric, metric_notes = delivery_metric(ladder, settings)
            tools.notes.extend(e for e in encoder_notes(codec, backend) if e not in ladder.notes)
            tools.notes.extend(metric_notes)
            tools.by_format[codec.format.name] = backend, metric
        return tools

    def task(self, video: VideoPlan) -> VideoTask:
        """Return a video's plan with its tools."""
        backend, metric = self.by_format[video.codec.format.name]
        return VideoTask(video, backend, metric.within(video.source.picture))


def delivery_codec(ladder: Ladder, options: DeliveryOptions) -> Codec:
    """Return the codec to deliver with. Raises `InputError` if the other options do not suit it."""
    settings, measured = settings_of(ladder), codec_of(ladder)
    tuning = options.tuning or settings.tuning
    if options.codec in (None, settings.codec, measured.name):
        given_params = options.encoder_params
        params = settings.encoder_params if given_params is None else given_params
        codec = codec_for(settings.codec, params, ladder.encoder, tuning)
    elif options.rate_control in ("crf", "qp"):
        raise InputError(
            f"The ladder's QPs apply only to {measured.name}. "
            f"Use --rate-control shots or vbr, or make a ladder with --codec {options.codec}."
        )
    else:
        codec = codec_for(options.codec, options.encoder_params, tuning=tuning)
    codec.preset(options.speed or settings.speed)
    if options.rate_control == "crf" and "capped crf" not in codec.rate_controls:
        raise InputError(
            f"--rate-control crf needs the key `capped` in the description of {codec.name}. "
            "Add it, or use another --rate-control."
        )
    return codec.for_title(ladder.analysis)


def delivery_rungs(ladder: Ladder, options: DeliveryOptions) -> list[Rung]:
    """Return the rungs to deliver. Their own presets give way to --speed, and to another codec."""
    codec = delivery_codec(ladder, options)
    if options.speed or codec.name != codec_of(ladder).name:
        return [replace(each, speed=None) for each in ladder.rungs]
    for speed in filter(None, (each.speed for each in ladder.rungs)):
        codec.preset(speed)
    return list(ladder.rungs)


def delivery_backend(ladder: Ladder, settings: EncodeSettings, *, runs_elsewhere: bool) -> Backend:
    """Return the back end that runs the encoder, once it has passed the preflight checks."""
    codec, speed = delivery_codec(ladder, settings), settings.speed or settings_of(ladder).speed
    return checked_backend(codec, speed, settings.ffmpeg, runs_elsewhere=runs_elsewhere)


def delivery_metric(ladder: Ladder, settings: EncodeSettings) -> tuple[Metric, list[str]]:
    """Return the ladder's metric, and any notes for the user.

    If the ladder's model file is missing, the default metric is used instead. With --verify or
    --model, that raises `InputError`.
    """
    try:
        return metric_of(ladder, settings.model).score_only(), []
    except InputError as error:
        if settings.verify or settings.model:
            raise
        note = f"The ladder's model is not available, so the default one scores the shots. {error}"
        return get_metric(None).score_only(), [note]
