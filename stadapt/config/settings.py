"""The options that a whole command takes, and their validation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from pydantic import ValidationError

from stadapt.basics.errors import InputError, suggest
from stadapt.config.options import (
    CandidateOptions,
    CheckOptions,
    ClusterOptions,
    CommandLineOptions,
    CropOptions,
    DeliveryOptions,
    LadderRunOptions,
    ModelOptions,
    Options,
    PairOptions,
    PlacementOptions,
    ProgramOptions,
    QualityOptions,
    RungOptions,
    RunOptions,
    ScreenOptions,
    SourceOptions,
    StreamOptions,
    TitleOptions,
    TrackOptions,
)
from stadapt.decision.allocation.chunking import STREAM_KEYFRAME_INTERVAL
from stadapt.encode.codecs import CODECS, Codec
from stadapt.encode.descriptions import EncoderDescription, find_description
from stadapt.encode.user_params import with_user_params
from stadapt.files.document import KeyPath, first_validation_error

Group = TypeVar("Group", bound=Options)
_SPELLINGS = {"color": "colour"}


# Pydantic lists the fields of the last base first.
class Settings(
    LadderRunOptions,
    QualityOptions,
    PlacementOptions,
    RungOptions,
    CandidateOptions,
    CropOptions,
    TitleOptions,
):
    """The flags of `stadapt ladder`, the keys of a preset and the options of `build_ladder`."""

    def stored(self, *, only_given: bool = False) -> dict[str, Any]:
        """Return the settings that shape a ladder, as plain values for a preset or a ladder file.

        With `only_given`, defaults are left out.
        """
        return self.model_dump(
            exclude=set(LadderRunOptions.model_fields), exclude_none=True, exclude_unset=only_given
        )

    @property
    def gop_seconds(self) -> float:
        """The keyframe interval, or its default."""
        return self.keyframe_interval or STREAM_KEYFRAME_INTERVAL


class ScoreSettings(ScreenOptions, PairOptions):
    """The options of `stadapt score` and of `score`."""


class CheckSettings(RunOptions, ScreenOptions, ModelOptions, CheckOptions, SourceOptions):
    """The options of `stadapt check` and of `check_stream`."""


class EncodeSettings(ProgramOptions, ClusterOptions, ModelOptions, TrackOptions, DeliveryOptions):
    """The flags of `stadapt encode` and the options of `encode_ladder`."""

    @property
    def track_options(self) -> tuple[Sequence[str], Sequence[str], str, int | None]:
        """The options that choose the audio and subtitle files, as `plan_tracks` takes them."""
        return self.audio, self.subtitles, self.audio_codec, self.audio_bitrate


def keys_of(group: type[Options]) -> tuple[str, ...]:
    """Return the names that a group's options go by in presets and in the library."""
    return tuple(info.alias or name for name, info in group.model_fields.items())


# `stadapt stream` passes these options on to its ladders, and these to its delivery.
STREAM_LADDER_KEYS = tuple(
    key for key in keys_of(Settings) if key not in ("output", "codec", *keys_of(CommandLineOptions))
)
STREAM_DELIVERY_KEYS = ("verify", "no_sdr", *keys_of(TrackOptions))
# A preset may hold these too. `ladder` passes over them, and takes the first codec.
STREAM_ONLY_KEYS = (*keys_of(StreamOptions), *STREAM_DELIVERY_KEYS)


def flag_of(key: str) -> str:
    """Return an option's flag, such as `--min-fps` for `min_fps`."""
    return f"--{key.replace('_', '-')}"


class SettingError(InputError):
    """A wrong option. It knows its key, so that a preset can add the file and line."""

    def __init__(self, place: KeyPath, problem: str) -> None:
        super().__init__(f"{flag_of(str(place[0]))}: {problem}")
        self.place, self.problem = place, problem


def validate(group: type[Group], values: Mapping[str, Any]) -> Group:
    """Parse options given as text or as values, where None means not given.

    Each is checked by itself. Raises `SettingError` for the first that is unknown or wrong.
    """
    keys = keys_of(group)
    values = {_SPELLINGS.get(key, key): value for key, value in values.items()}
    for key in values:
        if key not in keys:
            raise SettingError((key,), f"No such option. {suggest(key, keys)}")
    try:
        return group.model_validate({k: v for k, v in values.items() if v is not None})
    except ValidationError as error:
        raise SettingError(*first_validation_error(error)) from None


def validate_stream_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of `values` that are `STREAM_ONLY_KEYS`, parsed, as plain values."""
    parsed: dict[str, Any] = {}
    for group, keys in (
        (StreamOptions, keys_of(StreamOptions)),
        (EncodeSettings, STREAM_DELIVERY_KEYS),
    ):
        own = validate(group, {key: values.get(key) for key in keys})
        parsed |= {key: getattr(own, key) for key in keys if key in own.model_fields_set}
    return {key: list(each) if isinstance(each, tuple) else each for key, each in parsed.items()}


def codec_for(
    name: str,
    params: str | None,
    description: EncoderDescription | None = None,
    tuning: str | None = "none",
) -> Codec:
    """Return the encoder that `--codec` names, with its `--encoder-params` and `--tuning`.

    Its `description` is looked up, unless it is given. Raises `SettingError` if either is wrong.
    """
    try:
        description = description or find_description(name)
    except InputError as error:
        raise SettingError(("codec",), str(error)) from None
    try:
        codec = with_user_params(description.codec() if description else CODECS[name], params)
    except InputError as error:
        raise SettingError(("encoder_params",), str(error)) from None
    return replace(codec, is_tuned=tuning == "auto" and bool(codec.tuning))


def check_together(settings: Settings) -> None:
    """Raise `SettingError` for options that are each valid but contradict one another."""
    for low, high in (("min_bitrate", "max_bitrate"), ("min_step", "max_step")):
        lower, upper = getattr(settings, low), getattr(settings, high)
        if lower and upper and lower > upper:
            raise SettingError((low,), f"It is above {flag_of(high)}. Swap or change them.")
    if settings.max_traffic and not settings.audience:
        raise SettingError(
            ("max_traffic",), "It limits an audience's traffic. Give --audience too."
        )
    codec = codec_for(settings.codec, settings.encoder_params)
    try:
        codec.preset(settings.speed)
    except InputError as error:
        raise SettingError(("speed",), str(error)) from None
    if outside := [qp for qp in settings.qps or () if qp not in codec.qp_range]:
        raise SettingError(
            ("qps",),
            f"{codec.name} has no QP {outside[0]}. "
            f"Keep within {codec.qp_range[0]} to {codec.qp_range[-1]}.",
        )
