"""Decide a video's bitrate ladder over resolution, frame rate and QP.

The names in `__all__` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stadapt.api import build_ladder, score
from stadapt.basics.errors import InputError, StadaptError

if TYPE_CHECKING:
    from stadapt.decision.points import Point
    from stadapt.decision.rungs import Rung
    from stadapt.ladder.record import Ladder, load_ladder
    from stadapt.metrics.scoring import Score

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Ladder",
    "Point",
    "Rung",
    "Score",
    "StadaptError",
    "build_ladder",
    "load_ladder",
    "score",
]

# Loaded on first use, so that each command and worker imports only what it needs.
_HOMES = {
    "Ladder": "stadapt.ladder.record",
    "load_ladder": "stadapt.ladder.record",
    "Point": "stadapt.decision.points",
    "Rung": "stadapt.decision.rungs",
    "Score": "stadapt.metrics.scoring",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stadapt' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)
