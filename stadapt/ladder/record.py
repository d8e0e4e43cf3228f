"""The `Ladder`, which is stadapt's main result, and how it is saved and loaded."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    Field,
    GetCoreSchemaHandler,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    ValidationError,
)
from pydantic_core import CoreSchema, core_schema

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.fields import Bitrate, Fps, Number, PictureSize, Record, Side, serialise_fps
from stadapt.basics.units import parse_bitrate
from stadapt.config.migration import migrate_settings
from stadapt.config.option_types import PresetName, ScreenName
from stadapt.config.overwriting import check_output
from stadapt.config.settings import SettingError, Settings, codec_for, validate
from stadapt.decision.points import NO_QP, Point, Scout, Shape
from stadapt.decision.rungs.bdrate import Savings
from stadapt.decision.rungs.hull import Crossover
from stadapt.decision.rungs.rung import CrfForecast, QualityGoal, Rung
from stadapt.decision.search.sampling import Sample
from stadapt.encode.codecs import Codec
from stadapt.encode.descriptions import EncoderDescription
from stadapt.files.atomic import write_file
from stadapt.files.document import check_format, first_validation_error
from stadapt.files.paths import relative_path
from stadapt.files.yaml_io import dump_yaml, read_yaml
from stadapt.ladder.audience_record import AudienceRecord
from stadapt.metrics.registry import metric_name
from stadapt.source.analysis import SourceAnalysis

LADDER_FORMAT = 1

_AnyBitrate = Annotated[int, PlainValidator(lambda value: parse_bitrate(value, lowest=1))]


class _PointRecord(Record):
    width: Side
    height: Side
    fps: Fps
    qp: Annotated[int, Field(ge=0, le=255)]
    bitrate: _AnyBitrate
    quality: Number
    bitrate_interval: tuple[_AnyBitrate, _AnyBitrate] | None = None
    quality_interval: tuple[Number, Number] | None = None
    is_forecast: bool | None = None


class _ScoutRecord(_PointRecord):
    expected_bitrate: _AnyBitrate
    expected_quality: Number


class _GoalRecord(Record):
    metric: Annotated[str, PlainValidator(metric_name)]
    score: Number
    floor: Number
    frame_step: Annotated[int, Field(ge=1, le=1000)] = 1
    max_bitrate: _AnyBitrate | None = None
    source_bitrate: _AnyBitrate | None = None
    expected_score: Number | None = None
    at_own_shape: bool = False
    fills_screen: bool = False
    noise_bitrate: _AnyBitrate | None = None


class _ForecastRecord(Record):
    crf: Annotated[Number, Field(ge=-255, le=255)]
    bitrate: _AnyBitrate
    leeway: Annotated[Number, Field(ge=0, le=10)] | None = None
    outcome: _AnyBitrate | None = None


class _RungRecord(_PointRecord):
    target: Bitrate
    delivery_bitrate: _AnyBitrate | None = None
    delivery_quality: Number | None = None
    goal_score: Number | None = None
    speed: PresetName | None = None
    goal: Annotated[_GoalRecord, AfterValidator(lambda goal: QualityGoal(**dict(goal)))] | None = (
        None
    )
    forecast: (
        Annotated[_ForecastRecord, AfterValidator(lambda f: CrfForecast(**dict(f)))] | None
    ) = None


class _OtherRungRecord(_RungRecord):
    qp: Annotated[int, Field(ge=0, le=255)] = NO_QP  # a stream's renditions have none


class _StoredAs:
    """A pydantic annotation that validates a plain dataclass with a `Record`'s fields."""

    def __init__(self, record: type[Record]) -> None:
        self._record = record

    def __get_pydantic_core_schema__(
        self, point_type: type[Point], handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        def convert(value: Any, check: core_schema.ValidatorFunctionWrapHandler) -> Point:
            return value if type(value) is point_type else point_type(**dict(check(value)))

        return core_schema.no_info_wrap_validator_function(
            convert, handler.generate_schema(self._record)
        )


def _serialise_point(point: Point) -> dict[str, Any]:
    values = asdict(point, dict_factory=_without_none) | {"fps": serialise_fps(point.fps)}
    return {name: each for name, each in values.items() if (name, each) != ("qp", NO_QP)}


def _without_none(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: value for name, value in items if value is not None}


_Points = tuple[Annotated[Point, _StoredAs(_PointRecord), PlainSerializer(_serialise_point)], ...]
_Rungs = tuple[Annotated[Rung, _StoredAs(_RungRecord), PlainSerializer(_serialise_point)], ...]
_Items = TypeVar("_Items", bound=tuple[Any, ...])


def _check_entry_count(items: _Items) -> _Items:
    if not 1 <= len(items) <= limits.MAX_CANDIDATES:
        raise InputError(f"Expected 1 to {limits.MAX_CANDIDATES} entries. Make the ladder again.")
    return items


class SourceRecord(Record):
    """The source as displayed. In a file, `path` is relative to that file's folder."""

    path: str
    width: Side
    height: Side
    fps: Fps
    frames: Annotated[int, Field(ge=1, le=limits.MAX_FRAMES)]
    pix_fmt: str | None = None  # as the file stores it
    codec: str | None = None
    hdr: str | None = None
    tone_mapped: bool | None = None  # true if the source was measured as SDR
    audio: bool = False
    digest: str | None = None


class MetricRecord(Record):
    """The metric that chose a ladder, with its model and the origin of that model's labels."""

    name: str
    model: str | None = None
    labels: str | None = None
    screen: ScreenName | None = None
    margin: Number | None = None  # scores closer than this are within the model's validated error
    grades: Mapping[str, Number] | None = None  # the lowest score of each grade, such as "good"


class CrossoverRecord(Record):
    """A range of bitrates within which the best size or frame rate changes."""

    between: tuple[_AnyBitrate, _AnyBitrate]
    sizes: tuple[PictureSize, PictureSize]
    fps: tuple[Fps, Fps]

    @classmethod
    def of(cls, crossover: Crossover) -> "CrossoverRecord":
        """Return the stored form of a crossover."""
        sizes, fps = zip(crossover.below, crossover.above, strict=True)
        return cls.model_validate(
            {"between": (crossover.low_bitrate, crossover.high_bitrate), "sizes": sizes, "fps": fps}
        )

    @property
    def crossover(self) -> Crossover:
        """The crossover that this record stores."""
        below, above = (Shape(size, fps) for size, fps in zip(self.sizes, self.fps, strict=True))
        return Crossover(below, above, *self.between)


class StreamRecord(Record):
    """What only a real stream has, of all that a ladder can be compared with."""

    codecs: tuple[str, ...]  # of the rungs that were compared
    storage: Number  # this ladder's bytes beside theirs, in percent more
    total_bitrate: _AnyBitrate  # of all its renditions, in any codec


class Comparison(Record):
    """The measured rungs of a fixed ladder or of a stream, and what the title's ladder saves."""

    name: str
    rungs: tuple[
        Annotated[Rung, _StoredAs(_OtherRungRecord), PlainSerializer(_serialise_point)], ...
    ]
    bd_rate: Mapping[str, Number] = {}  # this ladder against the other, by metric
    vmaf: Mapping[str, tuple[Number, ...]] = {}  # of each rung, under `fixed` and `ladder`
    stream: StreamRecord | None = None


class RepeatsRecord(Record):
    """An excerpt's bitrate at the top rung's size and QP, with and without its repeats."""

    seconds: Number
    with_repeats: _AnyBitrate
    without: _AnyBitrate


class ScoutsRecord(Record):
    """The points that were measured with the fast preset `speed`, to rank sizes and rates."""

    speed: str
    points: Annotated[
        tuple[Annotated[Scout, _StoredAs(_ScoutRecord), PlainSerializer(_serialise_point)], ...],
        AfterValidator(_check_entry_count),
    ]


class Ladder(Record):
    """Everything that was measured and decided for a title."""

    title: str
    source: SourceRecord
    analysis: SourceAnalysis | None = None
    metric: MetricRecord
    settings: Mapping[str, Any] = {}
    encoder: EncoderDescription | None = None  # a copy, so that its own file is not needed later
    versions: Mapping[str, str] = {}
    estimated: bool = False  # true if the probes' figures are estimated from `samples`
    samples: tuple[Sample, ...] = ()
    rungs: Annotated[_Rungs, AfterValidator(_check_entry_count)]
    # The share of each rung's chunks that its promise was measured on. None if it is from probes.
    measured_share: Annotated[Number, Field(ge=0, le=1)] | None = None
    frame_step: Annotated[int, Field(ge=1, le=1000)] | None = None  # chunks start on such frames
    bd_rate: Savings | None = None
    crossovers: tuple[CrossoverRecord, ...] | None = None  # estimated, if `bd_rate` is
    comparison: Comparison | None = None
    audience: AudienceRecord | None = None
    repeats: RepeatsRecord | None = None
    hull: Annotated[_Points, AfterValidator(_check_entry_count)]
    candidates: Annotated[_Points, AfterValidator(_check_entry_count)]
    scouts: ScoutsRecord | None = None  # `hull` and `candidates` hold none of these
    notes: tuple[str, ...] = ()

    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ladder) and self.to_dict() == other.to_dict()

    @property
    def has_estimated_promises(self) -> bool:
        """Whether the rungs' scores were measured on only a part of the title."""
        return self.estimated if self.measured_share is None else self.measured_share < 1

    @property
    def scouted(self) -> list[Point]:
        """The estimated point of each candidate that was scouted but not probed."""
        measured = {point.candidate for point in self.candidates}
        scouts = self.scouts.points if self.scouts else ()
        return [each.expected for each in scouts if each.candidate not in measured]

    @property
    def source_path(self) -> Path:
        """The source's path, resolved against the folder of the ladder's file."""
        return Path(os.path.normpath(self._folder / self.source.path))

    def to_dict(self, folder: str | os.PathLike[str] = ".") -> dict[str, Any]:
        """Return the ladder file's contents, with the source's path relative to `folder`."""
        document = json.loads(json.dumps(self.model_dump(exclude_none=True)))
        document["source"]["path"] = relative_path(self.source_path, Path(folder))
        if not self.samples:
            del document["samples"]
        for goal in (rung["goal"] for rung in document["rungs"] if "goal" in rung):
            if not goal["fills_screen"]:
                del goal["fills_screen"]
        return {"format": LADDER_FORMAT, **document}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the ladder as YAML, or as JSON if `path` ends in .json.

        The write is atomic. Raises `InputError` rather than overwrite a video or a preset.
        """
        path = Path(path)
        check_output(path, [self.source_path])
        document = self.to_dict(path.parent)
        as_json = path.suffix.lower() == ".json"
        write_file(path, json.dumps(document, indent=2) + "\n" if as_json else dump_yaml(document))


def settings_of(ladder: Ladder) -> Settings:
    """Return the parsed settings that a ladder was made with."""
    return validate(Settings, ladder.settings)


def codec_of(ladder: Ladder) -> Codec:
    """Return the encoder that a ladder was measured with."""
    settings = settings_of(ladder)
    codec = codec_for(settings.codec, settings.encoder_params, ladder.encoder, settings.tuning)
    return codec.for_title(ladder.analysis)


def load_ladder(path: str | os.PathLike[str]) -> Ladder:
    """Read a ladder that `stadapt ladder` or `Ladder.save` wrote."""
    document = read_yaml(Path(path))
    check_format(document, "ladder", LADDER_FORMAT)
    migrate_settings(document)
    data = {key: value for key, value in document.data.items() if value is not None}
    try:
        ladder = Ladder.model_validate(data)
        settings = validate(Settings, ladder.settings).stored(only_given=True)
        codec_of(ladder)
    except ValidationError as error:
        raise document.error(*first_validation_error(error)) from None
    except SettingError as error:
        raise document.error(("settings", *error.place), error.problem) from None
    ladder = ladder.model_copy(
        update={"settings": settings, "notes": (*ladder.notes, *document.notes)}
    )
    ladder._folder = Path(path).parent.resolve()
    return ladder
