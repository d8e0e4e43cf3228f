"""Map an encoder's quality parameter to x265's QP, on which the search's priors were fitted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

X265_MIDDLE = 32
_X265_SPAN = 36  # from QP 15 to 51


class QpScale(NamedTuple):
    """A linear map: the value `middle` equals x265's QP 32, and one step is `stretch` x265 QPs.

    If `is_guessed`, the stretch is only a starting point, which the search corrects.
    """

    middle: float = X265_MIDDLE
    stretch: float = 1
    is_guessed: bool = False

    @classmethod
    def spanning(cls, qps: Sequence[int]) -> "QpScale":
        """Return a guessed scale, assuming that the encoder's useful `qps` span x265's range."""
        stretch = _X265_SPAN / (qps[-1] - qps[0])
        return cls((qps[0] + qps[-1]) / 2 - 1 / stretch, stretch, is_guessed=True)

    def as_x265(self, qp: Any) -> Any:
        """Return the x265 QP that equals this encoder's `qp`, which may be an array."""
        return X265_MIDDLE + self.stretch * (qp - self.middle)
