"""Pass an audio stream's packets through untouched, if they can keep in step with the video."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.audio.stream import AudioStream
from av.container import InputContainer

from stadapt.basics.progress import Stage
from stadapt.source.container import as_fraction, open_tracks, packets
from stadapt.source.description import Source
from stadapt.tracks.audio import AudioTrack
from stadapt.tracks.audio_records import aac_config
from stadapt.tracks.streams import StreamInfo

# The codecs that MP4 holds and that players decode, by FFmpeg's names.
COPYABLE_CODECS = {"aac": "AAC", "ac3": "AC-3", "eac3": "E-AC-3", "opus": "Opus", "flac": "FLAC"}
MAX_OVERRUN_SECONDS = 0.25  # audio that ends this close to the video's end counts as ending with it
_MAX_LEAD_SECONDS = 0.1  # of packets that prime the decoder: a packaged stream starts this far in
_MAX_LATE_START_SECONDS = 0.1  # players stall at a longer gap
_MAX_DRIFT_SECONDS = 0.015  # between a packet's timestamp and the samples before it


class _NotCopyableError(Exception):
    """The packets cannot be copied. The message ends a sentence that starts "not copied, as"."""


class _TimedPacket(NamedTuple):
    packet: "av.Packet[Any]"
    start: int  # in samples, from the start of the source's window
    samples: int
    sample_rate: int


def why_not_copied(source: Source, stream: StreamInfo, track: AudioTrack) -> str | None:
    """Return why the track's packets cannot be copied, or None if they can. It reads them all."""
    if stream.codec not in COPYABLE_CODECS:
        return f"it is {stream.codec}, and players take only {', '.join(COPYABLE_CODECS.values())}"
    whole_stream = [(stream.index, number) for number in range(len(stream.channels))]
    if track.picked and list(track.picked) != whole_stream:
        return "its channels are mapped anew"
    if stream.codec == "aac" and len(stream.channels) > 6:
        return "some players stop at AAC with more channels than 5.1"
    if stream.codec == "aac" and stream.record and not aac_config(stream.record).channels:
        return "its AAC has a layout of channels that browsers refuse"
    if source.speed_factor != 1:
        return "--fps changes its pace"
    if len(source.timeline.clock_of(stream.index).spans) > 1:
        return "the source is joined from several recordings"
    try:
        _check_covers_window(source, stream.index)
    except _NotCopyableError as reason:
        return str(reason)
    return None


def copy_window(source: Source) -> tuple[float, float]:
    """Return the earliest and the latest time at which a copied packet starts, in the window."""
    is_cut_short = source.overrides.frames or source.overrides.duration
    return -_MAX_LEAD_SECONDS, source.seconds + (0 if is_cut_short else MAX_OVERRUN_SECONDS)


def copied_packets(
    source: Source, container: InputContainer, index: int
) -> Iterator["av.Packet[Any]"]:
    """Yield a copyable stream's packets in the source's window, timed from the window's start."""
    for packet, start, samples, sample_rate in _timed_packets(source, container, index):
        packet.time_base, packet.duration = Fraction(1, sample_rate), samples
        packet.pts = packet.dts = start
        yield packet
    source.check_unchanged()


def _check_covers_window(source: Source, index: int) -> None:
    end = None
    with (
        open_tracks(source.path, only=[index]) as container,
        Stage("checking the audio", source.seconds) as progress,
    ):
        for _, start, samples, sample_rate in _timed_packets(source, container, index):
            if end is None and start / sample_rate > _MAX_LATE_START_SECONDS:
                raise _NotCopyableError(f"it starts {start / sample_rate:.3g} s after the picture")
            end = (start + samples) / sample_rate
            progress.advance(samples / sample_rate)
    if (missing := source.seconds - (end or 0)) > MAX_OVERRUN_SECONDS:
        raise _NotCopyableError(f"it ends {missing:.3g} s before the picture")


def _timed_packets(source: Source, container: InputContainer, index: int) -> Iterator[_TimedPacket]:
    """Yield the window's packets, timed by their samples, as Matroska rounds to milliseconds."""
    stream = container.streams[index]
    assert isinstance(stream, AudioStream)
    stream.codec_context.options = {"flags2": "+skip_manual"}  # so that priming samples count too
    time_base, (earliest, latest) = as_fraction(stream.time_base) or 0, copy_window(source)
    offset = source.timeline.clock_of(index).spans[0].offset - source.skipped_seconds
    position, first_format = None, None
    for packet in packets(container, stream):
        stated = None if packet.pts is None else packet.pts * time_base + offset
        if position is None and (stated is None or stated < earliest):
            continue
        if stated is not None and stated >= latest:
            return
        try:
            frames = stream.codec_context.decode(packet)
        except av.FFmpegError:
            frames = []
        if not frames:
            if position is None:  # a recording may start in the middle of a packet
                continue
            raise _NotCopyableError("some of its packets are damaged")
        rate, samples = frames[0].sample_rate, sum(each.samples for each in frames)
        this_format = rate, frames[0].layout.nb_channels
        if this_format != (first_format := first_format or this_format):
            raise _NotCopyableError("its channels or sample rate change part way")
        position = round((stated or 0) * rate) if position is None else position
        if stated is not None and abs(stated - position / rate) > _MAX_DRIFT_SECONDS:
            raise _NotCopyableError(f"it has a gap or an overlap at {position / rate:.1f} s")
        yield _TimedPacket(packet, position, samples, rate)
        position += samples
