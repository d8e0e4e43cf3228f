"""`--audience`: a built-in distribution of bandwidths, or a user's table of them."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from stadapt.basics.errors import InputError, suggest
from stadapt.config.audience_table import Viewers, read_viewers
from stadapt.decision.rungs.audience import Audience

_QUANTILES = 1000  # equally weighted bandwidths that represent a built-in distribution


class LogNormal(NamedTuple):
    """A log-normal distribution of bandwidths.

    `median` is in bit/s, and `spread` is the standard deviation of the natural logarithm.
    """

    median: float
    spread: float
    origin: str


# `benchmarks/figures/audience.py` fits these to a player's bandwidth estimates on public traces.
BUILT_IN = {
    "3g": LogNormal(760e3, 0.86, "3G on journeys in Norway, 2010 to 2011 (Riiser and others)"),
    "4g": LogNormal(
        26e6, 0.54, "4G on journeys in Belgium, 2015 to 2016 (van der Hooft and others)"
    ),
    "mixed": LogNormal(2.5e6, 0.77, "Oboe's video sessions, published in 2018 (Akhtar and others)"),
}


def load_audience(name: str) -> Viewers:
    """Read the table at the path `name`, or return the built-in audience of that name."""
    if os.path.isfile(path := Path(name).expanduser()):
        return read_viewers(path)
    if (distribution := BUILT_IN.get(name.lower())) is None:
        raise InputError(
            f"--audience: there is no file or built-in audience '{name}'. {suggest(name, BUILT_IN)}"
        )
    bandwidths = distribution.median * np.exp(
        distribution.spread * ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    )
    note = (
        f"The audience {name.lower()} is a log-normal fit to old measurements: "
        f"{distribution.origin}. A table of your own viewers is more accurate."
    )
    audience = Audience(bandwidths, np.ones(_QUANTILES), np.zeros(_QUANTILES, np.int64))
    return Viewers(name.lower(), audience, (None,), (note,))
