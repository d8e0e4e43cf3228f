"""One probe encode of one clip, made at most once."""

from collections.abc import Iterator
from dataclasses import dataclass

from stadapt.basics.errors import StadaptError
from stadapt.decision.points import Candidate
from stadapt.encode.codecs import CODECS
from stadapt.encode.pyav import encode
from stadapt.measure.clip import Clip
from stadapt.measure.staging import scaled_frames
from stadapt.run.cache import key_of
from stadapt.run.workspace import Workspace


@dataclass(frozen=True)
class Probe:
    clip: Clip
    candidate: Candidate
    codec: str = "x265"
    speed: str = "medium"

    @property
    def step(self) -> int:
        """Source frames to each coded frame."""
        return int(self.clip.source.fps / self.candidate.shape.fps)

    @property
    def frames(self) -> int:
        return -(-self.clip.source.frames // self.step)

    @property
    def key(self) -> str:
        codec = CODECS[self.codec]
        recipe = (
            codec.encoder,
            codec.depth,
            codec.probe_recipe(self.candidate.shape.size, self.speed),
        )
        return key_of(self.clip.key, self.candidate, recipe)


def packets_of(probe: Probe, space: Workspace, threads: int = 1) -> tuple[Iterator[bytes], bool]:
    """The encode's packets, and whether it had to be made."""
    if (packets := space.cache.get("encodes", probe.key)) is not None:
        return packets, False
    return space.cache.put_and_get("encodes", probe.key, _encoded(probe, space, threads)), True


def _encoded(probe: Probe, space: Workspace, threads: int) -> Iterator[bytes]:
    codec = CODECS[probe.codec]
    (size, fps), qp = probe.candidate
    frames = scaled_frames(probe.clip, size, codec.depth, probe.step, space)
    count = 0
    for packet in encode(
        frames, codec, size=size, fps=fps, qp=qp, speed=probe.speed, threads=threads
    ):
        count += 1
        yield packet
    if count != probe.frames:
        raise StadaptError(
            f"{probe.clip.source.path.name} gave {count} frames where {probe.frames} were "
            "expected. It is damaged or has changed; check it and run again."
        )
