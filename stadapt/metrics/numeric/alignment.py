"""Detect a frame offset or a level mismatch between two videos, as opposed to distortion."""

import numpy as np

from stadapt.metrics.numeric.resample import Floats

FRAMES_CHECKED = 48  # from the start of the videos
_MAX_OFFSET = 12  # in frames
_FULL_RANGE_GAIN = 255 / 219


def frame_offset(reference: Floats, distorted: Floats, step: int) -> int:
    """Return how many frames ahead the distorted thumbnails run, or 0 if no offset clearly fits."""
    count = len(reference)
    ref, dist = (each.reshape(count, -1).astype(np.float64) for each in (reference, distorted))
    # Remove any constant difference, such as blur or a logo: it says nothing about timing.
    dist -= (dist - ref).mean(axis=0)
    errors = (dist**2).sum(axis=1)[:, None] + (ref**2).sum(axis=1) - 2 * dist @ ref.T
    coded = np.arange(0, count, step)

    def error(offset: int) -> float:
        frames = coded[(coded + offset >= 0) & (coded + offset < count)]
        return float(np.median(errors[frames, frames + offset])) / ref.shape[1]

    max_offset = min(_MAX_OFFSET, (count - step) // 2) if count > step else 0
    best = min(range(-max_offset, max_offset + 1), key=lambda offset: (error(offset), abs(offset)))
    return best if error(best) + 0.02 < 0.7 * error(0) else 0


def level_mismatch(reference: Floats, distorted: Floats) -> str | None:
    """Describe a mismatch in luma levels, or return None. Band-pass metrics barely see one."""
    ref, dist = (reference.ravel().astype(np.float64), distorted.ravel().astype(np.float64))
    if min(ref.std(), dist.std()) > 4 and np.corrcoef(ref, dist)[0, 1] > 0.98:
        gain = dist.std() / ref.std()
        if abs(max(gain, 1 / gain) / _FULL_RANGE_GAIN - 1) < 0.04:
            return "one looks full range and the other limited range, whatever their tags say"
    if abs(shift := dist.mean() - ref.mean()) > 8:
        return (
            f"the distorted one is {abs(shift):.0f} levels {'brighter' if shift > 0 else 'darker'}"
        )
    return None
