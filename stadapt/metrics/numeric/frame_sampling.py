"""Choose the frames that libvmaf scores, and work out the others' scores from them.

Every frame gets three cheap clues, which mimic VMAF's own features on a small copy: the information
and the detail that the encode kept, and the motion. They explain most of how the score moves from
frame to frame, so flicker, pulldown or the encoder's pattern of frames cannot hide between samples.
What they leave is a Gaussian process over the clues and over time, fitted to the samples.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stadapt.decision.allocation.vmaf_prior import MAX_MOTION

Array = NDArray[np.float64]
Floats = NDArray[np.float32]

_GOLDEN_RATIO = 0.6180339887
_VISUAL_NOISE = 2  # the variance under which VIF sees no information
# In points of VMAF: what a percent of information and of detail is worth, and how far the worth of
# those and of motion varies among chunks. They were set on Sintel and Tears of Steel.
_WORTH, _WORTH_SPREADS = (0.8, 1.0), np.array([0.3, 0.5, 0.2])
_DRIFT, _FRAME_SPREAD, _KEYFRAME_SPREAD, _LEVEL_SPREAD = 1.0, 0.5, 2.0, 100.0
_DRIFT_SECONDS = 1.0
_BEND, _BEND_POINTS = 2.5, 12  # frames whose clues are this far apart are off by unrelated amounts
# With a sample each second, a frame is scored too if its clues put it this far from every sample.
_NOVEL_POINTS = 7


def kept_shares(reference: Floats, distorted: Floats) -> tuple[float, float]:
    """Return the percentages of the reference's information and detail that are still there."""
    ours, theirs = _block_means(reference), _block_means(distorted)
    variance = np.maximum(_block_means(reference * reference) - ours * ours, 0)
    covariance = _block_means(reference * distorted) - ours * theirs
    gain = np.maximum(covariance / (variance + 1e-3), 0)
    added = np.maximum(_block_means(distorted * distorted) - theirs * theirs - gain * covariance, 0)
    is_flat = variance <= _VISUAL_NOISE
    kept, whole = (
        np.where(is_flat, 1, np.log2(1 + ratio)).sum()
        for ratio in (gain * gain * variance / (added + _VISUAL_NOISE), variance / _VISUAL_NOISE)
    )
    edges, their_edges = np.diff(reference[::2]), np.diff(distorted[::2])
    kept_edges = np.maximum(np.abs(edges) - np.abs(edges - their_edges), 0)
    detail, all_detail = (np.cbrt(np.mean(e * e * e)) + 0.5 for e in (kept_edges, np.abs(edges)))
    return round(float(100 * kept / whole), 2), round(float(100 * detail / all_detail), 2)


def _block_means(plane: Floats) -> Any:
    height, width = (side - side % 4 for side in plane.shape)
    rows = sum(plane[n:height:4, :width] for n in range(4))
    return sum(np.asarray(rows)[:, n::4] for n in range(4)) / 16


class FrameSampler:
    """Takes a chunk's frames in order. It picks the first, one in each `step`, and any odd one.

    `phase`, from 0 to 1, moves the picks, so that they fall on other kinds of frame in each chunk.
    `motion_worth` is the points that the model gives for a unit of motion.
    """

    def __init__(self, step: int, fps: float, phase: float, motion_worth: float) -> None:
        self._step, self._fps, self._phase = step, fps, phase
        self._worth = np.array([*_WORTH, motion_worth])
        self._clues: list[Array] = []
        self._picks: dict[int, float] = {}  # what the clues say of each picked frame

    def picks(self, information: float, detail: float, motion: float) -> bool:
        """Take the next frame's clues, and return whether libvmaf should score it."""
        index = len(self._clues)
        self._clues.append(np.array([information, detail, round(min(motion, MAX_MOTION), 2)]))
        guess, (group, place) = float(self._clues[-1] @ self._worth), divmod(index, self._step)
        is_due = place == int(self._step * ((self._phase + group * _GOLDEN_RATIO) % 1))
        nearest = min((abs(guess - each) for each in self._picks.values()), default=math.inf)
        if is_picked := is_due or nearest > _NOVEL_POINTS * math.sqrt(self._step / self._fps):
            self._picks[index] = guess
        return is_picked

    def scores(self, sampled: Array) -> Array:
        """Return every frame's score, given those of the picks before they are clipped at 100.

        libvmaf finds no motion in the first frame that it is given, though a viewer does.
        """
        clues, picks = np.array(self._clues), list(self._picks)
        first_motion, clues[0, -1] = clues[0, -1], 0
        guesses, times = clues @ self._worth, np.arange(len(clues)) / self._fps
        centred = (clues - clues[picks].mean(axis=0)) * _WORTH_SPREADS
        covariance = _LEVEL_SPREAD**2 + centred @ centred[picks].T
        covariance += _DRIFT**2 * np.exp(-np.abs(times[:, None] - times[picks]) / _DRIFT_SECONDS)
        apart = np.linalg.norm((clues[:, None] - clues[picks]) * self._worth, axis=2)
        covariance += _BEND**2 * np.exp(-apart / _BEND_POINTS)
        covariance[picks, range(len(picks))] += _FRAME_SPREAD**2
        covariance[0, 0] += _KEYFRAME_SPREAD**2
        errors = sampled - guesses[picks]
        level = errors.mean()
        scores = guesses + level + covariance @ np.linalg.solve(covariance[picks], errors - level)
        scores[0] += first_motion * self._worth[-1]
        return np.asarray(scores.clip(0, 100).round(3))
