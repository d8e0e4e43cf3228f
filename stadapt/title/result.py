"""The result of `encode`: a finished stream, its renditions and their shots."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from stadapt.basics.errors import StadaptError
from stadapt.basics.fields import serialise_fps
from stadapt.basics.notes import WarningNote, warnings_among
from stadapt.decision.allocation.forecaster import ChunkTrial
from stadapt.decision.points import Point
from stadapt.decision.rungs.rung import Rung
from stadapt.ladder.record import Comparison, Ladder
from stadapt.title.video.encodes import VideoTask
from stadapt.title.video.goal_result import GoalResult, GoalScores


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
    bytes: int  # of the whole file
    bitrate: int
    peak_bitrate: int  # the highest bitrate of any one segment
    quality: float  # pooled from the chunks' scores, or with --verify the whole file's score
    shots: tuple[DeliveredShot, ...]
    worst_shot: DeliveredShot
    dynamic_range: str = "SDR"  # SDR, PQ or HLG
    is_as_measured: bool = True  # False for the SDR version of a rung that was measured in HDR
    coding: str = ""  # h264, hevc, av1 or vp9
    metric: str = ""  # the name of the metric that this rendition's ladder uses
    goal: GoalResult | None = None  # how near it came to --quality, if it aimed at that
    scores: GoalScores | None = None  # by the metric of --quality, if its ladder has that goal


class EncodedRendition(NamedTuple):
    """A finished MP4 file, with the size and the score of each of its chunks."""

    task: VideoTask
    delivered: DeliveredRendition
    trials: Sequence[ChunkTrial]


def metric_heading(renditions: Iterable[DeliveredRendition]) -> str:
    """Return a heading that names the renditions' metrics in order, as ladders may differ."""
    return ", then ".join(name for name, _ in groupby(each.metric for each in renditions))


def goal_heading(renditions: Iterable[DeliveredRendition]) -> str | None:
    """Return the name of the goal's metric, if every rendition is scored by the same one."""
    names = {each.scores.metric if each.scores else None for each in renditions}
    return names.pop() if len(names) == 1 else None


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
    cpu_seconds: float = 0  # that this run took for the title, on all its workers
    comparisons: Mapping[str, Comparison] = field(default_factory=dict)  # by coding format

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
                "bytes": each.bytes,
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
                "scores": each.scores and asdict(each.scores) | {"size": str(each.scores.size)},
                "worst_shot": asdict(each.worst_shot),
                "shots": list(map(asdict, each.shots)),
            }
            for each in self.renditions
        ]
        return {
            "renditions": renditions,
            "tracks": [path.name for path in self.tracks],
            "track_bytes": {path.name: path.stat().st_size for path in self.tracks},
            "manifests": list(map(str, self.manifests)),
            "ladders": list(map(str, self.ladders)),
            "page": str(self.page) if self.page else None,
            "metric": self.metric,
            "cpu_seconds": self.cpu_seconds,
            "comparisons": {
                coding: each.model_dump(mode="json", exclude_none=True)
                for coding, each in self.comparisons.items()
            },
            "notes": list(self.notes),
            "warnings": [{"code": each.code, "message": each.message} for each in self.warnings],
        }


@dataclass(frozen=True)
class Outcome:
    """A finished delivery, with what --verify found, and the first ladder if the run decided it."""

    delivery: Delivery
    broken_promises: list[str]
    ladder: Ladder | None = None

    def check_promises(self) -> None:
        """Raise `StadaptError` if verifying found a rendition clearly under its promise."""
        if self.broken_promises:
            raise StadaptError(
                f"{' '.join(self.broken_promises)} The files are kept. Use the ladder's own codec "
                "and preset, try another --rate-control, or make the ladder again."
            )
