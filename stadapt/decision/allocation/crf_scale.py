"""How an encoder's CRFs relate to those of the proxy encodes, which are x264's."""

from dataclasses import dataclass
from typing import Any

CRF_STEP_TO_HALVE_BITRATE = 6  # the rise in a proxy's CRF that about halves its bits


@dataclass(frozen=True)
class CrfScale:
    """An encoder's CRFs. `offset + slope * crf` costs about the bits of a proxy at `crf`."""

    lowest: int
    highest: int
    offset: float = 0
    slope: float = 1
    step: float = 0.25  # the finest that it takes

    def for_proxy(self, crf: Any) -> Any:
        """A proxy's CRF for this encoder's, or an array of them."""
        return (crf - self.offset) / self.slope
