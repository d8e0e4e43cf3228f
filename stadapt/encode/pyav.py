"""Encode and decode in this process, with the libraries in PyAV's wheel."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import av
from av.video.codeccontext import VideoCodecContext
from av.video.frame import PictureType
from typing_extensions import override

from stadapt.basics.cpu_features import has_fast_avx512
from stadapt.basics.errors import StadaptError
from stadapt.encode.backend import Backend, Packet, TrialResult, trial_options
from stadapt.encode.codecs import Codec
from stadapt.encode.spec import EncodeSpec
from stadapt.source.container import WITHOUT_SYNTHETIC_GRAIN
from stadapt.source.frames.planes import Frame, from_av, to_av

# libvpx returns its first-pass statistics in memory, which PyAV exposes from version 19.
_HAS_PASS_STATS = hasattr(av.CodecContext, "stats_out")
_TRIAL_SCRIPT = "from stadapt.encode.pyav import run_trial; run_trial()"


def library_version() -> str:
    """Return PyAV's and FFmpeg's versions, which also identify the wheel's encoders and scaler."""
    return f"PyAV {av.__version__}, FFmpeg {av.ffmpeg_version_info}"


@contextmanager
def _keeping_priority() -> Iterator[None]:
    """Undo what SVT-AV1 does for root: it leaves its caller at real-time priority for good."""
    if sys.platform != "linux":
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            os.sched_setscheduler(0, policy, priority)


@dataclass(frozen=True)
class PyAvBackend(Backend):
    """The default back end, which needs nothing but `pip install`."""

    @property
    @override
    def identity(self) -> str:
        return library_version()

    @override
    def check(self, codec: Codec) -> None:
        if codec.encoder not in av.codecs_available:
            raise StadaptError(
                f"This build of PyAV has no {codec.encoder}. "
                "Install its wheel: pip install --force-reinstall --only-binary av av"
            )

    @override
    def option_names(self, codec: Codec) -> set[str]:
        supported = av.CodecContext.create(codec.encoder, "w").supported_options
        return {option.name for option in (*supported.private, *supported.generic)}

    @override
    def try_encode(self, frames: Sequence[Frame], spec: EncodeSpec) -> TrialResult:
        result = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL_SCRIPT],
            input=pickle.dumps((frames, spec)),
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            capture_output=True,
            check=False,
        )
        return TrialResult(result.returncode != 0, result.stderr.decode(errors="replace"))

    @override
    def has_two_passes(self, codec: Codec) -> bool:
        options = codec.pass_options
        return options is not None and (_HAS_PASS_STATS or "passlogfile" not in options)

    def _run_pass(
        self, frames: Iterable[Frame], spec: EncodeSpec, options: dict[str, str]
    ) -> Iterator[Packet]:
        os.environ.setdefault("SVT_LOG", "1")  # errors only; SVT-AV1 has no option for it
        encoder = av.CodecContext.create(spec.codec.encoder, "w")
        assert isinstance(encoder, VideoCodecContext)
        encoder.width, encoder.height = spec.size
        encoder.pix_fmt = spec.pix_fmt
        encoder.time_base, encoder.framerate = 1 / spec.fps, spec.fps
        # The options set the threads. PyAV's own default would make x264 cut frames into slices.
        encoder.thread_count, encoder.thread_type = 1, "FRAME"
        options, codec = dict(options), spec.codec
        if codec.avx512_param and codec.params_option and has_fast_avx512():
            # It comes first, so that the user's own `asm` wins.
            options[codec.params_option] = f"{codec.avx512_param}:{options[codec.params_option]}"
        # These two are options of the FFmpeg program, which libavcodec does not know.
        pass_number, stats_file = options.pop("pass", None), options.pop("passlogfile", "")
        if pass_number:
            options["flags"] = f"+pass{pass_number}"
        encoder.options = {**options}
        if pass_number == "2":
            setattr(encoder, "stats_in", Path(stats_file).read_text())  # noqa: B010
        try:
            with _keeping_priority():
                encoder.open()
            for picture in chain(_to_av_frames(frames, spec), [None]):
                for packet in encoder.encode_lazy(picture):  # so a flush shows progress too
                    yield Packet(bytes(packet), packet.pts or 0, packet.is_keyframe)
        except av.FFmpegError as error:
            raise StadaptError(
                f"{spec.codec.name} could not encode {spec.size}: {error.strerror}. "
                "Check the free space in TMPDIR, or try other --heights or another --codec."
            ) from None
        if pass_number == "1":
            Path(stats_file).write_text(getattr(encoder, "stats_out"))  # noqa: B009


PYAV = PyAvBackend()


def run_trial() -> None:
    """Run the child process of `PyAvBackend.try_encode`. FFmpeg's log goes to standard error."""
    frames, spec = pickle.load(sys.stdin.buffer)
    av.logging.restore_default_callback()
    av.logging.set_libav_level(av.logging.WARNING)
    try:
        list(PYAV._run_pass(frames, spec, trial_options(spec)))
    except StadaptError:
        sys.exit(1)


def _to_av_frames(frames: Iterable[Frame], spec: EncodeSpec) -> Iterator[av.VideoFrame]:
    keyframes = set(spec.keyframes)
    for index, frame in enumerate(frames):
        picture = to_av(frame)
        if index in keyframes:
            picture.pict_type = PictureType.I
        picture.pts, picture.time_base = index, 1 / spec.fps
        yield picture


def decode_packets(packets: Iterable[bytes], codec: Codec) -> Iterator[Frame]:
    """Decode the data of an encode's packets, and yield its frames in display order."""
    decoder = av.CodecContext.create(codec.format.decoder, "r")
    assert isinstance(decoder, VideoCodecContext)
    decoder.thread_count, decoder.options = 1, dict(WITHOUT_SYNTHETIC_GRAIN)
    for packet in chain(map(av.Packet, packets), [None]):
        yield from map(from_av, decoder.decode(packet))
