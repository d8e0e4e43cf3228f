"""What `encode` made."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from stadapt.basics.fields import serialise_fps
from stadapt.decision.points import Point
from stadapt.decision.rungs.rung import Rung


@dataclass(frozen=True)
class DeliveredShot:
    """One shot of a rendition. Times are in seconds from the start of the title."""

    start: float
    end: float
    crf: float | None  # the mean of its chunks', if each shot was given its own
    bitrate: int
    quality: float


@dataclass(frozen=True)
class DeliveredRendition:
    """One MP4 file of a stream, beside the rung that it was made for.

    Bitrates are in bit/s, of the video alone, and scores are by the ladder's metric.
    """

    path: Path
    rung: Rung
    promised: Point
    frames: int
    bitrate: int
    peak_bitrate: int  # of its costliest segment
    quality: float  # pooled from its chunks; or, if the stream was verified, of the whole file
    shots: tuple[DeliveredShot, ...]
    worst_shot: DeliveredShot
    dynamic_range: str = "SDR"  # or PQ, or HLG
    is_as_measured: bool = True  # False for the SDR version of an HDR rung, whose score is its own
    coding: str = ""  # h264, hevc, av1 or vp9
    metric: str = ""  # its own ladder's


def metrics_of(renditions: Iterable[DeliveredRendition]) -> str:
    """A heading for their scores, which several ladders may give by different metrics."""
    return ", then ".join(name for name, _ in groupby(each.metric for each in renditions))


@dataclass(frozen=True)
class Delivery:
    """A finished stream: its renditions, its manifests, its page and notes.

    Each ladder's renditions come by rising bitrate, and then an HDR title's SDR ones. `metric` is
    the first ladder's. `tracks` are the files of sound and of subtitles.
    """

    renditions: tuple[DeliveredRendition, ...]
    manifests: tuple[Path, ...]
    page: Path | None
    metric: str
    notes: tuple[str, ...]
    tracks: tuple[Path, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The document that `stadapt encode --json` prints."""
        renditions = [
            {
                "file": each.path.name,
                "width": each.rung.width,
                "height": each.rung.height,
                "fps": serialise_fps(each.rung.fps),
                "frames": each.frames,
                "coding": each.coding,
                "metric": each.metric,
                "dynamic_range": each.dynamic_range,
                "promised": {"bitrate": each.promised.bitrate, "quality": each.promised.quality},
                "delivered": {
                    "bitrate": each.bitrate,
                    "peak_bitrate": each.peak_bitrate,
                    "quality": each.quality,
                },
                "worst_shot": asdict(each.worst_shot),
                "shots": list(map(asdict, each.shots)),
            }
            for each in self.renditions
        ]
        return {
            "renditions": renditions,
            "tracks": [path.name for path in self.tracks],
            "manifests": list(map(str, self.manifests)),
            "page": str(self.page) if self.page else None,
            "metric": self.metric,
            "notes": list(self.notes),
        }
