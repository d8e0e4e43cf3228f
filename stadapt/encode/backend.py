"""The interface that both encoder back ends, PyAV and the FFmpeg program, implement."""

import tempfile
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from stadapt.basics.progress import with_progress
from stadapt.encode.bitstream import without_x264_sei
from stadapt.encode.codecs import Codec
from stadapt.encode.spec import EncodeSpec, Pass
from stadapt.source.frames.planes import Frame


class Packet(NamedTuple):
    """One coded frame. A keyframe carries the parameter sets, so decoding can start at any one."""

    data: bytes  # Annex B, AV1's low-overhead format, or a VP9 superframe
    frame: int  # its index in display order, from 0
    is_keyframe: bool


class TrialResult(NamedTuple):
    """Whether a trial encode failed, and the warnings and errors that it logged."""

    failed: bool
    log: str


def trial_options(spec: EncodeSpec) -> dict[str, str]:
    """Return the spec's options for a trial encode, with x265's error logging turned on."""
    return {k: v.replace("log-level=none", "log-level=error") for k, v in spec.options(1).items()}


class Backend(ABC):
    """A way to run encoders."""

    @property
    @abstractmethod
    def identity(self) -> str:
        """A string that identifies the build of the encoders, for cache keys."""

    @property
    def version(self) -> str:
        """A one-line description of the encoders' build, which is stored in a ladder."""
        return self.identity

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that a worker must be able to read to run this back end."""
        return ()

    @abstractmethod
    def check(self, codec: Codec) -> None:
        """Raise a `StadaptError` that gives the remedy, if this back end lacks the encoder."""

    @abstractmethod
    def option_names(self, codec: Codec) -> set[str]:
        """Return the names of the libavcodec options that the encoder takes."""

    @abstractmethod
    def try_encode(self, frames: Sequence[Frame], spec: EncodeSpec) -> TrialResult:
        """Encode a few frames in a separate process, so that an encoder crash does no harm."""

    def has_two_passes(self, codec: Codec) -> bool:
        """Return whether this back end can run a two-pass encode with the codec."""
        return codec.pass_options is not None

    def encode(
        self, read: Callable[[], Iterable[Frame]], spec: EncodeSpec, threads: int = 1
    ) -> Generator[Packet, None, None]:
        """Yield one packet for each frame, in decoding order.

        `read` gives the frames, at the spec's size and depth. It is called once for each pass.
        """
        with ExitStack() as stack:
            last_pass = None
            if spec.two_pass and self.has_two_passes(spec.codec):
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="stadapt-passes-"))
                first, last_pass = (Pass(number, str(Path(folder, "stats"))) for number in (1, 2))
                deque(self._run_pass(read(), spec, spec.options(threads, first)), maxlen=0)
            for packet in self._run_pass(read(), spec, spec.options(threads, last_pass)):
                if spec.is_chunk:
                    packet = packet._replace(data=without_x264_sei(packet.data))
                yield packet

    @abstractmethod
    def _run_pass(
        self, frames: Iterable[Frame], spec: EncodeSpec, options: dict[str, str]
    ) -> Iterator[Packet]:
        """Run one pass of the encoder and yield its packets.

        When the iterator ends, the encoder is closed and its statistics file is written.
        """


def encode_with_progress(
    backend: Backend,
    read: Callable[[], Iterable[Frame]],
    spec: EncodeSpec,
    threads: int,
    work_per_frame: float,
) -> Generator[Packet, None, None]:
    """Yield the packets of `Backend.encode`, and report progress as frames go in and come out."""
    passes = 2 if spec.two_pass and backend.has_two_passes(spec.codec) else 1
    with closing(
        backend.encode(lambda: with_progress(read(), 0.4 * work_per_frame / passes), spec, threads)
    ) as packets:
        yield from with_progress(packets, 0.6 * work_per_frame)
