"""The bitrate of a source's own video."""

import math

from stadapt.source.container import as_fraction, open_container, packets
from stadapt.source.description import Source

_MAX_SLIDE_SHARE = 0.4  # of the frames, that the file of a slide show stores
_STILL_SHARE = 0.6  # of the bytes: a few keyframes take more than this only if little moves


def video_bitrate(source: Source) -> int | None:
    """Return the bit/s that the source's window takes in its file, by adding up its packets.

    It is None for a format without inter prediction, such as raw YUV or ProRes. Such a file is far
    larger than any rung, and slow to read. It is None for slides too: they store each picture once,
    but a stream must send it again with every keyframe.
    """
    storage, overrides = source.storage, source.overrides
    if storage.raw or storage.first_number is not None:
        return None
    is_whole = not (overrides.start or overrides.duration or overrides.frames)
    clock, skipped = source.timeline.picture, float(source.skipped_seconds)
    if not (is_whole or clock.rises):
        return None
    window = skipped, skipped + source.seconds * float(source.speed_factor)
    start, end = (0, math.inf) if is_whole else map(clock.stamp_at, window)
    with open_container(source.path) as container:
        stream = container.streams[storage.stream]
        assert stream.codec_context is not None
        if stream.codec_context.codec.intra_only:
            return None
        seconds_per_tick, size = float(as_fraction(stream.time_base) or 0), 0
        count = keyframe_bytes = keyframes = 0
        opening_keyframe = 0  # a window that opens within a GOP needs a keyframe too
        for packet in packets(container, stream):
            ticks = packet.dts if packet.pts is None else packet.pts
            if packet.is_keyframe and ticks is not None and not is_whole:
                lead = start - ticks * seconds_per_tick
                if lead > -1e-4:
                    opening_keyframe = packet.size if lead > 1e-4 else 0
            if is_whole or (ticks is not None and start <= ticks * seconds_per_tick + 1e-4 < end):
                size, count = size + packet.size, count + 1
                keyframes += packet.is_keyframe
                keyframe_bytes += packet.size * packet.is_keyframe
            elif packet.dts is not None and packet.dts * seconds_per_tick > end:
                break
    is_mostly_repeated = count * source.frames_per_picture < _MAX_SLIDE_SHARE * source.frames
    is_mostly_keyframes = keyframes < source.seconds / 2 and keyframe_bytes > _STILL_SHARE * size
    if is_whole and (is_mostly_repeated or is_mostly_keyframes):
        return None
    return round(8 * (size + opening_keyframe) / source.seconds) or None
