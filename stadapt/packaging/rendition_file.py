"""Write a rendition's MP4 file from its encoder's packets."""

import heapq
import io
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import av
from av.container import OutputContainer

from stadapt.encode.backend import Packet
from stadapt.encode.bitstream import keyframe_as_file
from stadapt.encode.formats import AV1, VP9
from stadapt.encode.levels import Demand, vp9_level
from stadapt.encode.spec import EncodeSpec
from stadapt.files.atomic import PARTIAL_SUFFIX
from stadapt.packaging.mp4 import add_track_copy, assign_to_track, dts_seconds, open_mp4
from stadapt.packaging.video_headers import (
    hdr_boxes,
    needed_level,
    with_level,
    with_sample_entry_boxes,
)
from stadapt.source.container import open_container, packets


def write_rendition(
    path: Path,
    video: Iterable[Packet],
    spec: EncodeSpec,
    timescale: int,
    audio_file: Path | None,
    segment_starts: Sequence[Fraction] = (Fraction(0),),
) -> None:
    """Mux an encode's packets into an MP4 file, with a copy of the audio in `audio_file`.

    Its level holds the bitrate of each segment, which start at `segment_starts`, in seconds.
    """
    options = {"movflags": "+faststart", "video_track_timescale": str(timescale)}
    # The header states the level, which depends on every packet, so they wait in a file.
    with ExitStack() as files:
        waiting = files.enter_context(
            tempfile.NamedTemporaryFile(dir=path.parent, prefix=path.stem, suffix=PARTIAL_SUFFIX)
        )
        index = [(waiting.write(each.data), each.frame, each.is_keyframe) for each in video]
        waiting.seek(0)
        video = (Packet(waiting.read(size), frame, is_key) for size, frame, is_key in index)
        demand = _demand([size for size, _, _ in index], spec, segment_starts)

        output = files.enter_context(open_mp4(path, **options))
        tracks = [_add_video(output, iter(video), spec, demand)]
        if audio_file:
            container = files.enter_context(open_container(audio_file))
            audio = container.streams.audio[0]
            tracks.append(assign_to_track(packets(container, audio), add_track_copy(output, audio)))
        for packet in heapq.merge(*tracks, key=dts_seconds):
            output.mux(packet)


def _demand(sizes: list[int], spec: EncodeSpec, segment_starts: Sequence[Fraction]) -> Demand:
    edges = [*(round(start * spec.fps) for start in segment_starts), len(sizes)]
    peak = max(8 * sum(sizes[a:b]) * spec.fps / (b - a) for a, b in pairwise(edges) if b > a)
    return Demand(spec.size, spec.fps, sizes, float(peak))


def _add_video(
    output: OutputContainer, video: Iterator[Packet], spec: EncodeSpec, demand: Demand
) -> Iterator["av.Packet[Any]"]:
    """Add a video track to `output`, and return its packets with timestamps, ready to mux.

    The track's parameters are read from its first keyframe, so both back ends give the same header.
    """
    first, codec, coding = next(video), spec.codec, spec.codec.format
    level = needed_level(first.data, codec, demand)
    keyframe = with_level(first.data, codec, level)
    file = io.BytesIO(keyframe_as_file(keyframe, codec, spec.size))
    with av.open(file, "r", coding.demuxer) as container:
        template = container.streams.video[0]
        track = _add_described_track(output, template, keyframe, spec)
        parameter_set_remover = av.BitStreamFilterContext(
            f"filter_units=remove_types={coding.parameter_set_types}"
            if coding.parameter_set_types
            else "null",
            template,
        )
    context = track.codec_context
    context.sample_aspect_ratio = Fraction(1)
    if coding == VP9:  # its bitstream states none of these, so the header must
        average = 8 * sum(demand.packet_bytes) * spec.fps / len(demand.packet_bytes)
        context.level = vp9_level(spec.size, spec.fps, float(average))
        context.color_primaries, context.color_trc = spec.colour.primaries, spec.colour.transfer

    def timed_packets() -> Iterator["av.Packet[Any]"]:
        for index, each in enumerate(chain([first], video)):
            repeats_header = each.is_keyframe and coding == AV1
            data = with_level(each.data, codec, level) if repeats_header else each.data
            packet: av.Packet[Any] = av.Packet(data)
            if each.is_keyframe:
                (packet,) = parameter_set_remover.filter(packet)
            packet.time_base, packet.duration = 1 / spec.fps, 1
            packet.pts, packet.dts = each.frame, index - coding.reorder_delay
            packet.is_keyframe = each.is_keyframe
            yield packet

    return assign_to_track(timed_packets(), track)


def _add_described_track(
    output: OutputContainer, template: Any, keyframe: bytes, spec: EncodeSpec
) -> Any:
    """Add a track like `template`, with any static HDR metadata in its sample entry.

    PyAV cannot give a track such metadata, but it copies what it reads from an MP4 file.
    """
    tag = spec.codec.format.mp4_tag
    if not (boxes := hdr_boxes(spec.colour)):
        return add_track_copy(output, template, tag)
    one_frame = io.BytesIO()
    with av.open(one_frame, "w", "mp4") as container:
        packet: av.Packet[Any] = av.Packet(keyframe)
        packet.stream, packet.is_keyframe = add_track_copy(container, template, tag), True
        packet.time_base, packet.pts, packet.dts, packet.duration = 1 / spec.fps, 0, 0, 1
        container.mux(packet)
    with av.open(
        io.BytesIO(with_sample_entry_boxes(one_frame.getvalue(), boxes)), "r"
    ) as described:
        track = add_track_copy(output, described.streams.video[0], tag)
    # The muxer goes by the form of this record to know how the packets are framed.
    track.codec_context.extradata = template.codec_context.extradata
    return track
