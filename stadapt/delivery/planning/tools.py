"""Choose the encoder, the back end and the metric that a ladder is delivered with."""

from stadapt.basics.errors import InputError
from stadapt.config.options import DeliveryOptions
from stadapt.config.settings import EncodeSettings, codec_for
from stadapt.encode.backend import Backend
from stadapt.encode.codecs import Codec
from stadapt.encode.preflight import checked_backend
from stadapt.ladder.record import Ladder, codec_of, settings_of
from stadapt.ladder.saved_source import metric_of
from stadapt.metrics.interface import Metric
from stadapt.metrics.registry import get_metric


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
