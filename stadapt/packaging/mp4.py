"""Write MP4 files through PyAV: the sound, a rendition, and a track in fragments."""

import heapq
import io
import logging
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from itertools import chain, groupby
from pathlib import Path
from typing import Any, NamedTuple

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from stadapt.basics.errors import StadaptError
from stadapt.basics.languages import iso_639_2_code
from stadapt.basics.progress import current_stage
from stadapt.basics.units import Size
from stadapt.encode.backend import Packet
from stadapt.encode.bitstream import keyframe_as_file
from stadapt.encode.formats import VP9
from stadapt.encode.spec import EncodeSpec
from stadapt.packaging.codec_strings import vp9_level
from stadapt.packaging.timeline import Timeline
from stadapt.source.container import as_fraction, ffmpeg_url, open_container, packets
from stadapt.source.description import Source
from stadapt.tracks.audio import LAYOUTS, SAMPLE_RATE, read_audio
from stadapt.tracks.plan import AudioFile

logger = logging.getLogger(__name__)


@contextmanager
def _mp4(path: Path, **options: str) -> Iterator[OutputContainer]:
    try:
        with av.open(ffmpeg_url(path), "w", "mp4", container_options={**options}) as container:
            yield container
    except av.FFmpegError as error:
        raise StadaptError(
            f"A file in {path.parent} could not be written: {error.strerror}. "
            "Check the free space and run again; finished work is kept."
        ) from None


def write_audio(path: Path, source: Source, file: AudioFile) -> None:
    """Encode a track of the source's sound as AAC, into a file of its own."""
    logger.info("Encoding %s: aac, %s, %d bit/s.", file.file, LAYOUTS[file.channels], file.bitrate)
    with _mp4(path) as output:
        stream = output.add_stream("aac", SAMPLE_RATE)
        stream.codec_context.layout = LAYOUTS[file.channels]
        stream.codec_context.bit_rate = file.bitrate
        stream.metadata["language"] = iso_639_2_code(file.track.language)
        for frame in chain(read_audio(source, file.track, file.channels), [None]):
            output.mux(stream.encode(frame))
            current_stage().advance(frame.samples / SAMPLE_RATE / source.seconds if frame else 0)


def write_rendition(
    path: Path, video: Iterable[Packet], spec: EncodeSpec, timescale: int, audio_file: Path | None
) -> None:
    """Put an encode's packets into an MP4 file, with a copy of the sound in `audio_file`."""
    options = {"movflags": "+faststart", "video_track_timescale": str(timescale)}
    with _mp4(path, **options) as output, ExitStack() as inputs:
        tracks = [_add_video(output, iter(video), spec)]
        if audio_file:
            container = inputs.enter_context(open_container(audio_file))
            sound = container.streams.audio[0]
            tracks.append(_routed(packets(container, sound), _add_copy(output, sound)))
        for packet in heapq.merge(*tracks, key=_decoding_seconds):
            output.mux(packet)


class Fragment(NamedTuple):
    """A GOP of video or a segment of sound, as fragmented MP4. Times are in the track's ticks."""

    segment: int
    header: bytes  # the initialisation segment
    data: bytes
    first_sample_end: int  # in bytes of `data`
    start: int
    end: int


