"""Time a stream's sound against its source's, by how their loudness rises and falls."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stadapt.selfcheck.loudness import (
    BINS_PER_SECOND,
    SMOOTHING_BINS,
    SoundOrigin,
    correlations,
    loudness,
    loudness_of,
)
from stadapt.source.description import Source
from stadapt.tracks.audio import AudioTrack, read_audio

_BLOCK_BINS, _MIN_BLOCK_BINS, _REACH_BINS = 500, 50, 200
_MIN_VARIATION = 0.1  # of a block's mean level; steady sound shows no shift
_MIN_CORRELATION = 0.8
_AS_GOOD = 0.02  # of correlation. A beat fits at many shifts, and the least is then taken
_AUDIBLE, _SILENT = 0.1, 0.003  # as shares of a track's loud level
_MIN_DROPOUT_BINS = 50


class SoundTiming(NamedTuple):
    """Times are in seconds from the start of the source's window."""

    delays: list[tuple[float, float]]  # a block's time and how late it is, wherever that shows
    dropouts: list[tuple[float, float]]  # from when to when it is silent, and the source is not


def source_levels(source: Source, track: AudioTrack) -> Any:
    """Return the loudness of one of the source's tracks, on its timeline."""
    return loudness_of(read_audio(source, track, track.channels), 0, source.seconds).levels


def time_sound(
    originals: Sequence[Any], path: Path, stream: int, start: float, pace: Fraction, seconds: float
) -> SoundTiming:
    """Time a stream against whichever of the source's levels it follows, for `seconds` of them.

    `start` is the stamp at which it should play their beginning.
    """
    count = min(len(originals[0]), int(seconds * BINS_PER_SECOND))
    reach = float(_REACH_BINS / BINS_PER_SECOND * pace)
    stored = loudness(path, SoundOrigin(stream), start - reach, float(seconds * pace) + 2 * reach)
    places = np.arange(count + 2 * _REACH_BINS) * float(pace)
    levels = np.interp(places, np.arange(len(stored.levels)), stored.levels)
    fits = [_block_fits(each[:count], levels) for each in originals]
    best = max(range(len(fits)), key=lambda n: sum(fit for *_, fit in fits[n]))
    delays = [(time, delay) for time, delay, fit in fits[best] if fit > _MIN_CORRELATION]
    shift = round(BINS_PER_SECOND * np.median([each for _, each in delays] or 0))
    heard = levels[_REACH_BINS + shift :][:count]
    return SoundTiming(delays, min((_dropouts(e[:count], heard) for e in originals), key=len))


def _block_fits(original: Any, levels: Any) -> list[tuple[float, float, float]]:
    """Return each block's time, its delay, and its correlation at that delay."""
    fits, end = [], len(original) - 2 * SMOOTHING_BINS
    for first in range(SMOOTHING_BINS, end - _MIN_BLOCK_BINS, _BLOCK_BINS):
        first = max(SMOOTHING_BINS, min(first, end - _BLOCK_BINS))  # a short one fits by chance
        block = original[first : min(first + _BLOCK_BINS, end)]
        if block.std() <= _MIN_VARIATION * block.mean() or block.max() < _SILENT * original.max():
            continue
        fit = correlations(block, levels[first : first + len(block) + 2 * _REACH_BINS])
        is_peak = (fit >= np.roll(fit, 1)) & (fit >= np.roll(fit, -1))
        shifts = np.flatnonzero(is_peak & (fit > fit.max() - _AS_GOOD)) - _REACH_BINS
        delay = int(min(shifts, key=abs)) / BINS_PER_SECOND
        fits.append((first / BINS_PER_SECOND, delay, float(fit.max())))
    return fits


def _dropouts(original: Any, heard: Any) -> list[tuple[float, float]]:
    is_silent = heard <= _SILENT * np.quantile(heard, 0.95)
    is_audible = original > max(1e-4, _AUDIBLE * np.quantile(original, 0.95))
    runs = np.flatnonzero(np.diff(is_silent, prepend=False, append=False)).reshape(-1, 2)
    return [
        (first / BINS_PER_SECOND, stop / BINS_PER_SECOND)
        for first, stop in runs.tolist()
        if is_audible[first:stop].sum() >= _MIN_DROPOUT_BINS
    ]
