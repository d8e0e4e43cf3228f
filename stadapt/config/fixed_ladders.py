"""Fixed ladders to compare with: the bundled ones, or a user's own YAML."""

import math
import os
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from stadapt.basics import limits
from stadapt.basics.errors import InputError, suggest
from stadapt.basics.fields import Bitrate, Fps
from stadapt.basics.units import Size, parse_height
from stadapt.config.bundled import bundled
from stadapt.config.option_types import CodecName
from stadapt.decision.points import Shape
from stadapt.decision.search.candidates import fit_to_height, nominal_height
from stadapt.encode.codecs import CODECS, Codec
from stadapt.files.document import check_format, first_validation_error
from stadapt.files.yaml_io import read_yaml

FIXED_LADDER_FORMAT = 1


@dataclass(frozen=True)
class FixedLadder:
    """A fixed ladder as it applies to one source."""

    name: str
    rungs: tuple[tuple[Shape, int], ...]  # each rung's shape and bitrate in bit/s


class _Rung(BaseModel):
    model_config = ConfigDict(extra="forbid")

    height: Annotated[int, PlainValidator(parse_height)]
    bitrate: Bitrate
    max_fps: Fps | None = None


class FixedLadderFile(BaseModel):
    """A fixed ladder as its file gives it. Its rungs have heights, but no widths yet."""

    model_config = ConfigDict(extra="forbid")

    name: str
    codec: CodecName | None = None
    rungs: Annotated[list[_Rung], Field(min_length=1, max_length=limits.MAX_RUNGS)]

    def applied_to(self, size: Size, fps: Fraction, codec: Codec) -> tuple[FixedLadder, list[str]]:
        """Fit the rungs to a source's `size` and `fps`, and return the ladder and any notes.

        Rungs larger than the source are left out, as a streaming service would do.
        """
        rungs = tuple(
            (Shape(fitted, fps / math.ceil(fps / (rung.max_fps or fps))), rung.bitrate)
            for rung in sorted(self.rungs, key=lambda rung: rung.bitrate)
            if rung.height <= nominal_height(size) + 2
            and min(fitted := fit_to_height(size, rung.height)) >= limits.MIN_SIDE
        )
        if len(rungs) < 2:
            raise InputError(
                f"Fewer than two rungs of {self.name} fit a {size} source. "
                "Give --compare a ladder with smaller heights."
            )
        notes = []
        intended_format = CODECS[self.codec].format.name if self.codec in CODECS else self.codec
        if intended_format not in (None, codec.format.name, codec.name):
            notes.append(
                f"{self.name} is meant for {self.codec}, but is encoded with {codec.name} like "
                "the rest."
            )
        return FixedLadder(self.name, rungs), notes


def load_fixed_ladder(name: str) -> FixedLadderFile:
    """Read the file at `name`, or the built-in ladder of that name."""
    built_in = bundled("ladders")
    search_paths = (Path(name), built_in.get(name.lower()), Path("ladders") / f"{name}.yaml")
    path = next((each for each in search_paths if each and os.path.isfile(each)), None)
    if path is None:
        raise InputError(
            f"--compare: there is no file or fixed ladder '{name}'. {suggest(name, built_in)}"
        )
    document = read_yaml(path)
    check_format(document, "fixed ladder", FIXED_LADDER_FORMAT, required=False)
    try:
        return FixedLadderFile.model_validate({"name": path.stem} | document.data)
    except ValidationError as error:
        raise document.error(*first_validation_error(error)) from None
