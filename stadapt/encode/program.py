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

QUIET_OPTIONS = ("-hide_banner", "-nostdin", "-loglevel", "error", "-y")


def find_program(name: str) -> "ProgramBackend":
    """Return the back end for an FFmpeg program, given its path or its name on PATH."""
    if not (path := shutil.which(os.path.expanduser(name))):
        raise InputError(f"--ffmpeg: {name} is not a program. Give the path of ffmpeg itself.")
    return ProgramBackend(os.path.abspath(path))


def default_program() -> "ProgramBackend | None":
    """Return the back end for the ffmpeg on PATH, or else for the bundled one, or else None."""
    path = shutil.which("ffmpeg") or bundled_program()
    return find_program(path) if path else None


def bundled_program() -> str | None:
    """Return the path of the FFmpeg that the extra stadapt[ffmpeg] installs, or None."""
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        return shutil.which(str(imageio_ffmpeg.get_ffmpeg_exe()))
    return None


def device_options(codec: Codec) -> list[str]:
    """Return FFmpeg's global options that open the hardware device to which frames are uploaded."""
    if codec.device is None:
        return []
    device_type, colon, device_path = codec.device.partition(":")
    return [
        "-init_hw_device",
        f"{device_type}=encoder{colon}{device_path}",
        "-filter_hw_device",
        "encoder",
    ]


def tagging_filter(colour: Colour) -> Filter:
    """Return a filter that gives frames the output's colour tags.

    FFmpeg 7 and later would convert any frame whose tags differ from the output's.
    """
    tags = "".join(f":{name}={code}" for name, code in colour.tags().items())
    return Filter("setparams", f"field_mode=prog:range=tv{tags}")


def keyframe_options(spec: EncodeSpec) -> dict[str, str]:
    """Return the FFmpeg option that forces the spec's keyframes. PyAV marks the frames instead."""
    # Each time is a quarter of a frame early, so that rounding cannot put it after its frame.
    times = ",".join(f"{(frame - 0.25) / spec.fps:.4f}" for frame in spec.keyframes)
    return {"force_key_frames": times} if times else {}


@dataclass(frozen=True)
class ProgramBackend(Backend):
    """The back end for an encoder, or a build of one, that PyAV lacks. `path` is absolute."""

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
        return self._query("-version")

    @property
    @override
    def files(self) -> tuple[Path, ...]:
        return (Path(self.path),)

    @override
    def check(self, codec: Codec) -> None:
        listing = self._query("-hide_banner", "-encoders")
        if not re.search(rf"(?m)^ \S+ {re.escape(codec.encoder)} ", listing):
            alternative = (
                "" if codec.needs_program else ", or leave that out to use PyAV's encoders"
            )
            raise InputError(
                f"{self.path} has no {codec.encoder} encoder. "
                f"Name another program with --ffmpeg{alternative}."
            )

    @override
    def option_names(self, codec: Codec) -> set[str]:
        private = self._query("-hide_banner", "-h", f"encoder={codec.encoder}")
        generic = self._query("-hide_banner", "-h", "full").partition("AVCodecContext AVOptions")[2]
        listing = private + generic.partition("\n\n")[0]
        return {*re.findall(r"(?m)^  -(\S+) +<\w+> +E", listing), "q"}  # -q is the program's own

    @override
    def try_encode(self, frames: Sequence[Frame], spec: EncodeSpec) -> TrialResult:
        arguments = _build_arguments(spec, trial_options(spec))
        status, log = self._pipe_frames(
            frames, [*arguments, "-loglevel", "warning", "-f", "null", "-"]
        )
        return TrialResult(status != 0, log)

    def _query(self, *arguments: str) -> str:
        """Return what FFmpeg prints for `arguments`, or an empty string if it cannot be run."""
        try:
            result = subprocess.run(
                [self.path, *arguments],
                capture_output=True,
                stdin=subprocess.DEVNULL,
                timeout=60,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired):
            return ""
        return result.stdout.decode(errors="replace")

    def _run_pass(
        self, frames: Iterable[Frame], spec: EncodeSpec, options: dict[str, str]
    ) -> Iterator[Packet]:
        arguments = _build_arguments(spec, options)
        if options.get("pass") == "1":  # a first pass gives statistics, and no packets
            _raise_if_failed(*self._pipe_frames(frames, [*arguments, "-f", "null", "-"]))
            return
        # NUT and IVF keep exact timestamps. IVF has no header to which AV1's parameters could move.
        extension = "nut" if spec.codec.format.parameter_set_types else "ivf"
        with tempfile.TemporaryDirectory(prefix="stadapt-ffmpeg-") as folder:
            output = Path(folder, f"encode.{extension}")
            _raise_if_failed(*self._pipe_frames(frames, [*arguments, ffmpeg_url(output)]))
            yield from _read_packets(output, spec)

    def _pipe_frames(self, frames: Iterable[Frame], arguments: list[str]) -> tuple[int, str]:
        """Run FFmpeg on `frames`, and return its exit status and log. It is never left running."""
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
                with suppress(BrokenPipeError):  # FFmpeg has failed, and its log says why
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


def _build_arguments(spec: EncodeSpec, options: dict[str, str]) -> list[str]:
    """Return FFmpeg's arguments for an encode, apart from the output."""
    arguments = [*QUIET_OPTIONS, *device_options(spec.codec), "-f", "rawvideo"]
    arguments += ["-pixel_format", spec.pix_fmt, "-video_size", str(spec.size)]
    arguments += ["-framerate", str(spec.fps), "-i", "pipe:0"]
    filters = (tagging_filter(spec.colour), *spec.codec.input_filters)
    graph = ",".join("=".join(filter(None, each)) for each in filters)
    arguments += ["-vf", graph, "-c:v", spec.codec.encoder]
    for name, value in (options | keyframe_options(spec)).items():
        arguments += [f"-{name}:v", value]
    return arguments


def _raise_if_failed(status: int, log: str) -> None:
    lines = log_lines(log)
    full_disk = [line for line in lines if "No space left" in line]
    if status or full_disk:  # FFmpeg 5 reports a full disk and still exits with 0
        cause = next(iter(full_disk + lines), f"status {status}")
        raise StadaptError(
            f"FFmpeg failed: {cause:.300}. Fix that and run again; finished work is kept."
        )


def log_lines(log: str) -> list[str]:
    """Return the non-blank lines of FFmpeg's log, without their `[name @ address]` prefixes."""
    return [re.sub(r"\[[^]]* @ \w+\] ", "", line) for line in log.splitlines() if line.strip()]


def _read_packets(path: Path, spec: EncodeSpec) -> Iterator[Packet]:
    with open_container(path) as container:
        stream = container.streams.video[0]
        frames_per_tick = spec.fps * (as_fraction(stream.time_base) or 0)
        # For NUT, H.264 and HEVC encoders put their parameter sets in the header alone.
        header = stream.codec_context.extradata or b""
        parameter_sets = header if spec.codec.format.parameter_set_types else b""
        first_pts = None
        for packet in packets(container, stream):
            pts = packet.pts or 0
            first_pts = pts if first_pts is None else first_pts
            data = parameter_sets + bytes(packet) if packet.is_keyframe else bytes(packet)
            yield Packet(data, round((pts - first_pts) * frames_per_tick), packet.is_keyframe)
