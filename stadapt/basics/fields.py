"""Pydantic field types for settings, ladders and models: lenient to read, uniform when written."""

import re
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator

from stadapt.basics import limits, units
from stadapt.basics.errors import InputError, suggest


class Record(BaseModel):
    """The base class of the frozen records in a ladder file."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)


def serialise_fps(fps: Fraction) -> int | str:
    """Return a frame rate as files store it: an integer, or a string such as "30000/1001"."""
    return fps.numerator if fps.denominator == 1 else str(fps)


def _normalise_decimal_comma(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"'{value}' is not a number. Give one.")
    return (
        re.sub(r"^\s*([+-]?[0-9]+),([0-9]{1,2}|[0-9]{4,})\s*$", r"\1.\2", value)
        if isinstance(value, str)
        else value
    )


def _sorted_list_parser(
    parse: Callable[[object], int], max_items: int
) -> Callable[[object], tuple[int, ...]]:
    def parse_all(value: object) -> tuple[int, ...]:
        items = tuple(sorted({parse(item) for item in units.split_list(value)}))
        if not 1 <= len(items) <= max_items:
            raise InputError(f"The list has {len(items)} items. Give from 1 to {max_items}.")
        return items

    return parse_all


def one_of(kind: str, choices: Collection[str], **aliases: str) -> PlainValidator:
    """Return a validator that accepts one of `choices` or `aliases`, ignoring case.

    `kind` names the option in the error, as in "is not a codec".
    """

    article = "an" if kind[0] in "aeiou" else "a"

    def choose(value: object) -> str:
        name = str(value).strip().lower().replace("_", "-")
        name = aliases.get(re.sub(r"[-.]", "", name), name)
        if name not in choices:
            raise InputError(f"'{value}' is not {article} {kind}. {suggest(name, choices)}")
        return name

    return PlainValidator(choose)


Fps = Annotated[Fraction, PlainValidator(units.parse_fps), PlainSerializer(serialise_fps)]
PictureSize = Annotated[units.Size, PlainValidator(units.parse_size), PlainSerializer(str)]
Bitrate = Annotated[int, PlainValidator(units.parse_bitrate)]
Seconds = Annotated[float, PlainValidator(units.parse_seconds)]
Number = Annotated[
    float, Field(allow_inf_nan=False, ge=-1e12, le=1e12), BeforeValidator(_normalise_decimal_comma)
]
Side = Annotated[int, Field(ge=2, le=limits.MAX_SIDE)]
Bitrates = Annotated[
    tuple[int, ...],
    PlainValidator(_sorted_list_parser(units.parse_bitrate, limits.MAX_RUNGS)),
    PlainSerializer(list),
]
Heights = Annotated[
    tuple[int, ...],
    PlainValidator(_sorted_list_parser(units.parse_height, 32)),
    PlainSerializer(list),
]
Qps = Annotated[tuple[int, ...], PlainValidator(units.parse_qps), PlainSerializer(list)]
