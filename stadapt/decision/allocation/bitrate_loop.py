"""Rate control: the loop of a rendition that has a bitrate."""

import numpy as np
from typing_extensions import override

from stadapt.decision.allocation.batches import FEW_BATCHES, MANY_BATCHES
from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.loop import Bound, CrfTolerance, Loop, Outlook
from stadapt.decision.allocation.shot_crfs import Indices, allocate, may_be_worst

MAX_BITRATE_SHARE = 0.999  # the most of its bitrate that a rendition may use
# At a low rung, one step of CRF costs a hard shot over two points of VMAF.
_TOLERANCE = CrfTolerance(planned=0.5, over=0.75)
_ENCODED_ONCE = CrfTolerance(planned=0.5, over=np.inf, under=np.inf)
_PLANNED_LEEWAY = 0.5  # the share of a leeway that a plan may use. The rest is for its error


def min_bitrate_share(seconds: float) -> float:
    """Return the share of its bitrate that a rendition of this length must reach.

    A short rendition has too few chunks to get as close without being encoded several times.
    """
    if seconds >= 9.9:
        return 0.972
    return 0.94 if seconds >= 3.9 else 0.905


class BitrateLoop(Loop):
    """`first_guess` is the single CRF that is expected to meet the bitrate, on the proxies' scale.

    With a `leeway`, the chunks keep to about that CRF, and each is encoded once. They are steered
    only if the title would otherwise miss its bitrate by more than that share.
    """

    def __init__(
        self, chunks: ChunkForecaster, bitrate: int, first_guess: float, leeway: float | None = None
    ) -> None:
        super().__init__(
            chunks, *(_ENCODED_ONCE, FEW_BATCHES) if leeway else (_TOLERANCE, MANY_BATCHES)
        )
        self._bitrate, self._first_guess, self.leeway = bitrate, first_guess, leeway
        chunks.assume_bits(bitrate * chunks.seconds.sum(), first_guess)

    @override
    def plan(self) -> tuple[Outlook, Indices]:
        chunks, seconds = self.chunks, float(self.chunks.seconds.sum())
        forecast, bits = chunks.forecast(self._bitrate), self._bitrate * seconds
        low, high = bits * min_bitrate_share(seconds), bits * MAX_BITRATE_SHARE
        budget = (low + high) / 2
        if self.leeway:
            low = bits / (1 + self.leeway)
            high = bits * (1 + self.leeway)
            factor = 1 + _PLANNED_LEEWAY * self.leeway
            at_guess = np.interp(self._first_guess, chunks.proxy_crfs, forecast.bits.sum(axis=0))
            budget = outcome = float(np.clip(at_guess, bits / factor, bits * factor))
            if chunks.trial_counts.all():
                outcome = sum(each[-1].bits for each in self.trials)
            forecast = chunks.forecast(outcome / seconds)  # the peak is held to what comes out
        spared, bounds = may_be_worst(forecast, budget), (Bound(forecast.bits, low, high),)
        best = allocate(forecast, budget, spared)
        highest = np.where(spared, best, len(chunks.crfs))  # only the others make up for errors
        return Outlook(forecast, bounds, chunks.encode_ranks, highest), best

    @override
    def expected_trials(self) -> list[ChunkTrial]:
        outlook, choice = self.plan()
        if self.leeway:
            choice = np.where(self.chunks.trial_counts, self.chunks.current_choice, choice)
        return self.chunks.expected_trials(outlook.chunks, choice)
