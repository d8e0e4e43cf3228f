"""Encode with an FFmpeg program, to which the frames are piped."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from typing_extensions import override

from stadapt.basics.errors import InputError, StadaptError
from stadapt.encode.backend import Backend, Packet, TrialResult, trial_options
from stadapt.encode.codecs import Codec
from stadapt.encode.spec import EncodeSpec
from stadapt.source.container import as_fraction, ffmpeg_url, open_container, packets
from stadapt.source.description import Colour, Filter
from stadapt.source.frames.planes import Frame, write_raw

QUIET = ("-hide_banner", "-nostdin", "-loglevel", "error", "-y")


def find_program(name: str) -> "ProgramBackend":
    """The back end for a program's path, or for its name on PATH."""
    if not (path := shutil.which(os.path.expanduser(name))):
        raise InputError(f"--ffmpeg: {name} is not a program. Give the path of ffmpeg itself.")
    return ProgramBackend(os.path.abspath(path))


def default_program() -> "ProgramBackend | None":
    """The ffmpeg on PATH, or else the one that the extra stadapt[ffmpeg] brings."""
    path = shutil.which("ffmpeg") or bundled_program()
    return find_program(path) if path else None


def bundled_program() -> str | None:
    """The path of the FFmpeg that the extra stadapt[ffmpeg] brings."""
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        return shutil.which(str(imageio_ffmpeg.get_ffmpeg_exe()))
    return None


def device_options(codec: Codec) -> list[str]:
    """The program's global options that open the device to which frames are uploaded."""
    if codec.device is None:
        return []
    kind, colon, place = codec.device.partition(":")
    return ["-init_hw_device", f"{kind}=encoder{colon}{place}", "-filter_hw_device", "encoder"]


def tagging_filter(colour: Colour) -> Filter:
    """Tags the frames as the stream will be, since FFmpeg 7 and later convert any that differ."""
    tags = "".join(f":{name}={code}" for name, code in colour.tags().items())
    return Filter("setparams", f"field_mode=prog:range=tv{tags}")


def keyframe_options(spec: EncodeSpec) -> dict[str, str]:
    """The program's option that forces the spec's keyframes, which PyAV marks on the frames."""
    # A little early, so that no rounding of a time puts it after its frame.
    times = ",".join(f"{(frame - 0.25) / spec.fps:.4f}" for frame in spec.keyframes)
    return {"force_key_frames": times} if times else {}