def fragments(container: InputContainer, timeline: Timeline) -> Iterator[Fragment]:
    """A delivered file's first track, cut at the packets nearest to the timeline's segments."""
    track = container.streams[0]
    ticks, gops = timescale_of(track), 0
    starts = [each * ticks for each in timeline.segment_starts]
    offset = round(timeline.start * ticks)

    def place_of(packet: "av.Packet[Any]") -> tuple[int, int]:
        nonlocal gops
        gops += track.type == "video" and packet.is_keyframe
        return max(1, bisect_right(starts, (packet.pts or 0) + (packet.duration or 0) // 2)), gops

    # PyAV cannot end a fragment at will, so each has a muxer of its own that carries the clock on.
    for number, (place, group) in enumerate(groupby(packets(container, track), place_of), 1):
        options = {
            "movflags": "+empty_moov+default_base_moof+frag_custom+frag_discont+skip_trailer",
            "fragment_index": str(number),
            "video_track_timescale": str(ticks),
            "use_editlist": "0",
            "avoid_negative_ts": "disabled",  # or the muxer would move the start back to 0
        }
        written, spans, sizes = io.BytesIO(), [], []
        with av.open(written, "w", "mp4", container_options=options) as output:
            for packet in _routed(group, _add_copy(output, track)):
                time = packet.pts = (packet.pts or 0) + offset
                packet.dts = (packet.dts or 0) + offset
                spans.append((time, time + (packet.duration or 0)))
                sizes.append(packet.size)
                output.mux(packet)
        data, position = written.getvalue(), 0
        while data[position + 4 : position + 8] in (b"ftyp", b"moov"):
            position += int.from_bytes(data[position : position + 4])
        header, data = data[:position], data[position:]
        first_end = len(data) - sum(sizes[1:])
        yield Fragment(place[0], header, data, first_end, min(spans)[0], max(spans)[1])


def timescale_of(track: Stream) -> int:
    """A track's ticks a second."""
    return round(1 / (as_fraction(track.time_base) or 1))


def _add_copy(output: OutputContainer, track: Any, tag: str | None = None) -> Any:
    copy = output.add_stream_from_template(track, opaque=True)
    if track.language:
        copy.metadata["language"] = track.language
    if track.type == "video":  # PyAV would leave the tag to the muxer
        assert track.codec_context is not None
        assert copy.codec_context is not None
        copy.codec_context.codec_tag = tag or track.codec_context.codec_tag
        if track.codec_context.codec_tag == VP9.mp4_tag:  # its level is lost in reading
            _state_level(copy, as_fraction(track.average_rate) or Fraction(0))
    return copy


def _state_level(track: Any, fps: Fraction) -> None:
    """For VP9, whose level the muxer would work out from the size alone."""
    context = track.codec_context
    context.level = vp9_level(Size(context.width, context.height), fps)


def _add_video(
    output: OutputContainer, video: Iterator[Packet], spec: EncodeSpec
) -> Iterator["av.Packet[Any]"]:
    """The track is described by its first keyframe, and so alike for either back end."""
    first, coding = next(video), spec.codec.format
    file = io.BytesIO(keyframe_as_file(first.data, spec.codec, spec.size))
    with av.open(file, "r", coding.demuxer) as keyframe:
        template = keyframe.streams.video[0]
        track = _add_copy(output, template, coding.mp4_tag)
        stripper = av.BitStreamFilterContext(
            f"filter_units=remove_types={coding.parameter_set_types}"
            if coding.parameter_set_types
            else "null",
            template,
        )
    context = track.codec_context
    context.sample_aspect_ratio = Fraction(1)
    if coding == VP9:  # its bitstream states none of these, so the header must
        _state_level(track, spec.fps)
        context.color_primaries, context.color_trc = spec.colour.primaries, spec.colour.transfer

    def timed() -> Iterator["av.Packet[Any]"]:
        for index, each in enumerate(chain([first], video)):
            packet: av.Packet[Any] = av.Packet(each.data)
            if each.is_keyframe:
                (packet,) = stripper.filter(packet)
            packet.time_base, packet.duration = 1 / spec.fps, 1
            packet.pts, packet.dts = each.frame, index - coding.reorder_delay
            packet.is_keyframe = each.is_keyframe
            yield packet

    return _routed(timed(), track)


def _routed(source: Iterable["av.Packet[Any]"], track: Stream) -> Iterator["av.Packet[Any]"]:
    for packet in source:
        packet.stream = track
        yield packet


def _decoding_seconds(packet: "av.Packet[Any]") -> Fraction:
    return (packet.dts or 0) * (as_fraction(packet.time_base) or Fraction(0))
