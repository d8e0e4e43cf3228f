"""The bitrate of a source's own video."""

from stadapt.source.container import as_fraction, open_container, packets
from stadapt.source.description import Source


def video_bitrate(source: Source) -> int | None:
    """Return the bit/s that the source's window takes in its file, by adding up its packets.

    It is None for a format without inter prediction, such as raw YUV or ProRes. Such a file is far
    larger than any rung, and slow to read.
    """
    storage, overrides = source.storage, source.overrides
    if storage.raw or storage.first_number is not None:
        return None
    is_whole = not (overrides.start or overrides.duration or overrides.frames)
    start = float(source.start_seconds)
    end = start + source.seconds * float(source.speed_factor)
    with open_container(source.path) as container:
        stream = container.streams[storage.stream]
        assert stream.codec_context is not None
        if stream.codec_context.codec.intra_only or (storage.joins and not is_whole):
            return None
        seconds_per_tick, size = float(as_fraction(stream.time_base) or 0), 0
        opening_keyframe = 0  # a window that opens within a GOP needs a keyframe too
        for packet in packets(container, stream):
            ticks = packet.dts if packet.pts is None else packet.pts
            if packet.is_keyframe and ticks is not None and not is_whole:
                lead = start - ticks * seconds_per_tick
                if lead > -1e-4:
                    opening_keyframe = packet.size if lead > 1e-4 else 0
            if is_whole or (ticks is not None and start <= ticks * seconds_per_tick + 1e-4 < end):
                size += packet.size
            elif packet.dts is not None and packet.dts * seconds_per_tick > end:
                break
    return round(8 * (size + opening_keyframe) / source.seconds) or None
