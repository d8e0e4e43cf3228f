"""The result of `encode`: a finished stream, its renditions and their shots."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from stadapt.basics.fields import serialise_fps
from stadapt.basics.notes import WarningNote, warnings_among
from stadapt.decision.points import Point
from stadapt.decision.rungs.rung import Rung
from stadapt.rendition.goal import GoalResult


@dataclass(frozen=True)
class DeliveredShot:
    """One shot of a rendition. Times are in seconds from the start of the title."""

    start: float
    end: float
    crf: float | None  # the mean CRF of its chunks; None unless the rate control is `shots`
    bitrate: int
    quality: float


@dataclass(frozen=True)
class DeliveredRendition:
    """One MP4 file of a stream, with the rung that it was made for.

    Bitrates are in bit/s, of the video alone, and scores are by the ladder's metric.
    """

    path: Path
    rung: Rung
    promised: Point
    frames: int
    bitrate: int
    peak_bitrate: int  # the highest bitrate of any one segment
    quality: float  # pooled from the chunks' scores, or with --verify the whole file's score
    shots: tuple[DeliveredShot, ...]
    worst_shot: DeliveredShot
    dynamic_range: str = "SDR"  # SDR, PQ or HLG
    is_as_measured: bool = True  # False for the SDR version of a rung that was measured in HDR
    coding: str = ""  # h264, hevc, av1 or vp9
    metric: str = ""  # the name of the metric that this rendition's ladder uses
    goal: GoalResult | None = None  # its scores by the metric of --quality, if it aimed at that


def metric_heading(renditions: Iterable[DeliveredRendition]) -> str:
    """Return a heading that names the renditions' metrics in order, as ladders may differ."""
    return ", then ".join(name for name, _ in groupby(each.metric for each in renditions))


@dataclass(frozen=True)
class Delivery:
    """A finished stream: its renditions, manifests, player page and notes.

    Each ladder's renditions come in order of rising bitrate, followed by their SDR versions if the
    title is HDR. `metric` is the first ladder's metric. `tracks` are the audio and subtitle files.
    """

    renditions: tuple[DeliveredRendition, ...]
    manifests: tuple[Path, ...]
    page: Path | None
    metric: str
    notes: tuple[str, ...]
    tracks: tuple[Path, ...] = ()
    ladders: tuple[Path, ...] = ()  # the ladder files that `make_stream` saved

    @property
    def warnings(self) -> tuple[WarningNote, ...]:
        """Those of the notes that a person should see first. Each has a `code` and a `message`."""
        return warnings_among(self.notes)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `stadapt encode --json` prints."""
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
                "goal": asdict(each.goal) if each.goal else None,
                "worst_shot": asdict(each.worst_shot),
                "shots": list(map(asdict, each.shots)),
            }
            for each in self.renditions
        ]
        return {
            "renditions": renditions,
            "tracks": [path.name for path in self.tracks],
            "manifests": list(map(str, self.manifests)),
            "ladders": list(map(str, self.ladders)),
            "page": str(self.page) if self.page else None,
            "metric": self.metric,
            "notes": list(self.notes),
            "warnings": [{"code": each.code, "message": each.message} for each in self.warnings],
        }
