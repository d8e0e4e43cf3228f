"""The audience section of a ladder file. Bitrates and traffic are in bit/s."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from stadapt.basics.fields import Number, Record

_NonNegativeInt = Annotated[int, Field(ge=0, le=10**18)]
_Share = Annotated[Number, Field(ge=0, le=1)]


class LadderForAudience(Record):
    """One ladder's mean quality and traffic for the audience, and each rung's share of viewers."""

    name: str
    quality: Number
    traffic: _NonNegativeInt
    storage: _NonNegativeInt  # the bytes of all its rungs' video
    stalling: _Share  # the share of viewers whose bandwidth is too low for any rung
    bitrates: tuple[_NonNegativeInt, ...]
    shares: tuple[_Share, ...]

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.bitrates) != len(self.shares):
            raise ValueError("Every bitrate needs one share")
        return self


class RungCountRecord(Record):
    """The mean quality and traffic of the best ladder that has `rungs` rungs."""

    rungs: _NonNegativeInt
    quality: Number
    traffic: _NonNegativeInt


class AudienceRecord(Record):
    """A summary of the audience. The first of `ladders` is the title's own ladder."""

    name: str
    # The 10th, 50th and 90th percentiles.
    bandwidths: tuple[_NonNegativeInt, _NonNegativeInt, _NonNegativeInt]
    screens: tuple[tuple[str, _Share], ...] = ()
    ladders: Annotated[tuple[LadderForAudience, ...], Field(min_length=1)]
    by_count: tuple[RungCountRecord, ...] = ()
