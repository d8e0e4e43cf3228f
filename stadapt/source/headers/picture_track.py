"""Choose which video track is the title's picture, and which of its pictures is typical."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from stadapt.basics.errors import InputError
from stadapt.basics.limits import MIN_FRAMES
from stadapt.basics.units import Size
from stadapt.source.container import as_fraction, open_container, packets
from stadapt.source.headers.packet_tables import PacketTable
from stadapt.source.headers.tags import is_full_range, read_colour
from stadapt.source.overrides import SourceOverrides
from stadapt.source.timeline.model import Timeline
from stadapt.source.timeline.parts import times_of
from stadapt.source.timeline.stamps import Track

STILL_IMAGE_FLAGS = Disposition.attached_pic | Disposition.timed_thumbnails
_MIN_MOVING_SHARE = 0.1  # of the pictures of the track that has most
_QUICK_SAMPLES, _SAMPLES = 3, 16


class Picture(NamedTuple):
    """A decoded picture, and the shape of its pixels."""

    frame: av.VideoFrame
    pixel_aspect: Fraction | None

    @property
    def size(self) -> Size:
        """Its size as stored."""
        return Size(self.frame.width, self.frame.height)

    @property
    def format(self) -> tuple[object, ...]:
        """Everything about it that decides how the title is read."""
        frame = self.frame
        return self.size, frame.format.name, is_full_range(frame), read_colour(frame)


def video_tracks(path: Path, container: InputContainer) -> list[VideoStream]:
    """Return the video tracks that may be the picture. Raises `InputError` if there is none."""
    streams = container.streams.video
    if tracks := [s for s in streams if s.codec_context and not s.disposition & STILL_IMAGE_FLAGS]:
        return tracks
    raise InputError(f"{path.name} has no video track that can be decoded. Give a video file.")


def moving_tracks(
    tracks: Sequence[VideoStream], tables: Mapping[int, PacketTable]
) -> list[VideoStream]:
    """Return the tracks that are not mere stills beside another, the largest or default first."""
    counts = {s.index: len(tables[s.index].track) if s.index in tables else 0 for s in tracks}
    most = max(counts.values())
    fewest = max(min(MIN_FRAMES, most), _MIN_MOVING_SHARE * most)
    return sorted(
        (each for each in tracks if counts[each.index] >= fewest),
        key=lambda each: (
            -each.codec_context.width * each.codec_context.height,
            not each.disposition & Disposition.default,
        ),
    )


def typical_picture(
    path: Path, track: Track, timeline: Timeline, first: Picture, overrides: SourceOverrides
) -> Picture:
    """Return the earliest picture of the size that most of the title has, or else `first`.

    It goes by the part of the title that `overrides` ask for. Only keyframes change the size.
    """
    times = np.arange(len(track)) / float(timeline.rate)
    if timeline.picture.spans:
        times = np.nan_to_num(times_of(track, timeline.picture.spans))
    keyframes, times = track.numbers[track.keyframes], np.maximum.accumulate(times[track.keyframes])
    if not len(keyframes):
        return first
    start = round((overrides.start or 0) * timeline.rate) / float(timeline.rate)
    limits = overrides.duration, overrides.frames and float(overrides.frames / timeline.rate)
    seconds = min([timeline.seconds - start, *filter(None, limits)])

    def sampled(count: int) -> list[Picture]:
        moments = start + seconds * np.array([0, *(np.arange(count) + 0.5) / count])
        numbers = keyframes[(np.searchsorted(times, moments + 1e-3, "right") - 1).clip(0)].tolist()
        decoded = _decode_keyframes(path, track.stream, set(numbers) - {keyframes[0]})
        return [decoded.get(number, first) for number in numbers]

    pictures = sampled(_QUICK_SAMPLES)
    if len({each.size for each in pictures}) > 1:
        pictures = sampled(_SAMPLES)
    counts = Counter(each.size for each in pictures[1:])
    size = max(counts, key=lambda each: (counts[each], each.pixels))
    typical = next(each for each in pictures if each.size == size)
    return first if typical.format == first.format else typical


def _decode_keyframes(path: Path, index: int, numbers: set[int]) -> dict[int, Picture]:
    if not numbers:
        return {}
    pictures, last = {}, max(numbers)
    with open_container(path) as container:
        stream = container.streams[index]
        assert isinstance(stream, VideoStream)
        context = stream.codec_context
        for number, packet in enumerate(packets(container, stream)):
            # Those that bring new parameter sets must be decoded for the later ones' sake.
            if number in numbers or packet.has_sidedata("new_extradata"):
                with suppress(av.FFmpegError, IndexError):
                    frame = [*context.decode(packet), *context.decode(None)][0]
                    pictures[number] = Picture(frame, as_fraction(context.sample_aspect_ratio))
                context.flush_buffers()
            if number == last:
                break
    return pictures
