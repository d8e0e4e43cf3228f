"""Decide a video's bitrate ladder over resolution, frame rate and QP, and make the stream.

The names in `__all__` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stadapt.basics.errors import InputError, StadaptError

if TYPE_CHECKING:
    from stadapt.check.result import StreamCheck
    from stadapt.check.workflow import check_stream
    from stadapt.decision.points import Point
    from stadapt.decision.rungs.rung import Rung
    from stadapt.ladder.record import Ladder, load_ladder
    from stadapt.measure.pair_files import score
    from stadapt.metrics.scoring import Score
    from stadapt.title.estimate import Estimate
    from stadapt.title.result import Delivery
    from stadapt.title.stream import build_ladder, encode_ladder, estimate_stream, make_stream

__version__ = "0.3.0"
__all__ = [
    "Delivery",
    "Estimate",
    "InputError",
    "Ladder",
    "Point",
    "Rung",
    "Score",
    "StadaptError",
    "StreamCheck",
    "build_ladder",
    "check_stream",
    "encode_ladder",
    "estimate_stream",
    "load_ladder",
    "make_stream",
    "score",
]

# Loaded on first use, so that each command and worker imports only what it needs.
_HOMES = {
    "Delivery": "stadapt.title.result",
    "Estimate": "stadapt.title.estimate",
    "Ladder": "stadapt.ladder.record",
    "Point": "stadapt.decision.points",
    "Rung": "stadapt.decision.rungs.rung",
    "Score": "stadapt.metrics.scoring",
    "StreamCheck": "stadapt.check.result",
    "build_ladder": "stadapt.title.stream",
    "check_stream": "stadapt.check.workflow",
    "encode_ladder": "stadapt.title.stream",
    "estimate_stream": "stadapt.title.stream",
    "load_ladder": "stadapt.ladder.record",
    "make_stream": "stadapt.title.stream",
    "score": "stadapt.measure.pair_files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stadapt' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
