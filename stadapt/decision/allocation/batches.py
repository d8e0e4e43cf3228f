"""The rules by which both loops split a rendition's encodes into batches.

Each batch makes up for the errors of earlier ones, so few chunks are encoded twice. The batches
depend only on the results, never on the number of workers. So a delivery repeats the batches that
its ladder measured, and finds them in the cache.
"""

from typing import NamedTuple

import numpy as np

from stadapt.decision.allocation.forecaster import PEAK_AIM, ChunkForecaster
from stadapt.decision.allocation.shot_crfs import ChunkForecast, Indices, Mask

MAX_BATCHES = 14
_MIN_FORECAST_CHUNKS = 32  # with fewer, a forecast of the score can be off by three points
_BATCH_SHARES = (1 / 24, 1 / 6, 1 / 2, 3 / 4, 7 / 8, 1)  # of the chunks, by the end of each batch
_PEAK_LIMIT = 1.92  # a segment over this multiple of the bitrate is re-encoded
_MAX_CRF_UNDER = 2.5  # a chunk this far under its best CRF wastes bits, and is re-encoded


class CrfTolerance(NamedTuple):
    """How far a loop lets a chunk stray from its best CRF, on x264's scale.

    A chunk that is too coarse may be the title's worst second, but each correction costs an encode.
    """

    planned: float  # to make up for other chunks. If that is not enough, more are re-encoded
    kept: float  # a chunk that proves to be further over its best CRF is re-encoded

    def planned_columns(self, forecast: ChunkForecast) -> int:
        """Return `planned` in the forecast's columns, and at least one."""
        return max(1, round(self.planned * forecast.columns_per_crf))

    def limit(self, forecast: ChunkForecast, choice: Indices, best: Indices) -> Indices:
        """Return `choice`, with no chunk further over its best CRF than may be planned.

        Otherwise a small chunk would go to the end of its range to save the title a few bits.
        """
        return np.minimum(choice, best + self.planned_columns(forecast))

    def needs_encode(self, chunks: ChunkForecaster, best: Indices) -> Mask:
        """Return which chunks have no encode, or a single one too far from their best CRF."""
        errors = (chunks.current_choice - best) / chunks.columns_per_crf
        has_drifted = (errors < -_MAX_CRF_UNDER) | (errors > self.kept)
        return np.asarray((chunks.trial_counts == 0) | (has_drifted & (chunks.trial_counts == 1)))


def forecast_share(chunk_count: int) -> float:
    """Return the share of a rendition's chunks that its ladder encodes.

    Where that would be over a half, it encodes them all, and its promises are exact.
    """
    shares = (each for each in _BATCH_SHARES if each * chunk_count >= _MIN_FORECAST_CHUNKS)
    share = next(shares, 1)
    return share if share <= 1 / 2 else 1


def is_over_peak(forecast: ChunkForecast, choice: Indices) -> Mask:
    """Return which chunks lie in a segment that takes too many bits."""
    return forecast.peak_shares(choice) > _PEAK_LIMIT / PEAK_AIM


def due_now(pending: Mask, chunks: ChunkForecaster) -> Mask:
    """Return the pending chunks of the next batch.

    Re-encodes wait for the last batch, when the forecast is at its best.
    """
    is_new = chunks.trial_counts == 0
    if not is_new.any():
        return pending
    share = next(each for each in _BATCH_SHARES if each * len(is_new) > np.count_nonzero(~is_new))
    return pending if share == 1 else pending & is_new & (chunks.encode_ranks < share * len(is_new))
