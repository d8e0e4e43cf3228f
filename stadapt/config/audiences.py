"""`--audience`: a built-in distribution of bandwidths, or a user's table of them."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from stadapt.basics.errors import InputError, suggest
from stadapt.config.audience_table import Viewers, read_viewers
from stadapt.decision.rungs.audience import Audience

_GROUPS = 1000


class LogNormal(NamedTuple):
    """Bandwidths with this median in bit/s, and this standard deviation of their logarithm."""

    median: float
    spread: float
    origin: str


# `benchmarks/audience.py` fits them to a player's estimates on public traces.
BUILT_IN = {
    "3g": LogNormal(760e3, 0.86, "3G on journeys in Norway, 2010 to 2011 (Riiser and others)"),
    "4g": LogNormal(
        26e6, 0.54, "4G on journeys in Belgium, 2015 to 2016 (van der Hooft and others)"
    ),
    "mixed": LogNormal(2.5e6, 0.77, "Oboe's video sessions, published in 2018 (Akhtar and others)"),
}


def load_audience(name: str) -> Viewers:
    """The table at `name`, or the built-in audience of that name."""
    if os.path.isfile(path := Path(name).expanduser()):
        return read_viewers(path)
    if (known := BUILT_IN.get(name.lower())) is None:
        raise InputError(
            f"--audience: there is no file or built-in audience '{name}'. {suggest(name, BUILT_IN)}"
        )
    bandwidths = known.median * np.exp(known.spread * ndtri((np.arange(_GROUPS) + 0.5) / _GROUPS))
    note = (
        f"The audience {name.lower()} is a log-normal fit to old measurements: {known.origin}. "
        "A table of your own viewers will do better."
    )
    audience = Audience(bandwidths, np.ones(_GROUPS), np.zeros(_GROUPS, np.int64))
    return Viewers(name.lower(), audience, (None,), (note,))
