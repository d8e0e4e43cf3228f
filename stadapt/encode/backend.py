"""What PyAV and the FFmpeg program both do with an `EncodeSpec`."""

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
    frame: int  # its place in display order, from 0
    is_keyframe: bool


class TrialResult(NamedTuple):
    """How a trial encode went, and the warnings and errors that it gave."""

    failed: bool
    log: str


def trial_options(spec: EncodeSpec) -> dict[str, str]:
    """The spec's options, but x265 may say what is wrong."""
    return {k: v.replace("log-level=none", "log-level=error") for k, v in spec.options(1).items()}


class Backend(ABC):
    """A way to run encoders."""

    @property
    @abstractmethod
    def identity(self) -> str:
        """Names the build of the encoders, for cache keys."""

    @property
    def version(self) -> str:
        """The same in a line, for a ladder."""
        return self.identity

    @property
    def files(self) -> tuple[Path, ...]:
        """What a worker must be able to read, to run it."""
        return ()

    @abstractmethod
    def check(self, codec: Codec) -> None:
        """Raise a `StadaptError` that gives the remedy, if this back end lacks the encoder."""

    @abstractmethod
    def option_names(self, codec: Codec) -> set[str]:
        """The libavcodec options that the encoder takes."""

    @abstractmethod
    def try_encode(self, frames: Sequence[Frame], spec: EncodeSpec) -> TrialResult:
        """Encode a few frames in another process, where nothing the encoder does can hurt."""

    def has_two_passes(self, codec: Codec) -> bool:
        """Whether it can hand the encoder's first pass to its second."""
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
        """By the time that this ends, the encoder is closed and its statistics are written."""


def encode_with_progress(
    backend: Backend,
    read: Callable[[], Iterable[Frame]],
    spec: EncodeSpec,
    threads: int,
    work_a_frame: float,
) -> Generator[Packet, None, None]:
    """As `Backend.encode`, with progress both as frames go in and as packets come out."""
    passes = 2 if spec.two_pass and backend.has_two_passes(spec.codec) else 1
    with closing(
        backend.encode(lambda: with_progress(read(), 0.4 * work_a_frame / passes), spec, threads)
    ) as packets:
        yield from with_progress(packets, 0.6 * work_a_frame)
