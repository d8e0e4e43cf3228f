"""Map an encoder's CRFs to those of the proxy encodes, which are x264's."""

from dataclasses import dataclass
from typing import Any

CRF_STEP_TO_HALVE_BITRATE = 6  # the rise in a proxy's CRF that about halves its bits


@dataclass(frozen=True)
class CrfScale:
    """An encoder's CRF range. Its CRF `offset + slope * c` takes about a proxy's bits at `c`."""

    lowest: int
    highest: int
    offset: float = 0
    slope: float = 1
    step: float = 0.25  # the smallest change of CRF that the encoder accepts

    def to_proxy_crf(self, crf: Any) -> Any:
        """Return the proxy CRF that equals this encoder's `crf`, which may be an array."""
        return (crf - self.offset) / self.slope
