"""Field types that settings, ladders and models share: read as typed, written plainly."""

import re
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator

from stadapt.basics import limits, units
from stadapt.basics.errors import InputError, suggest


class Record(BaseModel):
    """A part of a ladder's file."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)


def serialise_fps(fps: Fraction) -> int | str:
    """A frame rate as files hold it: a whole number, or text such as "30000/1001"."""
    return fps.numerator if fps.denominator == 1 else str(fps)


def _decimal(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"'{value}' is not a number. Give one.")
    return (
        re.sub(r"^\s*([+-]?[0-9]+),([0-9]{1,2}|[0-9]{4,})\s*$", r"\1.\2", value)
        if isinstance(value, str)
        else value
    )


def _rising(parse: Callable[[object], int], most: int) -> Callable[[object], tuple[int, ...]]:
    def parse_all(value: object) -> tuple[int, ...]:
        items = tuple(sorted({parse(item) for item in units.split_list(value)}))
        if not 1 <= len(items) <= most:
            raise InputError(f"The list has {len(items)} items. Give from 1 to {most}.")
        return items

    return parse_all


def one_of(kind: str, choices: Collection[str], **aliases: str) -> PlainValidator:
    """A validator that takes one of `choices` or `aliases`, in any case.

    `kind` names the option in the error, as in "is not a codec".
    """

    def choose(value: object) -> str:
        name = str(value).strip().lower().replace("_", "-")
        name = aliases.get(re.sub(r"[-.]", "", name), name)
        if name not in choices:
            raise InputError(f"'{value}' is not a {kind}. {suggest(name, choices)}")
        return name

    return PlainValidator(choose)


Fps = Annotated[Fraction, PlainValidator(units.parse_fps), PlainSerializer(serialise_fps)]
PictureSize = Annotated[units.Size, PlainValidator(units.parse_size), PlainSerializer(str)]
Bitrate = Annotated[int, PlainValidator(units.parse_bitrate)]
Seconds = Annotated[float, PlainValidator(units.parse_seconds)]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e12, le=1e12), BeforeValidator(_decimal)]
Side = Annotated[int, Field(ge=2, le=limits.MAX_SIDE)]
Bitrates = Annotated[
    tuple[int, ...],
    PlainValidator(_rising(units.parse_bitrate, limits.MAX_RUNGS)),
    PlainSerializer(list),
]
Heights = Annotated[
    tuple[int, ...], PlainValidator(_rising(units.parse_height, 32)), PlainSerializer(list)
]
Qps = Annotated[tuple[int, ...], PlainValidator(units.parse_qps), PlainSerializer(list)]
