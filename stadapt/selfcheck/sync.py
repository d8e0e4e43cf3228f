"""Check that delivered sound plays when the source's does, by how its loudness rises and falls."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stadapt.selfcheck.packets import Seconds, SelfCheckError
from stadapt.selfcheck.source import MAX_PRIMING, SourcePackets
from stadapt.source.container import open_tracks, packets

_BINS_PER_SECOND = 100
_SMOOTHING_BINS = 5
_BLOCK_BINS, _MIN_BLOCK_BINS = 1000, 50
_REACH_BINS = 100  # the furthest shift that is looked for
_TOLERANCE = 0.04  # seconds
_MAX_UNEVENNESS = 0.025  # seconds between a packet's stamp and the samples before it
_UNSURE_BINS = 400  # on either side of a greater one, where it may rightly be smoothed


class _Loudness(NamedTuple):
    levels: Seconds
    is_unsure: np.ndarray


class SoundOrigin(NamedTuple):
    """The stream that a track is made from, and its channels if only some are used."""

    stream: int
    channels: Sequence[int]


def check_sync(
    source: SourcePackets,
    origin: SoundOrigin,
    path: Path,
    name: str,
    window: tuple[float, float],
    frame_seconds: float,
) -> None:
    """Raise `SelfCheckError` if the audio file at `path` is out of step with the source.

    `window` is the part of the title that it holds: its start and its length, in seconds.
    """
    skipped, seconds = window
    seconds = min(seconds, source.plain_until - source.start - skipped - 1)
    starts = source.first_picture + 1, *(each.shown[0] for each in source.sounds.values())
    if seconds < 1 or origin.stream not in source.sounds or max(starts) >= source.plain_until:
        return
    # The title starts on the frame that holds its first sample, unless that sample is priming.
    lead = source.first_picture - source.start
    earliest = -frame_seconds * (1.5 if lead > 0.1 else 0.5 if skipped else 0) - _TOLERANCE
    latest = (lead if lead <= MAX_PRIMING else 0) + frame_seconds / 2 * bool(skipped) + _TOLERANCE
    reach = _REACH_BINS / _BINS_PER_SECOND
    theirs = _loudness(source.path, origin, source.start + skipped - reach, seconds + 2 * reach)
    ours = _loudness(path, SoundOrigin(0, ()), 0, seconds).levels
    shifts = np.arange(-_REACH_BINS, _REACH_BINS + 1) / _BINS_PER_SECOND
    is_allowed = (shifts >= earliest) & (shifts <= latest)

    for first in range(_SMOOTHING_BINS, len(ours) - _MIN_BLOCK_BINS, _BLOCK_BINS):
        block = ours[first : min(first + _BLOCK_BINS, len(ours) - 2 * _SMOOTHING_BINS)]
        around = slice(first, first + len(block) + 2 * _REACH_BINS)
        if theirs.is_unsure[around].any() or block.std() <= 0.1 * block.mean():
            continue  # steady sound shows no shift
        misfits = 1 - _correlations(block, theirs.levels[around])
        if misfits[is_allowed].min() > 0.03 + 5 * misfits.min():
            near = np.flatnonzero(misfits < misfits.min() + 0.01)
            shift = shifts[near[np.argmin(abs(shifts[near]))]]
            amount = f"{abs(shift):.2f} s {'early' if shift > 0 else 'late'}"
            since = first // _BINS_PER_SECOND
            raise SelfCheckError(f"the sound of {name} is about {amount}, from {since} s on")


def _correlations(block: Seconds, longer: Seconds) -> Seconds:
    windows = sliding_window_view(longer, len(block))
    spreads = windows.std(axis=1) * block.std() * len(block)
    return np.asarray(windows @ (block - block.mean()) / np.maximum(spreads, 1e-12))


def _loudness(path: Path, origin: SoundOrigin, start: float, seconds: float) -> _Loudness:
    """Return a stream's level in each bin from the stamp `start` on."""
    count = math.ceil(seconds * _BINS_PER_SECOND) + 1
    energy, is_unsure, position = np.zeros(count), np.zeros(count, bool), None
    for frame in _frames_between(path, origin.stream, start - 2, start + seconds):
        stamp = (position or 0) if frame.time is None else frame.time - start
        if position is None:
            position = stamp
        elif abs(stamp - position) > _MAX_UNEVENNESS:
            low, high = (round(_BINS_PER_SECOND * each) for each in sorted((position, stamp)))
            is_unsure[max(0, low - _UNSURE_BINS) : max(0, high + _UNSURE_BINS)] = True
            position = stamp
        _add_energy(energy, frame, origin.channels, position)
        position += frame.samples / frame.sample_rate
    levels = np.sqrt(np.convolve(energy, np.ones(_SMOOTHING_BINS), "same"))
    return _Loudness(levels, is_unsure)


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
    bins = np.floor((at + np.arange(frame.samples) / frame.sample_rate) * _BINS_PER_SECOND)
    is_inside = (bins >= 0) & (bins < len(energy))
    if is_inside.any():
        inside = bins[is_inside].astype(int)
        sums = np.bincount(inside - inside[0], power[is_inside]) / frame.sample_rate
        energy[inside[0] : inside[0] + len(sums)] += sums
