"""Tell a pair that is out of step, or differently graded, from one that is merely distorted."""

import numpy as np

from stadapt.metrics.numeric.resample import Floats

FRAMES_WATCHED = 48
_LONGEST_OFFSET = 12
_FULL_OVER_LIMITED = 255 / 219


def frame_offset(reference: Floats, distorted: Floats, step: int) -> int:
    """How many frames ahead the distorted thumbnails run; 0 unless an offset fits far better."""
    count = len(reference)
    ours, theirs = (each.reshape(count, -1).astype(np.float64) for each in (reference, distorted))
    # What the two always differ by, such as blur or a logo, says nothing about time.
    theirs -= (theirs - ours).mean(axis=0)
    errors = (theirs**2).sum(axis=1)[:, None] + (ours**2).sum(axis=1) - 2 * theirs @ ours.T
    coded = np.arange(0, count, step)

    def error(offset: int) -> float:
        frames = coded[(coded + offset >= 0) & (coded + offset < count)]
        return float(np.median(errors[frames, frames + offset])) / ours.shape[1]

    reach = min(_LONGEST_OFFSET, (count - step) // 2) if count > step else 0
    best = min(range(-reach, reach + 1), key=lambda offset: (error(offset), abs(offset)))
    return best if error(best) + 0.02 < 0.7 * error(0) else 0


def level_fault(reference: Floats, distorted: Floats) -> str | None:
    """A difference in levels, to which band-pass metrics are nearly blind."""
    ours, theirs = reference.ravel().astype(np.float64), distorted.ravel().astype(np.float64)
    if min(ours.std(), theirs.std()) > 4 and np.corrcoef(ours, theirs)[0, 1] > 0.98:
        gain = theirs.std() / ours.std()
        if abs(max(gain, 1 / gain) / _FULL_OVER_LIMITED - 1) < 0.04:
            return "one looks full range and the other limited range, whatever their tags say"
    if abs(shift := theirs.mean() - ours.mean()) > 8:
        return (
            f"the distorted one is {abs(shift):.0f} levels {'brighter' if shift > 0 else 'darker'}"
        )
    return None
