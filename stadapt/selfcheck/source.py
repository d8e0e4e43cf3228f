"""What a source's packets demand of any stream that is made from it."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.audio.stream import AudioStream
from av.video.stream import VideoStream

from stadapt.selfcheck.packets import Seconds, SelfCheckError, Stamps, read_stamps
from stadapt.source.container import NO_TIMESTAMPS, decode, open_tracks, packets
from stadapt.source.headers.programmes import programme_streams

MAX_PRIMING = 0.3  # seconds of sound past either end of the picture that may be only padding
_MAX_GAP = 9.5  # seconds; a longer gap in every track may rightly be left out
_MAX_SETBACK = 0.09  # seconds; a stamp that goes back further may start another recording
_TEXT_CODECS = ("subrip", "ass", "ssa", "webvtt", "mov_text", "text")
_BLOCK = 32  # packets


@dataclass(frozen=True)
class SourcePackets:
    """The stamps of a file's picture and of its programme's sounds, and its text subtitles."""

    path: Path
    picture: Stamps
    first_picture: float  # the stamp of the first one that decodes
    sounds: dict[int, Stamps]
    subtitles: tuple[int, ...]
    mono_pcm: tuple[int, ...]  # the sounds that may be single channels of one track

    @property
    def start(self) -> float:
        """The stamp of the first picture or sample."""
        return min([self.first_picture, *(float(each.shown[0]) for each in self.sounds.values())])

    @property
    def plain_until(self) -> float:
        """The stamp up to which the clock neither goes back nor leaps, or infinity."""
        tracks = self.picture, *self.sounds.values()
        setbacks = [each.shown[: _first_setback(each)] for each in tracks]
        limits = [s.max() for s, e in zip(setbacks, tracks, strict=True) if len(s) < len(e.shown)]
        stamps = np.sort(np.concatenate(setbacks))
        return float(min([*limits, *stamps[:-1][np.diff(stamps) > _MAX_GAP][:1], math.inf]))

    def length_bounds(self) -> tuple[float, float]:
        """Return the least and the most seconds that the whole title can have."""
        tracks = self.picture, *self.sounds.values()
        if np.count_nonzero(np.diff(self.picture.shown)) + 1 < 0.6 * len(self.picture.shown):
            return 0, math.inf  # its stamps say little
        step = _usual_step(self.picture.shown)
        slack = 4 * step + max(
            [0.1, *(2.2 * min(_usual_step(e.shown), MAX_PRIMING) + 0.2 for e in tracks[1:])]
        )
        if self.plain_until < math.inf:
            decodable = self.picture.shown[
                np.argmin(abs(self.picture.shown - self.first_picture)) :
            ]
            contents = map(_content_seconds, (decodable, *(each.shown for each in tracks[1:])))
            return max(contents) - slack, math.inf
        last = max(float(each.shown.max()) for each in tracks)
        end = max(float((each.shown + each.durations).max()) for each in tracks)
        return last - self.start - slack, end - self.start + slack

    def check_tracks(self, carried: Collection[int], *, audio: bool, subtitles: bool) -> None:
        """Raise `SelfCheckError` if a track of a kind that is all wanted is not `carried`."""
        due = [*(self.sounds if audio else ()), *(self.subtitles if subtitles else ())]
        is_spare_channel = len(set(self.mono_pcm) & set(carried)) >= 2
        for index in due:
            is_excused = index in carried or (is_spare_channel and index in self.mono_pcm)
            if not is_excused and (index not in self.sounds or self._decodes(index)):
                raise SelfCheckError(f"stream {index} of {self.path.name} is missing")

    def _decodes(self, index: int) -> bool:
        with open_tracks(self.path, only=[index]) as container:
            for packet in islice(packets(container, container.streams[index]), 100):
                with suppress(av.FFmpegError):
                    if packet.decode():
                        return True
        return False


def read_source_packets(path: Path, picture: int) -> SourcePackets | None:
    """Return a file's packets, or None if its pictures have no stamps."""
    with open_tracks(path) as container:
        stream = container.streams[picture]
        assert isinstance(stream, VideoStream)
        if container.format.flags & NO_TIMESTAMPS:
            return None
        first = next(decode(container, stream)).time
    with open_tracks(path) as container:
        stamps, programme = read_stamps(container), programme_streams(path, container, picture)
        codecs = {
            each.index: each.codec_context.codec.canonical_name
            for each in container.streams
            if each.codec_context and each.index in programme and each.index in stamps
        }
        mono_pcm = tuple(
            each.index
            for each in container.streams
            if isinstance(each, AudioStream)
            and codecs.get(each.index, "").startswith("pcm_")
            and each.codec_context.layout.nb_channels == 1
        )
    if first is None or picture not in stamps:
        return None
    sounds = {index: stamps[index] for index in codecs if stamps[index].kind == "audio"}
    subtitles = tuple(index for index, codec in codecs.items() if codec in _TEXT_CODECS)
    return SourcePackets(path, stamps[picture], first, sounds, subtitles, mono_pcm)


def _first_setback(track: Stamps) -> int:
    """Return the number of packets before the track's clock first goes back."""
    behind = np.maximum.accumulate(track.shown) - track.shown
    goes_back = (behind > 1) | (track.is_keyframe & (behind > _MAX_SETBACK))
    goes_back[1:] |= np.diff(track.decoded) < -_MAX_SETBACK
    return int(np.argmax(goes_back)) if goes_back.any() else len(behind)


def _usual_step(stamps: Seconds) -> float:
    return float(np.median(np.diff(np.sort(stamps)))) if len(stamps) > 1 else 0


def _content_seconds(stamps: Seconds) -> float:
    """Return a lower bound on how long packets play, wherever the clock puts them."""
    blocks = stamps[: len(stamps) - len(stamps) % _BLOCK].reshape(-1, _BLOCK)
    steps = np.quantile(np.diff(np.sort(blocks)), 0.25, axis=1) if len(blocks) else np.zeros(0)
    # Sound that is stored twice, as after a dropped connection, is rightly played once.
    setbacks = np.diff(stamps)
    repeated = -setbacks[(setbacks < 0) & (setbacks > -1.1)].sum()
    return float(_BLOCK * steps.clip(0, 1).sum() - min(repeated, 0.2 * _BLOCK * steps.sum()))