@dataclass(frozen=True)
class ProgramBackend(Backend):
    """For an encoder, or a build of one, that PyAV's wheel lacks. `path` is absolute."""

    path: str

    @property
    @override
    def identity(self) -> str:
        return self._version

    @property
    @override
    def version(self) -> str:
        return " ".join(self._version.split()[:3])

    @cached_property
    def _version(self) -> str:
        return self._ask("-version")

    @property
    @override
    def files(self) -> tuple[Path, ...]:
        return (Path(self.path),)

    @override
    def check(self, codec: Codec) -> None:
        listed = self._ask("-hide_banner", "-encoders")
        if not re.search(rf"(?m)^ \S+ {re.escape(codec.encoder)} ", listed):
            other = "" if codec.needs_program else ", or leave that out to use PyAV's encoders"
            raise InputError(
                f"{self.path} has no {codec.encoder} encoder. "
                f"Name another program by --ffmpeg{other}."
            )

    @override
    def option_names(self, codec: Codec) -> set[str]:
        private = self._ask("-hide_banner", "-h", f"encoder={codec.encoder}")
        generic = self._ask("-hide_banner", "-h", "full").partition("AVCodecContext AVOptions")[2]
        listed = private + generic.partition("\n\n")[0]
        return {*re.findall(r"(?m)^  -(\S+) +<\w+> +E", listed), "q"}  # -q is the program's own

    @override
    def try_encode(self, frames: Sequence[Frame], spec: EncodeSpec) -> TrialResult:
        arguments = _arguments(spec, trial_options(spec))
        status, log = self._feed(frames, [*arguments, "-loglevel", "warning", "-f", "null", "-"])
        return TrialResult(status != 0, log)

    def _ask(self, *arguments: str) -> str:
        try:
            answer = subprocess.run(
                [self.path, *arguments],
                capture_output=True,
                stdin=subprocess.DEVNULL,
                timeout=60,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired):
            return ""
        return answer.stdout.decode(errors="replace")

    def _run_pass(
        self, frames: Iterable[Frame], spec: EncodeSpec, options: dict[str, str]
    ) -> Iterator[Packet]:
        arguments = _arguments(spec, options)
        if options.get("pass") == "1":  # it gives statistics, and no packets
            _check(*self._feed(frames, [*arguments, "-f", "null", "-"]))
            return
        # Both keep exact timestamps. IVF has no header to which AV1's parameters could move.
        ending = "nut" if spec.codec.format.parameter_set_types else "ivf"
        with tempfile.TemporaryDirectory(prefix="stadapt-ffmpeg-") as folder:
            output = Path(folder, f"encode.{ending}")
            _check(*self._feed(frames, [*arguments, ffmpeg_url(output)]))
            yield from _packets_in(output, spec)

    def _feed(self, frames: Iterable[Frame], arguments: list[str]) -> tuple[int, str]:
        """Its exit status and its log. However this returns, the process has ended."""
        with tempfile.TemporaryFile() as log:
            process = subprocess.Popen(
                [self.path, *arguments],
                env={"SVT_LOG": "1", **os.environ},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=log,
            )
            assert process.stdin is not None
            try:
                with suppress(BrokenPipeError):  # it has failed, and its log says why
                    write_raw(process.stdin, frames)
                    process.stdin.close()
                status = process.wait()
            finally:
                process.kill()
                process.wait()
                with suppress(BrokenPipeError):
                    process.stdin.close()
            log.seek(0)
            return status, log.read(100_000).decode(errors="replace")


def _arguments(spec: EncodeSpec, options: dict[str, str]) -> list[str]:
    """All but the output."""
    arguments = [*QUIET, *device_options(spec.codec), "-f", "rawvideo"]
    arguments += ["-pixel_format", spec.pix_fmt, "-video_size", str(spec.size)]
    arguments += ["-framerate", str(spec.fps), "-i", "pipe:0"]
    filters = (tagging_filter(spec.colour), *spec.codec.input_filters)
    graph = ",".join("=".join(filter(None, each)) for each in filters)
    arguments += ["-vf", graph, "-c:v", spec.codec.encoder]
    for name, value in (options | keyframe_options(spec)).items():
        arguments += [f"-{name}:v", value]
    return arguments


def _check(status: int, log: str) -> None:
    lines = log_lines(log)
    full_disk = [line for line in lines if "No space left" in line]
    if status or full_disk:  # FFmpeg 5 reports a full disk and still exits with 0
        cause = next(iter(full_disk + lines), f"status {status}")
        raise StadaptError(
            f"FFmpeg failed: {cause:.300}. Mend that and run again; finished work is kept."
        )


def log_lines(log: str) -> list[str]:
    """The lines of FFmpeg's log, without the addresses that open them."""
    return [re.sub(r"\[[^]]* @ \w+\] ", "", line) for line in log.splitlines() if line.strip()]


def _packets_in(path: Path, spec: EncodeSpec) -> Iterator[Packet]:
    with open_container(path) as container:
        stream = container.streams.video[0]
        frames_a_tick = spec.fps * (as_fraction(stream.time_base) or 0)
        # For NUT, H.264 and HEVC encoders put their parameter sets in the header alone.
        header = stream.codec_context.extradata or b""
        parameter_sets = header if spec.codec.format.parameter_set_types else b""
        first = None
        for packet in packets(container, stream):
            time = packet.pts or 0
            first = time if first is None else first
            data = parameter_sets + bytes(packet) if packet.is_keyframe else bytes(packet)
            yield Packet(data, round((time - first) * frames_a_tick), packet.is_keyframe)
