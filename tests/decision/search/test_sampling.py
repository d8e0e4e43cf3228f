"""Samples and their intervals, on made-up titles whose every second is known."""

from fractions import Fraction

import numpy as np
import pytest

from stadapt.decision.allocation.chunking import plan_chunks
from stadapt.decision.allocation.proxies import Proxies
from stadapt.decision.search.sampling import (
    Sampling,
    is_sampled,
    sample_count,
    scout_samples,
    split_into_pieces,
)

SEGMENT = 24


def title(seed, seconds=300, variety=1.0):
    """Its proxies, and each second's true bitrate and score, which they only partly explain."""
    rng = np.random.default_rng(seed)
    shots = np.repeat(np.arange(seconds), rng.integers(1, 8, seconds))[:seconds]
    cost, detail, own_cost, own_score = variety * (
        rng.normal(size=(4, seconds))[:, shots] + rng.normal(0, 0.3, (4, seconds))
    )
    sizes = np.outer([3000, 900, 2500], np.exp(0.5 * cost))
    scores = np.transpose([55 - 6 * cost, 20 - 5 * cost, 60 - 6 * detail])
    frame_bytes = sizes.repeat(SEGMENT, axis=1)
    proxies = Proxies(
        SEGMENT,
        frame_bytes,
        np.ones_like(frame_bytes[:2]),
        scores,
        np.ones(seconds),
        np.zeros(frame_bytes.shape[1]),
        np.zeros(seconds),
    )
    return (
        proxies,
        1e6 * np.exp(0.45 * cost + 0.1 * own_cost),
        50 - 4 * cost - 4 * detail + 2.5 * own_score,
    )


def estimates(sampling, bitrates, scores):
    chosen = [each.start // SEGMENT for each in sampling.samples]
    weights, bitrate_weights = np.transpose(
        [(s.weight, s.bitrate_weight) for s in sampling.samples]
    )
    errors = (
        bitrate_weights @ bitrates[chosen] - bitrates.mean(),
        weights @ scores[chosen] - scores.mean(),
    )
    margins = (
        sampling.bitrate_margin(bitrates[chosen]),
        sampling.utility_margin(scores[chosen], np.ones(len(chosen))),
    )
    return errors, margins


@pytest.mark.quick
def test_when_titles_are_sampled():
    rate = Fraction(30)
    assert [is_sampled(30 * seconds, rate, None) for seconds in (10, 30, 31)] == [
        False,
        False,
        True,
    ]
    assert [is_sampled(300, rate, asked) for asked in (0, 3, 10)] == [False, True, False]


def test_the_number_of_samples_follows_the_variety_up_to_a_share_of_the_title():
    counts = [sample_count(title(0, 3000, variety)[0], 5) for variety in (0.1, 0.8, 1.2, 4)]
    assert counts[0] == 6 < counts[1] < counts[2] < counts[3] == 96
    assert [sample_count(title(0, seconds, 4)[0], 5) for seconds in (40, 300)] == [8, 32]


@pytest.mark.parametrize(("seconds", "count"), [(40, 8), (300, 30)])
def test_nine_estimates_in_ten_lie_within_intervals_that_are_not_far_too_wide(seconds, count):
    found = []
    for seed in range(60):
        proxies, bitrates, scores = title(seed, seconds)
        found.append(estimates(Sampling(proxies, proxies.scores, count), bitrates, scores))
    errors, margins = np.abs(found).transpose(1, 0, 2)
    assert min((errors <= margins).mean(axis=0)) >= 0.9
    assert max(np.median(margins, axis=0) / np.quantile(errors, 0.95, axis=0)) < 2.5


def test_the_weights_do_better_than_evenly_spaced_samples():
    ours, plain = [], []
    for proxies, bitrates, scores in map(title, range(20)):
        ours.append(estimates(Sampling(proxies, proxies.scores, 30), bitrates, scores)[0])
        plain.append([each[5::10].mean() - each.mean() for each in (bitrates, scores)])
    assert (np.std(ours, axis=0) < 0.6 * np.std(plain, axis=0)).all()


def test_a_title_that_never_changes_takes_one_sample_and_gives_no_interval():
    proxies, bitrates, _ = title(0, 60, variety=0)
    sampling = Sampling(proxies, proxies.scores, 6)
    ((_, _, weight, bitrate_weight),) = [tuple(vars(each).values()) for each in sampling.samples]
    assert (weight, bitrate_weight, sampling.bitrate_margin(bitrates[:1])) == (1, 1, None)
    assert sampling.scout_subset().samples == sampling.samples


@pytest.mark.quick
def test_scouts_see_a_part_of_the_samples_or_of_a_short_title():
    proxies = title(0)[0]
    sampling = Sampling(proxies, proxies.scores, 30)
    few, everything = (
        {s.start for s in each.samples} for each in (sampling.scout_subset(), sampling)
    )
    assert few < everything
    assert 4 <= len(few) <= 8
    rate = Fraction(24)
    assert [(s.start, s.frames) for s in scout_samples(30, rate, 1)] == [(0, 30)]
    assert [(s.start, s.frames) for s in scout_samples(144, rate, 1)] == [(24, 24), (96, 24)]
    assert [len(scout_samples(72, rate, shots)) for shots in (1, 2, 6)] == [1, 2, 2]
    assert [each.frames for each in split_into_pieces(150, rate)] == [24] * 5 + [30]


@pytest.mark.quick
def test_a_chunk_has_one_keyframe_and_the_scores_of_its_own_shot():
    sizes = np.full((3, 96), 10.0)
    sizes[:, ::SEGMENT], sizes[:, 60] = 100, 200  # the keyframes, and a cut
    scores = np.array([[80.0], [80], [50], [20]])
    chunks = Proxies(
        SEGMENT, sizes, np.ones((2, 96)), scores, np.ones(4), np.zeros(96), np.zeros(4)
    ).by_chunk(plan_chunks(96, [60], 72, 1, 216))
    assert chunks.bits[:, 0] / 8 == pytest.approx([100 + 59 * 10, 200 + 35 * 10], rel=0.01)
    assert chunks.scores[:, 0] == pytest.approx([80, 20], abs=1)
