"""Find and run the FFmpeg program."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from stadapt.basics.errors import InputError, StadaptError

_HOW_TO_GET = (
    "Install FFmpeg with your package manager, or install stadapt with its extra: stadapt[ffmpeg]."
)


@dataclass(frozen=True)
class Ffmpeg:
    path: str

    def has_encoder(self, encoder: str) -> bool:
        try:
            listing = subprocess.run(
                [self.path, "-hide_banner", "-encoders"],
                capture_output=True,
                stdin=subprocess.DEVNULL,
                timeout=60,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired):
            return False
        return re.search(rf"(?m)^ \S+ {encoder} ".encode(), listing.stdout) is not None

    def run(
        self,
        arguments: list[str],
        folder: Path,
        on_time: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        """However this returns, the process has ended."""
        with (
            tempfile.TemporaryFile() as log,
            subprocess.Popen(
                [self.path, "-progress", "pipe:1", "-nostats", *arguments],
                cwd=folder,
                env={"SVT_LOG": "1", **os.environ},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
            ) as process,
        ):
            try:
                for line in process.stdout or ():
                    if match := re.match(rb"out_time_us=([0-9]+)", line):
                        on_time(int(match[1]) / 1e6)
                status = process.wait()
            finally:
                process.kill()
            log.seek(0)
            said = log.read(100_000).decode(errors="replace")
        # FFmpeg 5 reports a full disk and still exits with 0.
        if status or "No space left" in said:
            lines = [
                re.sub(r"\[[^]]* @ \w+\] ", "", line) for line in said.splitlines() if line.strip()
            ]
            cause = next(
                (line for line in lines if "No space left" in line),
                lines[0] if lines else f"status {status}",
            )
            raise StadaptError(
                f"FFmpeg failed: {cause:.300}. Mend that and run again; "
                "finished renditions are kept."
            )


def fallback_program() -> str | None:
    """The FFmpeg that the extra stadapt[ffmpeg] brings."""
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        return shutil.which(str(imageio_ffmpeg.get_ffmpeg_exe()))
    return None


def find_ffmpeg(named: str | None, encoder: str) -> Ffmpeg:
    """The one named, else the first of PATH's and imageio-ffmpeg's that has the encoder."""
    if named:
        if not (path := shutil.which(os.path.expanduser(named))):
            raise InputError(f"--ffmpeg: {named} is not a program. Give the path of ffmpeg itself.")
        paths = [path]
    else:
        paths = list(filter(None, [shutil.which("ffmpeg"), fallback_program()]))
    if not paths:
        raise StadaptError(f"There is no FFmpeg program. {_HOW_TO_GET}")
    for program in map(Ffmpeg, map(os.path.abspath, paths)):
        if program.has_encoder(encoder):
            return program
    raise (InputError if named else StadaptError)(
        f"{paths[0]} has no {encoder} encoder. "
        "Name another FFmpeg by --ffmpeg, or make the ladder with another --codec."
    )
