"""The worst seconds, against a mean over every run of frames."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stadapt.decision.allocation.worst_seconds import worst_seconds
from stadapt.metrics.pooling import Pooling

PARTS = st.lists(st.tuples(st.integers(1, 12), st.integers(40, 100)), min_size=1, max_size=6)


@given(st.lists(PARTS, min_size=1, max_size=6))
def test_the_worst_second_is_that_of_any_24_frames_and_counts_against_some_chunk(chunks):
    lengths = np.array([sum(frames for frames, _ in each) for each in chunks])
    parts = [[(n / total, s) for n, s in e] for e, total in zip(chunks, lengths, strict=True)]
    scores = [score for each in chunks for frames, score in each for _ in range(frames)]
    window = min(24, len(scores))
    means = np.convolve(scores, np.ones(window) / window, "valid")
    found = worst_seconds(parts, lengths / 24, Pooling.MEAN.utility)
    assert found.score == pytest.approx(means.min(), abs=0.01)
    assert means[round(24 * found.start)] == pytest.approx(means.min(), abs=0.01)
    assert found.by_chunk.min() == pytest.approx(means.min(), abs=0.01)


def test_a_good_chunk_is_not_blamed_for_its_bad_neighbour():
    parts = [[(1, 95)], [(1, 60)], [(1, 95)]]
    found = worst_seconds(parts, np.array([2, 0.5, 2]), Pooling.MEAN.utility)
    assert list(found.by_chunk) == pytest.approx([95, 77.5, 95], abs=0.01)
