"""How an encoder's CRFs relate to those of the scouts, which are x264's."""

from dataclasses import dataclass

CRFS_TO_HALVE = 6  # the rise in a scout's CRF that about halves its bits


@dataclass(frozen=True)
class CrfScale:
    """An encoder's CRFs. `offset + slope * crf` costs about the bits of a scout at `crf`."""

    lowest: int
    highest: int
    offset: float = 0
    slope: float = 1

    def of_scout(self, crf: float) -> float:
        """This encoder's CRF for a scout's."""
        return self.offset + self.slope * crf

    def for_scout(self, crf: float) -> float:
        """A scout's CRF for this encoder's."""
        return (crf - self.offset) / self.slope
