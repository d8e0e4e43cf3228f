"""Open and decode the files that FFmpeg's demuxers understand."""

from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Discard, Stream
from av.video.stream import VideoStream

from stadapt.basics.errors import InputError
from stadapt.source.paths import FRAME_NUMBER

_PLAYLIST_MARKS = (b"#extm3u", b"ffconcat", b"<mpd", b"[playlist]", b"v=0\r\n", b"v=0\n")
_LIST_NO_STREAMS = ("mpeg", "flv")  # so one that starts late takes a long look to find
_PLAYLIST_FORMATS = {"hls", "dash", "concat", "imf", "sdp"}
# PyAV 18 fails on a tag that is not UTF-8 unless told otherwise. PyAV 19 has no such argument.
_LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
)


def as_fraction(ratio: Any) -> Fraction | None:
    """A rate or time base from PyAV, or None if it is unset.

    PyAV 18 gives a `Fraction` or None, and PyAV 19 an `AVRational` that may be 0/1 or 0/0.
    """
    if ratio is None or not ratio.numerator or not ratio.denominator:
        return None
    return Fraction(ratio.numerator, ratio.denominator)


def ffmpeg_url(path: Path, *, sequence: bool = False) -> str:
    """A name that FFmpeg takes as a local file, whatever colons and dashes it holds."""
    path = path.absolute()
    if not sequence:
        return f"file:{path}"
    before, width, after = FRAME_NUMBER.split(path.name)
    return f"file:{f'{path.parent}/{before}'.replace('%', '%%')}%{width}d{after.replace('%', '%%')}"


def open_container(path: Path, first_number: int | None = None, **more: str) -> InputContainer:
    """Open a local file, or the image sequence that starts at `first_number`, with `more` options.

    Raises `InputError` for a playlist, and for a file that FFmpeg cannot read.
    """
    # The whitelist also binds whatever the file refers to, so nothing reaches the network.
    options = {"protocol_whitelist": "file", **more}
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
            **_LENIENT_TAGS,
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


def open_tracks(path: Path, only: Collection[int] | None = None) -> InputContainer:
    """Open a file for its sound and text. The demuxer skips what it can of all but `only`."""
    container = open_container(path)
    if container.format.name in _LIST_NO_STREAMS:
        container.close()
        container = open_container(path, None, probesize="200M", analyzeduration="120M")
    for stream in container.streams:
        if only is not None and stream.index not in only:
            stream.discard = Discard.all
    return container


def _is_playlist(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(512).removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    return head.startswith(_PLAYLIST_MARKS) or (head.startswith(b"<?xml") and b"<mpd" in head)


def _playlist_error(path: Path) -> InputError:
    return InputError(f"{path.name} is a playlist, not a video. Give the media file itself.")


def packets(container: InputContainer, *streams: Stream) -> Iterator["av.Packet[Any]"]:
    """The streams' packets, up to the end of the file or the point where it stops parsing."""
    try:
        yield from (packet for packet in container.demux(*streams) if packet.size)
    except (av.InvalidDataError, av.EOFError):
        return


def stated_end(stream: Stream, start: float) -> float | None:
    """The time at which the headers say that a stream ends, given that at which it starts."""
    if stream.duration:
        return start + float(stream.duration * (as_fraction(stream.time_base) or 0))
    clock = stream.metadata.get("DURATION", "").split(":")[:3]
    try:  # Matroska's tag gives the time at which the track ends
        return sum(float(part) * 60.0**place for place, part in enumerate(reversed(clock)))
    except ValueError:
        return None


def lacks_presentation_times(container: InputContainer) -> bool:
    """Whether the format stores only decoding times. With B-frames, FFmpeg guesses the rest."""
    return container.format.name in ("avi", "asf")


def decode(container: InputContainer, stream: VideoStream) -> Iterator[av.VideoFrame]:
    """Every frame that decodes, in display order. As in FFmpeg, a damaged packet is passed over."""
    frames = (frame for frame, _ in decode_stream(container, stream))
    return _timed_by_decoding(frames) if lacks_presentation_times(container) else frames


def decode_stream(
    container: InputContainer, stream: VideoStream | AudioStream
) -> Iterator[tuple[Any, int | None]]:
    """A stream's frames, timed as their packets were, and the byte that each came from."""
    for packet in chain(packets(container, stream), [None]):
        try:
            for frame in stream.codec_context.decode(packet):
                yield frame, None if packet is None else packet.pos
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise


def _timed_by_decoding(frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """Show each frame at the decoding time of the packet that released it, as FFmpeg does."""
    last, step = None, 1
    for frame in frames:
        if frame.dts is not None:
            step = 1 if last is None else max(1, frame.dts - last)
            frame.pts = frame.dts
        elif last is not None:  # released by the end of the file
            frame.pts = last + step
        last = frame.pts
        yield frame
