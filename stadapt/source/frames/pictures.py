"""Decode a source's stored pictures, each with its place on the timeline as its `pts`."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

import av
from av.container import InputContainer
from av.video.frame import PictureType
from av.video.stream import VideoStream

from stadapt.source.container import lacks_presentation_times, packets
from stadapt.source.description import Source
from stadapt.source.timeline.model import Timeline

_MAX_EMPTY_BYTES = 32  # a packet this small only says that the picture stays, and may give none


def timed_pictures(
    source: Source, container: InputContainer, stream: VideoStream, on_damage: Callable[[int], None]
) -> Iterator[av.VideoFrame]:
    """Yield the pictures from the container's position on, with ticks that never fall.

    `on_damage` is given the tick of each picture that is damaged, or that does not decode.
    """
    timeline, by_dts = source.timeline, lacks_presentation_times(container)
    sent: list[int] = []  # a heap of the ticks whose pictures have not come out
    last_tick = (timeline.slots - timeline.held_slots - 1) * timeline.ticks_per_slot

    def decoded() -> Iterator[av.VideoFrame]:
        has_started, tick = False, 0
        for packet in chain(_timed_packets(timeline, container, stream, by_dts=by_dts), [None]):
            if packet is not None and packet.dts is not None:
                tick = packet.dts
                is_due = packet.size > _MAX_EMPTY_BYTES or source.storage.stamps_follow_packets
                if is_due and not packet.is_discard:
                    heapq.heappush(sent, tick)
            try:
                for frame in stream.codec_context.decode(packet):
                    has_started, frame.pts = True, frame.dts if by_dts else frame.pts
                    yield frame
            except av.FFmpegError as error:
                if isinstance(error, MemoryError):
                    raise
                if has_started:  # before that, it only waits for a keyframe
                    on_damage(tick)

    frames = decoded()
    if source.storage.stamps_follow_packets:
        frames = _restamped_in_order(frames, sent)
    previous = None
    for frame in _without_falling(frames, timeline, float(stream.time_base or 0)):
        assert frame.pts is not None
        while sent and sent[0] <= frame.pts:
            tick = heapq.heappop(sent)
            if previous is not None and previous < tick < frame.pts:
                on_damage(tick)
        if frame.is_corrupt:
            on_damage(frame.pts)
        previous = frame.pts
        yield frame
    if lost := [tick for tick in sent if tick <= last_tick]:
        on_damage(min(lost))


def _timed_packets(
    timeline: Timeline, container: InputContainer, stream: VideoStream, *, by_dts: bool
) -> Iterator["av.Packet[Any]"]:
    """Yield the packets with their ticks as stamps, which the decoder hands on to the pictures."""
    clock, time_base = timeline.picture, float(stream.time_base or 0)
    strays = set(clock.strays)
    for number, packet in enumerate(packets(container, stream)):
        stamp, tick = packet.dts if by_dts else packet.pts, None
        if clock.spans and stamp is not None and number not in strays:
            seconds = stamp * time_base
            tick = timeline.tick_at(seconds + clock.span_of(number, seconds).offset)
        packet.pts = packet.dts = tick
        yield packet


def _restamped_in_order(
    frames: Iterable[av.VideoFrame], sent: list[int]
) -> Iterator[av.VideoFrame]:
    """Yield the frames of a file that stamps B-frames in decoding order, with the ticks sorted."""
    latest = None
    for frame in frames:
        own = frame.pts
        due = min((tick for tick in sent if latest is None or tick > latest), default=None)
        if own is not None and due is not None:
            # All that was decoded before any other kind of picture is shown before it, or lost.
            frame.pts = due if frame.pict_type == PictureType.B else max(own, due)
        latest = frame.pts
        yield frame


def _without_falling(
    frames: Iterable[av.VideoFrame], timeline: Timeline, time_base: float
) -> Iterator[av.VideoFrame]:
    """Yield the frames, where one with no tick, or with one out of line, follows the last."""
    due, previous = timeline.first_slot * timeline.ticks_per_slot, None
    for frame, following in pairwise(chain(frames, [None])):
        assert frame is not None
        tick, later = frame.pts, following and following.pts
        if tick is None:
            tick = due
        elif previous is not None and tick < previous:
            tick = due if later is None or later > due else previous
        elif previous is not None and later is not None and previous < later < tick:
            tick = due
        ticks = 1
        if timeline.mixes_video_and_film:
            ticks = round(frame.duration * time_base * timeline.rate * timeline.ticks_per_slot)
        frame.pts, previous, due = tick, tick, tick + ticks
        yield frame
