"""Write MP4 files through PyAV: an audio track, copies of tracks, and a track's fragments."""

import io
import logging
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from itertools import chain, groupby
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from stadapt.basics.errors import DISK_ERRORS, StadaptError
from stadapt.basics.languages import iso_639_2_code
from stadapt.basics.progress import current_stage
from stadapt.basics.units import Size
from stadapt.encode.formats import VP9
from stadapt.encode.levels import vp9_level
from stadapt.files.mp4_boxes import find_boxes
from stadapt.packaging.opus_pre_roll import fragment_with_roll, header_with_roll
from stadapt.packaging.segment_times import SegmentTimes
from stadapt.source.container import as_fraction, ffmpeg_url, open_tracks, packets
from stadapt.source.description import Source
from stadapt.source.timeline.sound import SAMPLE_RATE
from stadapt.tracks.audio import LAYOUTS, read_audio
from stadapt.tracks.audio_copy import copied_packets
from stadapt.tracks.audio_files import AUDIO_ENCODERS, AudioFile

logger = logging.getLogger(__name__)


@contextmanager
def open_mp4(path: Path, **options: str) -> Iterator[OutputContainer]:
    """Open an MP4 file for writing. `options` go to the muxer."""
    try:
        with av.open(ffmpeg_url(path), "w", "mp4", container_options={**options}) as container:
            yield container
    except av.FFmpegError as error:
        remedy = "Run again with --verbose, to see which step fails"
        if error.errno in DISK_ERRORS:
            remedy = "Check the free space and run again"
        raise StadaptError(
            f"A file in {path.parent} could not be written: {error.strerror}. "
            f"{remedy}; finished work is kept."
        ) from None


def write_audio(path: Path, source: Source, file: AudioFile) -> int:
    """Encode or copy an audio track into a file, and return how many packets were damaged."""
    damaged = []
    with open_mp4(path) as output, ExitStack() as inputs:
        track: Any
        if file.bitrate is None:
            logger.info("Copying stream %d to %s.", file.track.stream, file.file)
            container = inputs.enter_context(open_tracks(source.path, only=[file.track.stream]))
            track = add_track_copy(output, container.streams[file.track.stream])
            audio = assign_to_track(copied_packets(source, container, file.track.stream), track)
        else:
            encoder, layout = AUDIO_ENCODERS[file.codec], LAYOUTS[file.channels]
            logger.info(
                "Encoding %s: %s, %s, %d bit/s.", file.file, file.codec, layout, file.bitrate
            )
            track = output.add_stream(encoder.name, SAMPLE_RATE, dict(encoder.options))
            track.codec_context.layout, track.codec_context.bit_rate = layout, file.bitrate
            frames = read_audio(source, file.track, file.channels, lambda: damaged.append(True))
            audio = chain.from_iterable(map(track.encode, chain(frames, [None])))
        track.metadata["language"] = iso_639_2_code(file.track.language)
        for packet in audio:
            seconds = (packet.duration or 0) * (as_fraction(packet.time_base) or 0)
            current_stage().advance(float(seconds) / source.seconds)
            output.mux(packet)
    return len(damaged)


class Fragment(NamedTuple):
    """A GOP of video or a segment of audio, as fragmented MP4. Times are in the track's ticks."""

    segment: int  # the number of the segment that it belongs to, from 1
    header: bytes  # the initialisation segment
    data: bytes
    first_sample_end: int  # a byte offset into `data`
    start: int
    end: int
    longest_packet: int
    decode_start: int


def fragments(container: InputContainer, times: SegmentTimes) -> Iterator[Fragment]:
    """Yield a file's first track in fragments, cut at the packets nearest the segment starts."""
    track: Any = container.streams[0]
    ticks_per_second, gop_count = timescale_of(track), 0
    starts = [each * ticks_per_second for each in times.segment_starts]
    offset = round(times.start * ticks_per_second)

    def fragment_key(packet: "av.Packet[Any]") -> tuple[int, int]:
        """Return the numbers of the segment and the GOP that a packet belongs to."""
        nonlocal gop_count
        gop_count += track.type == "video" and packet.is_keyframe
        return max(
            1, bisect_right(starts, (packet.pts or 0) + (packet.duration or 0) // 2)
        ), gop_count

    # PyAV cannot end a fragment at will, so each has its own muxer, which keeps the timestamps.
    for number, (key, group) in enumerate(groupby(packets(container, track), fragment_key), 1):
        options = {
            "movflags": "+empty_moov+default_base_moof+frag_custom+frag_discont+skip_trailer",
            "fragment_index": str(number),
            "video_track_timescale": str(ticks_per_second),
            "use_editlist": "0",
            "avoid_negative_ts": "disabled",  # or the muxer would move the start back to 0
        }
        if track.codec_context.name in ("ac3", "eac3"):  # their header is made from a packet
            options["movflags"] += "+delay_moov"
        buffer, intervals, sizes, decode_times = io.BytesIO(), [], [], []
        with av.open(buffer, "w", "mp4", container_options=options) as output:
            for packet in assign_to_track(group, add_track_copy(output, track)):
                pts = packet.pts = (packet.pts or 0) + offset
                packet.dts = (packet.dts or 0) + offset
                intervals.append((pts, pts + (packet.duration or 0)))
                sizes.append(packet.size)
                decode_times.append(packet.dts)
                output.mux(packet)
        data = buffer.getvalue()
        header_end = next(find_boxes(data, "moov")).end
        header, data = data[:header_end], data[header_end:]
        if track.codec_context.codec.canonical_name == "opus":
            usual = median_low(last - first for first, last in intervals)
            header = header_with_roll(header, Fraction(max(usual, 1), ticks_per_second))
            data = fragment_with_roll(data, len(sizes))
        first_sample_end = len(data) - sum(sizes[1:])
        start, end = min(intervals)[0], max(intervals)[1]
        longest_packet = max(last - first for first, last in intervals)
        yield Fragment(
            key[0], header, data, first_sample_end, start, end, longest_packet, decode_times[0]
        )


def timescale_of(track: Stream) -> int:
    """Return a track's timescale, in ticks per second."""
    return round(1 / (as_fraction(track.time_base) or 1))


def add_track_copy(output: OutputContainer, track: Any, tag: str | None = None) -> Any:
    """Add a track to `output` that takes the packets of `track` as they are."""
    copy = output.add_stream_from_template(track, opaque=True)
    if track.language:
        copy.metadata["language"] = track.language
    if track.type == "video":  # PyAV would leave the tag to the muxer
        assert track.codec_context is not None
        assert copy.codec_context is not None
        copy.codec_context.codec_tag = tag or track.codec_context.codec_tag
        if track.codec_context.codec_tag == VP9.mp4_tag:  # demuxing loses the level
            context, fps = track.codec_context, as_fraction(track.average_rate) or Fraction(1)
            size = Size(context.width, context.height)
            copy.codec_context.level = vp9_level(size, fps, context.bit_rate or 0)
    return copy


def assign_to_track(
    source: Iterable["av.Packet[Any]"], track: Stream
) -> Iterator["av.Packet[Any]"]:
    """Yield the packets, ready to be muxed into `track`."""
    for packet in source:
        packet.stream = track
        yield packet


def dts_seconds(packet: "av.Packet[Any]") -> Fraction:
    """Return a packet's decoding time, by which the tracks are interleaved."""
    return (packet.dts or 0) * (as_fraction(packet.time_base) or Fraction(0))
