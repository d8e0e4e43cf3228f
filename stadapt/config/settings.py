"""The options of a ladder. Each is a flag, a preset key and an argument of `build_ladder`."""

from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError

from stadapt.basics import limits
from stadapt.basics.errors import InputError, suggest
from stadapt.basics.fields import (
    Bitrate,
    Bitrates,
    Fps,
    Heights,
    Number,
    PictureSize,
    Qps,
    Seconds,
    one_of,
)
from stadapt.decision.placement import Placement
from stadapt.encode.codecs import CODEC_ALIASES, CODECS
from stadapt.files.document import Place, first_problem
from stadapt.metrics.registry import METRIC_ALIASES, METRIC_NAMES
from stadapt.source.layout import parse_pix_fmt
from stadapt.source.overrides import SourceOverrides

PLACEMENT_KEYS = ("rungs", "min_bitrate", "max_bitrate", "min_step", "max_step", "max_quality")
# They say where and how fast the work runs, and never change a ladder.
RUNNING_KEYS = (
    "output",
    "json_",
    "jobs",
    "scheduler",
    "cache_dir",
    "no_cache",
    "dry_run",
    "save_preset",
)


def _text(value: object) -> str:
    if isinstance(value, list | dict) or not str(value).strip() or "\0" in str(value):
        raise InputError("Expected one piece of text. Quote it if it holds brackets.")
    return str(value).strip()


Text = Annotated[str, PlainValidator(_text)]
FilePath = Annotated[Path, PlainValidator(lambda value: Path(_text(value)).expanduser())]
Step = Annotated[Number, Field(gt=1.0, le=100)]
CodecName = Annotated[str, one_of("codec", lambda: CODECS, **CODEC_ALIASES)]
Speed = Annotated[str, PlainValidator(lambda value: _text(value).lower())]
_Samples = Annotated[
    int,
    Field(ge=0, le=1000),
    BeforeValidator(lambda v: 0 if str(v).lower() in ("off", "no", "none", "false") else v),
]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    title: Text | None = None

    size: PictureSize | None = None
    fps: Fps | None = None
    pix_fmt: Annotated[str, PlainValidator(parse_pix_fmt)] | None = None
    start: Seconds | None = None
    duration: Seconds | None = None
    frames: Annotated[int, Field(ge=1)] | None = None

    heights: Heights | None = None
    min_fps: Fps = Fraction(23)
    max_fps: Fps | None = None
    qps: Qps | None = None
    codec: CodecName = "x265"
    speed: Speed = "medium"
    search: Annotated[str, one_of("kind of search", lambda: ("guided", "full"))] = "guided"
    samples: _Samples | None = None

    targets: Bitrates | None = None
    rungs: Annotated[int, Field(ge=1, le=limits.MAX_RUNGS)] | None = None
    min_bitrate: Bitrate | None = None
    max_bitrate: Bitrate | None = None
    min_step: Step | None = None
    max_step: Step | None = None
    max_quality: Number | None = None
    require_heights: Heights | None = None

    metric: Annotated[str, one_of("metric", lambda: METRIC_NAMES, **METRIC_ALIASES)] | None = None
    model: Text | None = None
    compare: Text | None = None

    output: FilePath | None = None
    json_: bool = Field(False, alias="json")
    jobs: Annotated[int, Field(ge=1, le=limits.MAX_JOBS)] | None = None
    scheduler: Text | None = None
    cache_dir: FilePath | None = None
    no_cache: bool = False
    dry_run: bool = False
    save_preset: bool = False

    @property
    def overrides(self) -> SourceOverrides:
        return SourceOverrides(
            self.size, self.fps, self.pix_fmt, self.start, self.duration, self.frames
        )

    def placement(self, good_enough: float | None) -> Placement:
        """A step that was not given gives way to one that was."""
        usual = Placement()
        min_step = self.min_step or min(usual.min_step, (self.max_step or usual.max_step) ** 0.6)
        max_step = self.max_step or max(usual.max_step, min_step * 4 / 3)
        if self.rungs and not self.min_step:
            min_step = min(min_step, 1.15)
        if self.max_quality is not None or self.max_bitrate:
            good_enough = self.max_quality
        return Placement(
            self.rungs, self.min_bitrate, self.max_bitrate, min_step, max_step, good_enough
        )

    def stored(self, *, only_given: bool = False) -> dict[str, Any]:
        """As a preset or a ladder keeps them."""
        return self.model_dump(
            exclude=set(RUNNING_KEYS), exclude_none=True, exclude_unset=only_given
        )


KEYS = tuple(info.alias or name for name, info in Settings.model_fields.items())


class SettingError(InputError):
    """Knows its key, so that a preset can add the line."""

    def __init__(self, place: Place, problem: str) -> None:
        super().__init__(f"--{str(place[0]).replace('_', '-')}: {problem}")
        self.place, self.problem = place, problem


def validate(values: Mapping[str, Any]) -> Settings:
    """Each value by itself. None means not given."""
    for key in values:
        if key not in KEYS:
            raise SettingError((key,), f"No such option. {suggest(key, KEYS)}")
    try:
        return Settings.model_validate({k: v for k, v in values.items() if v is not None})
    except ValidationError as error:
        raise SettingError(*first_problem(error)) from None


def check_together(settings: Settings) -> None:
    for low, high in (("min_bitrate", "max_bitrate"), ("min_step", "max_step")):
        lower, upper = getattr(settings, low), getattr(settings, high)
        if lower and upper and lower > upper:
            raise SettingError(
                (low,), f"It is above --{high.replace('_', '-')}. Swap or change them."
            )
    codec = CODECS[settings.codec]
    try:
        codec.speed(settings.speed)
    except InputError as error:
        raise SettingError(("speed",), str(error)) from None
    if outside := [qp for qp in settings.qps or () if qp not in codec.qp_range]:
        raise SettingError(
            ("qps",),
            f"{codec.name} has no QP {outside[0]}. "
            f"Keep within {codec.qp_range[0]} to {codec.qp_range[-1]}.",
        )
