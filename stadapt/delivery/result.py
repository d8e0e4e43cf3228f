"""What `encode` made."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stadapt.basics.fields import plain_fps
from stadapt.decision.rungs import Rung


@dataclass(frozen=True)
class DeliveredRendition:
    """One MP4 file of a stream, beside the rung that it was made for."""

    path: Path
    rung: Rung  # its bitrate and quality are what the ladder promised
    frames: int
    bitrate: int  # in bit/s, of the video alone
    quality: float | None = None  # by the ladder's metric, if the stream was verified


@dataclass(frozen=True)
class Delivery:
    """A finished stream: its renditions by rising bitrate, its manifests, and notes on both."""

    renditions: tuple[DeliveredRendition, ...]
    manifests: tuple[Path, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The document that `stadapt encode --json` prints."""
        renditions = [
            {
                "file": each.path.name,
                "width": each.rung.width,
                "height": each.rung.height,
                "fps": plain_fps(each.rung.fps),
                "frames": each.frames,
                "promised": {"bitrate": each.rung.bitrate, "quality": each.rung.quality},
                "delivered": {"bitrate": each.bitrate, "quality": each.quality},
            }
            for each in self.renditions
        ]
        manifests = list(map(str, self.manifests))
        return {"renditions": renditions, "manifests": manifests, "notes": list(self.notes)}
