"""One probe encode of one clip, made at most once."""

from collections.abc import Iterator
from dataclasses import dataclass

from stadapt.decision.points import Candidate
from stadapt.encode.backend import Backend, encode_with_progress
from stadapt.encode.codecs import X265, Codec
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import EncodeSpec, probe_spec
from stadapt.measure.clip import Clip
from stadapt.measure.staging import staged_frames
from stadapt.run.cache import cache_key
from stadapt.run.workspace import Workspace

_ENCODING = 0.85  # as a share of a job's time, for its progress


@dataclass(frozen=True)
class Probe:
    """A trial encode of a clip at one candidate's size, frame rate and QP."""

    clip: Clip
    candidate: Candidate
    codec: Codec = X265
    speed: str = "medium"
    backend: Backend = PYAV

    @property
    def spec(self) -> EncodeSpec:
        """What the encoder is asked for."""
        (size, fps), qp = self.candidate
        return probe_spec(self.codec, self.speed, size, fps, qp)

    @property
    def step(self) -> int:
        """Source frames to each coded frame."""
        return int(self.clip.source.fps / self.candidate.shape.fps)

    @property
    def frames(self) -> int:
        """How many frames are coded."""
        return self.clip.source.frames_at(self.step)

    @property
    def key(self) -> str:
        """Its name in the cache."""
        program = [] if self.backend == PYAV else [self.backend.identity]  # the clip names PyAV
        return cache_key(self.clip.key, self.spec.identity, *program)


def packets_of(
    probe: Probe, workspace: Workspace, threads: int = 1
) -> tuple[Iterator[bytes], bool]:
    """The data of a probe's packets, and whether it had to be encoded or was in the cache."""
    if (packets := workspace.cache.get("encodes", probe.key)) is not None:
        return packets, False
    return workspace.cache.put_and_get(
        "encodes", probe.key, _encoded(probe, workspace, threads)
    ), True


def _encoded(probe: Probe, workspace: Workspace, threads: int) -> Iterator[bytes]:
    clip, spec, count = probe.clip, probe.spec, 0
    for packet in encode_with_progress(
        probe.backend,
        lambda: staged_frames(clip, spec.size, spec.codec.depth, probe.step, workspace),
        spec,
        threads,
        _ENCODING / probe.frames,
    ):
        count += 1
        yield packet.data
    clip.source.check_frame_count(count, probe.step)
