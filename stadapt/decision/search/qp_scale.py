"""How an encoder's quality knob relates to x265's QP, on which the search's priors were fitted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

X265_MIDDLE = 32
_X265_SPAN = 36  # from QP 15 to 51


class QpScale(NamedTuple):
    """`middle` stands where x265 has QP 32, and one step is worth `stretch` of x265's.

    The stretch of a scale that `is_guessed` is only where the search starts from.
    """

    middle: float = X265_MIDDLE
    stretch: float = 1
    is_guessed: bool = False

    @classmethod
    def spanning(cls, qps: Sequence[int]) -> "QpScale":
        """The guess that an encoder's useful `qps` cover what x265's do."""
        stretch = _X265_SPAN / (qps[-1] - qps[0])
        return cls((qps[0] + qps[-1]) / 2 - 1 / stretch, stretch, is_guessed=True)

    def as_x265(self, qp: Any) -> Any:
        """x265's QP for this encoder's, or for an array of them."""
        return X265_MIDDLE + self.stretch * (qp - self.middle)
