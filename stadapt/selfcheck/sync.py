"""Check that delivered sound plays when the source's does, by how its loudness rises and falls."""

from pathlib import Path

import numpy as np

from stadapt.selfcheck.loudness import (
    BINS_PER_SECOND,
    SMOOTHING_BINS,
    SoundOrigin,
    correlations,
    loudness,
)
from stadapt.selfcheck.packets import SelfCheckError
from stadapt.selfcheck.source import MAX_PRIMING, SourcePackets

_BLOCK_BINS, _MIN_BLOCK_BINS = 1000, 50
_REACH_BINS = 100  # the furthest shift that is looked for
_TOLERANCE = 0.04  # seconds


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
    reach = _REACH_BINS / BINS_PER_SECOND
    theirs = loudness(source.path, origin, source.start + skipped - reach, seconds + 2 * reach)
    ours = loudness(path, SoundOrigin(0, ()), 0, seconds).levels
    shifts = np.arange(-_REACH_BINS, _REACH_BINS + 1) / BINS_PER_SECOND
    is_allowed = (shifts >= earliest) & (shifts <= latest)

    for first in range(SMOOTHING_BINS, len(ours) - _MIN_BLOCK_BINS, _BLOCK_BINS):
        block = ours[first : min(first + _BLOCK_BINS, len(ours) - 2 * SMOOTHING_BINS)]
        around = slice(first, first + len(block) + 2 * _REACH_BINS)
        if theirs.is_unsure[around].any() or block.std() <= 0.1 * block.mean():
            continue  # steady sound shows no shift
        misfits = 1 - correlations(block, theirs.levels[around])
        if misfits[is_allowed].min() > 0.03 + 5 * misfits.min():
            near = np.flatnonzero(misfits < misfits.min() + 0.01)
            shift = shifts[near[np.argmin(abs(shifts[near]))]]
            amount = f"{abs(shift):.2f} s {'early' if shift > 0 else 'late'}"
            since = first // BINS_PER_SECOND
            raise SelfCheckError(f"the sound of {name} is about {amount}, from {since} s on")
