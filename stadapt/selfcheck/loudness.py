"""How the loudness of a sound rises and falls. That survives any codec, and shows its timing."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stadapt.selfcheck.packets import Seconds
from stadapt.source.container import open_tracks, packets

BINS_PER_SECOND = 100
SMOOTHING_BINS = 5
_MAX_UNEVENNESS = 0.025  # seconds between a packet's stamp and the samples before it
_UNSURE_BINS = 400  # on either side of a greater one, where it may rightly be smoothed


class Loudness(NamedTuple):
    """A level for each bin, and whether the stamps around it are too uneven to time it."""

    levels: Seconds
    is_unsure: np.ndarray


class SoundOrigin(NamedTuple):
    """The stream that a track is made from, and its channels if only some are used."""

    stream: int
    channels: Sequence[int] = ()


def correlations(block: Seconds, longer: Seconds) -> Seconds:
    """Return the correlation of a block of levels with `longer`, at each place in it."""
    windows = sliding_window_view(longer, len(block))
    spreads = windows.std(axis=1) * block.std() * len(block)
    return np.asarray(windows @ (block - block.mean()) / np.maximum(spreads, 1e-12))


def loudness(path: Path, origin: SoundOrigin, start: float, seconds: float) -> Loudness:
    """Return a stream's level in each bin from the stamp `start` on."""
    frames = _frames_between(path, origin.stream, start - 2, start + seconds)
    return loudness_of(frames, start, seconds, origin.channels)


def loudness_of(
    frames: Iterable[av.AudioFrame], start: float, seconds: float, channels: Sequence[int] = ()
) -> Loudness:
    """Return the frames' level in each bin from the time `start` on."""
    count = math.ceil(seconds * BINS_PER_SECOND) + 1
    energy, is_unsure, position = np.zeros(count), np.zeros(count, bool), None
    for frame in frames:
        stamp = (position or 0) if frame.time is None else frame.time - start
        if position is None:
            position = stamp
        elif abs(stamp - position) > _MAX_UNEVENNESS:
            low, high = (round(BINS_PER_SECOND * each) for each in sorted((position, stamp)))
            is_unsure[max(0, low - _UNSURE_BINS) : max(0, high + _UNSURE_BINS)] = True
            position = stamp
        _add_energy(energy, frame, channels, position)
        position += frame.samples / frame.sample_rate
    levels = np.sqrt(np.convolve(energy, np.ones(SMOOTHING_BINS), "same"))
    return Loudness(levels, is_unsure)


def _frames_between(path: Path, index: int, start: float, end: float) -> Iterator[av.AudioFrame]:
    with open_tracks(path, only=[index]) as container:
        for packet in packets(container, container.streams[index]):
            stamp = start if packet.pts is None else packet.pts * packet.time_base
            if stamp >= end:
                return
            if stamp >= start:
                with suppress(av.FFmpegError):
                    yield from packet.decode()


def _add_energy(energy: Seconds, frame: av.AudioFrame, channels: Sequence[int], at: float) -> None:
    samples = frame.to_ndarray()
    samples = samples if frame.format.is_planar else samples.reshape(frame.samples, -1).T
    if channels:
        samples = samples[[each for each in channels if each < len(samples)]]
    values = samples.astype(np.float32) - (128 if samples.dtype == np.uint8 else 0)
    power = np.einsum("cs,cs->s", values, values)
    power[~(power < 1e21)] = 0
    bins = np.floor((at + np.arange(frame.samples) / frame.sample_rate) * BINS_PER_SECOND)
    is_inside = (bins >= 0) & (bins < len(energy))
    if is_inside.any():
        inside = bins[is_inside].astype(int)
        sums = np.bincount(inside - inside[0], power[is_inside]) / frame.sample_rate
        energy[inside[0] : inside[0] + len(sums)] += sums
