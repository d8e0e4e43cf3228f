"""Open and decode the files that FFmpeg's demuxers understand."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.stream import Discard, Stream
from av.video.stream import VideoStream

from stadapt.basics.errors import InputError
from stadapt.source.paths import FRAME_NUMBER

NO_TIMESTAMPS = 0x80  # AVFMT_NOTIMESTAMPS: an elementary stream
# With this option, an AV1 decoder hands over the grain's parameters, and does not add the grain.
WITHOUT_SYNTHETIC_GRAIN = {"export_side_data": "film_grain"}
_MAX_ERRORS_IN_A_ROW = 1000
_PLAYLIST_PREFIXES = (b"#extm3u", b"ffconcat", b"<mpd", b"[playlist]", b"v=0\r\n", b"v=0\n")
# These formats have no list of streams, so FFmpeg must read far to find one that starts late.
_FORMATS_WITHOUT_STREAM_LIST = ("mpeg", "flv")
_PLAYLIST_FORMATS = {"hls", "dash", "concat", "imf", "sdp"}
# PyAV 18 fails on a tag that is not UTF-8 unless told otherwise. PyAV 19 has no such argument.
_LENIENT_METADATA_OPTIONS: dict[str, Any] = (
    {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
)


def as_fraction(ratio: Any) -> Fraction | None:
    """Return a rate or time base from PyAV as a `Fraction`, or None if it is unset.

    PyAV 18 gives a `Fraction` or None, and PyAV 19 an `AVRational` that may be 0/1 or 0/0.
    """
    if ratio is None or not ratio.numerator or not ratio.denominator:
        return None
    return Fraction(ratio.numerator, ratio.denominator)


def ffmpeg_url(path: Path, *, sequence: bool = False) -> str:
    """Return a `file:` URL, so that FFmpeg cannot take a path for a protocol or an option."""
    path = path.absolute()
    if not sequence:
        return f"file:{path}"
    head, width, tail = FRAME_NUMBER.split(path.name)
    return f"file:{f'{path.parent}/{head}'.replace('%', '%%')}%{width}d{tail.replace('%', '%%')}"


def open_container(
    path: Path, first_number: int | None = None, **extra_options: str
) -> InputContainer:
    """Open a local file, or the image sequence that starts at `first_number`.

    `extra_options` go to the demuxer. Raises `InputError` for a playlist, and for a file that
    FFmpeg cannot read.
    """
    # The whitelist also covers any URL inside the file, so nothing reaches the network.
    options = {"protocol_whitelist": "file", **extra_options}
    sequence = first_number is not None
    if sequence:
        options["start_number"] = str(first_number)
    elif _is_playlist(path):
        raise _playlist_error(path)
    try:
        container: InputContainer = av.open(
            ffmpeg_url(path, sequence=sequence),
            format="image2" if sequence else None,
            container_options=options,
            **_LENIENT_METADATA_OPTIONS,
        )
    except av.FFmpegError as error:
        raise InputError(
            f"{path.name} cannot be read as video ({error.strerror}). It may be truncated; "
            "if it is raw YUV, give --size and --pix-fmt."
        ) from None
    if container.format.name in _PLAYLIST_FORMATS:
        container.close()
        raise _playlist_error(path)
    return container


def open_file_object(file: Any, demuxer: str) -> InputContainer:
    """Open what `file.read` gives, in the format of that name, and decode little to describe it."""
    options = {"protocol_whitelist": "file", "probesize": "32"}
    container: InputContainer = av.open(
        file, "r", demuxer.partition(",")[0], container_options=options, **_LENIENT_METADATA_OPTIONS
    )
    return container


def open_tracks(path: Path, only: Collection[int] | None = None) -> InputContainer:
    """Open a file to read its audio and subtitles.

    If `only` gives stream indices, the demuxer skips the other streams as far as it can.
    """
    container = open_container(path)
    if container.format.name in _FORMATS_WITHOUT_STREAM_LIST:
        container.close()
        container = open_container(path, None, probesize="200M", analyzeduration="120M")
    for stream in container.streams:
        if only is not None and stream.index not in only:
            stream.discard = Discard.all
    return container


def _is_playlist(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(512).removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    return head.startswith(_PLAYLIST_PREFIXES) or (head.startswith(b"<?xml") and b"<mpd" in head)


def _playlist_error(path: Path) -> InputError:
    return InputError(f"{path.name} is a playlist, not a video. Give the media file itself.")


def packets(container: InputContainer, *streams: Stream) -> Iterator["av.Packet[Any]"]:
    """Yield the non-empty packets of these streams, or of all. Damaged bytes are passed over."""
    errors = 0
    while errors < _MAX_ERRORS_IN_A_ROW:
        try:
            for packet in container.demux(*streams):
                if packet.size:
                    errors = 0
                    yield packet
        except (av.InvalidDataError, av.BlockingIOError, IndexError):  # PyAV's, for a new stream
            errors += 1
            continue
        except av.EOFError:
            pass
        return


def lacks_presentation_times(container: InputContainer) -> bool:
    """Return whether the format stores DTS only, so that FFmpeg guesses the PTS of B-frames."""
    return container.format.name in ("avi", "asf")


def decode(container: InputContainer, stream: VideoStream) -> Iterator[av.VideoFrame]:
    """Yield the pictures that decode, with the file's own timestamps."""
    for packet in chain(packets(container, stream), [None]):
        with suppress(av.FFmpegError):
            for frame in stream.codec_context.decode(packet):
                if lacks_presentation_times(container) and frame.dts is not None:
                    frame.pts = frame.dts  # that of the packet that made it come out, as in FFmpeg
                yield frame
