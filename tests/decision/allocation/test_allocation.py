"""Chunks, the sharing of bits among shots, and the loop that lands on a bitrate."""

from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stadapt.decision.allocation import shot_crfs
from stadapt.decision.allocation.batches import (
    FEW_BATCHES,
    GOAL_BATCHES,
    MANY_BATCHES,
    forecast_share,
)
from stadapt.decision.allocation.bitrate_loop import BitrateLoop
from stadapt.decision.allocation.chunking import keyframes_of, plan_chunks
from stadapt.decision.allocation.crf_scale import CrfScale
from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.proxies import PROXY_CRFS, ChunkProxies
from stadapt.decision.allocation.shot_crfs import ChunkForecast, allocate, uniform_crf_column
from stadapt.metrics.pooling import Pooling

pytestmark = pytest.mark.quick

CRFS = np.arange(10, 52)


@given(
    st.integers(8, 2000),
    st.lists(st.integers(-5, 2100), max_size=12),
    st.sampled_from([(2, 1), (12, 2), (48, 1), (100, 2), (240, 4)]),
)
def test_chunks_cover_the_title_and_open_on_cuts(frames, cuts, grid):
    gop, unit = grid
    chunks = plan_chunks(frames, cuts, gop, unit, 3 * gop)
    assert [0, *(each.start + each.frames for each in chunks)] == [
        *(c.start for c in chunks),
        frames,
    ]
    assert min(each.frames for each in chunks) >= 8
    keyframes = keyframes_of(chunks, gop)
    assert all(frame % unit == 0 for frame in keyframes)
    assert max(np.diff([*keyframes, frames])) <= gop
    for before, after in pairwise(chunks):
        assert after.segment - before.segment in (0, 1)
        if after.shot != before.shot:
            assert any(0 <= after.start - cut < unit for cut in cuts)
    lengths = np.bincount([each.segment for each in chunks], [each.frames for each in chunks])
    assert lengths.max() <= max(3 * gop, 16)


def test_neither_a_shot_nor_the_title_ends_on_a_stub():
    chunks = plan_chunks(346, [99], 48, 1, 144)
    assert [each.start for each in chunks] == [0, 48, 73, 99, 147, 195, 243, 291, 318]
    assert [each.segment for each in chunks] == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert [each.segment for each in plan_chunks(150, [], 48, 1, 144)] == [0, 0, 1, 1]


def forecast_of(costs, losses, limits=np.inf, errors=None):
    """One chunk a shot and a segment. Each has these bits, loss and error at CRF 30."""
    count = len(costs)
    return ChunkForecast(
        np.outer(costs, 2 ** ((30 - CRFS) / 6)),
        100 * np.exp(-np.outer(losses, 2 ** ((CRFS - 30) / 7))),
        np.outer(losses if errors is None else errors, 2 ** ((CRFS - 30) / 7)),
        np.ones(count),
        np.arange(count),
        np.arange(count),
        np.full(count, limits),
        Pooling.GEOMETRIC.utility,
        1,
    )


def score(forecast, choice):
    return Pooling.GEOMETRIC.pooled(forecast.quality[range(len(choice)), choice], forecast.weights)


def error(forecast, choice):
    return forecast.errors[range(len(choice)), choice].sum()


def test_the_allocation_is_as_good_as_brute_force_and_beats_one_crf():
    forecast, budget = forecast_of([1000, 400, 100], [0.15, 0.35, 0.7]), 1500
    chosen, middle = allocate(forecast, budget), uniform_crf_column(forecast, budget)
    spent = forecast.bits_at(chosen).sum()
    near = map(
        np.array, product(range(middle - int(shot_crfs.MAX_CRF_DECREASE), middle + 2), repeat=3)
    )
    best = max(score(forecast, each) for each in near if forecast.fits(each, spent))
    assert spent == pytest.approx(budget, rel=0.02)
    assert score(forecast, chosen) >= best - 0.1
    assert score(forecast, chosen) > score(forecast, [middle] * 3) + 1.5


def test_the_metric_does_not_gain_at_the_cost_of_the_squared_error():
    """The metric wants the calm shots finer, and PSNR is best at one CRF."""
    costs, losses = np.array([1000, 900, 550, 500]), [0.3, 0.3, 0.4, 0.4]
    forecast = forecast_of(costs, losses, errors=costs)

    def extra_error(chosen):
        bits, errors = forecast.bits.sum(axis=0), forecast.errors.sum(axis=0)
        return error(forecast, chosen) / np.interp(-forecast.bits_at(chosen).sum(), -bits, errors)

    by_metric_alone = allocate(forecast_of(costs, losses, errors=0 * costs), costs.sum())
    blended = allocate(forecast, costs.sum())
    assert blended[2:].mean() < blended[:2].mean()
    assert extra_error(blended) - 1 < 0.6 * (extra_error(by_metric_alone) - 1)


def test_shots_that_are_alike_get_one_crf():
    forecast = forecast_of(1000 * np.linspace(0.97, 1.03, 12), 0.4 * np.linspace(1.02, 0.98, 12))
    assert set(CRFS[allocate(forecast, 12_001)]) == {30}


def test_hard_shots_are_not_starved():
    forecast, budget = forecast_of([3000, 3000, *[300] * 8], [0.9, 0.55, *[0.4] * 8]), 8400
    middle, chosen = uniform_crf_column(forecast, budget), allocate(forecast, budget)
    assert max(chosen[:2]) <= middle + 1.5
    assert max(chosen[2:]) < middle


@pytest.mark.parametrize(("cost", "gives_way"), [(1300, False), (3000, True)])
def test_the_peak_rule_gives_way_before_it_starves_a_segment(cost, gives_way):
    forecast, budget = forecast_of([cost, *[300] * 9], [0.6, *[0.1] * 9], 1000), cost + 2700
    forecast = shot_crfs.with_feasible_peaks(forecast, budget)
    chosen = allocate(forecast, budget)
    assert (forecast.bits_at(chosen)[0] > 1000) == gives_way
    assert CRFS[chosen[0]] <= 33


def test_no_segment_passes_its_limit():
    forecast = forecast_of([3000, *[300] * 9], [0.6, *[0.1] * 9], limits=1000)
    bits = forecast.bits_at(allocate(forecast, 5700))
    assert 850 < bits[0] <= 1000
    assert bits.sum() == pytest.approx(5700, rel=0.01)


def run_loop(seed, seconds, bitrate=1_000_000, cost=1.0, leeway=None, guess_error=3):
    """A made-up title, on which the real encoder strays from the proxies by shot and by chunk."""
    rng = np.random.default_rng(seed)
    cuts = np.cumsum(rng.integers(20, 200, seconds // 2))
    chunks = plan_chunks(24 * seconds, cuts.tolist(), 48, 1, 144)
    shots = [each.shot for each in chunks]
    level, loss, bias, slope = rng.normal((0, -1, 0.2, 0.145), (0.7, 0.3, 0.15, 0.015), (99, 4)).T
    own = rng.normal(0, 0.1, len(chunks))

    def encoded(number, crf, *, real):
        shot, log_bits = shots[number] % 99, own[number]
        log_bits += level[shot] - (slope[shot] if real else 0.125) * (crf - 28)
        log_bits += real * (bias[shot] + 0.3 * own[number] + rng.normal(0, 0.004))
        quality = 100 * np.exp(-np.exp(loss[shot] + (crf - 28) / 10 - 0.2 * real))
        return ChunkTrial(
            crf, round(cost * 40_000 * chunks[number].frames * np.exp(log_bits)), quality, 1
        )

    rows = [[encoded(n, crf, real=False) for crf in PROXY_CRFS] for n in range(len(chunks))]
    bits, scores = np.moveaxis([[(t.bits, t.quality) for t in row] for row in rows], 2, 0)
    # A CRF that is right to within a few, by the real encoder's bits.
    sizes = [sum(encoded(n, crf, real=True).bits for n in range(len(chunks))) for crf in (10, 50)]
    guess = 10 + 40 * np.log(sizes[0] / bitrate / seconds) / np.log(sizes[0] / sizes[1])
    forecaster = ChunkForecaster(
        chunks,
        Fraction(24),
        CrfScale(8, 51),
        100,
        Pooling.GEOMETRIC.utility,
        ChunkProxies(bits, 100 - scores, scores, np.ones(len(chunks)), np.zeros(len(chunks))),
    )
    loop = BitrateLoop(forecaster, bitrate, guess + rng.uniform(-guess_error, guess_error), leeway)
    while batch := loop.next_batch():
        for number, crf in batch.items():
            loop.trials[number].append(encoded(number, crf, real=True))
    return chunks, loop.trials


@pytest.mark.parametrize(("seconds", "most_encodes"), [(10, 1.8), (30, 1.4), (300, 1.15)])
def test_the_loop_lands_under_the_bitrate_and_the_peak_with_few_repeats(seconds, most_encodes):
    repeats = []
    for seed in range(600 // seconds):
        chunks, trials = run_loop(seed, seconds)
        bits = np.array([each[-1].bits for each in trials])
        assert 0.97 <= bits.sum() / seconds / 1e6 <= 1
        segments, lengths = zip(*((each.segment, each.frames / 24) for each in chunks), strict=True)
        rates = np.bincount(segments, bits) / np.bincount(segments, lengths)
        crfs = np.array([each[-1].crf for each in trials])
        # Either the peak is held, or that would have cost its segment more than two CRFs.
        highest = np.average(crfs, weights=bits * (np.array(segments) == rates.argmax()))
        at_limit = highest + np.log(rates.max() / 1.8e6) / 0.145
        assert rates.max() < 2 * 0.97e6 or at_limit > np.median(crfs) + 2
        repeats.append(np.average(list(map(len, trials)), weights=lengths))
    assert np.mean(repeats) < most_encodes


@pytest.mark.parametrize("seconds", [20, 120])
def test_a_rung_with_leeway_is_encoded_once(seconds):
    runs = [run_loop(seed, seconds, leeway=0.16, guess_error=1)[1] for seed in range(8)]
    assert np.mean([len(trials) for each in runs for trials in each]) <= 1.05


@pytest.mark.parametrize("seconds", [2, 20, 120])
def test_a_rung_keeps_to_its_leeway_however_wrong_its_forecast(seconds):
    for seed in range(8):
        _, trials = run_loop(seed, seconds, leeway=0.16, guess_error=8)
        assert 1 / 1.16 <= sum(each[-1].bits for each in trials) / seconds / 1e6 <= 1.16


@given(st.integers(1, 5000), st.sampled_from([FEW_BATCHES, GOAL_BATCHES, MANY_BATCHES]))
def test_a_ladder_stops_at_the_end_of_a_batch_soon_after_its_share(count, schedule):
    ends = [0]
    while ends[-1] < count:
        ends.append(schedule.next_end(ends[-1], count))
    assert (ends[-1], len(ends) <= 7) == (count, True)
    wanted = forecast_share(count) * count
    assert next(each for each in ends if each >= wanted) < wanted + 1


@pytest.mark.parametrize("surprise", np.linspace(1, 1.2, 21))
def test_a_small_chunk_is_not_spoilt_to_make_up_for_the_others(surprise):
    """The last chunk to be encoded is nearly still, so it saves few bits at any CRF."""
    chunks = plan_chunks(48 * 8, [], 48, 1, 144)

    def forecaster(costs):
        bits = np.outer(costs, 2 ** ((28 - np.array(PROXY_CRFS)) / 6))
        scores = np.tile([80.0, 50.0], (len(chunks), 1))
        proxies = ChunkProxies(
            bits, 100 - scores, scores, np.ones(len(chunks)), np.zeros(len(chunks))
        )
        pooling = Pooling.GEOMETRIC.utility
        return ChunkForecaster(chunks, Fraction(24), CrfScale(8, 51), 100, pooling, proxies)

    ranks = forecaster(np.ones(8)).encode_ranks
    costs = np.where(ranks == 7, 1e4, 2e6)
    real_costs = costs * np.where(ranks == 6, surprise, 1)
    loop = BitrateLoop(forecaster(costs), round(costs.sum() / 16), 28)
    while batch := loop.next_batch():
        for number, crf in batch.items():
            bits = round(real_costs[number] * 2 ** ((28 - crf) / 6))
            loop.trials[number].append(ChunkTrial(crf, bits, 146 - 3 * min(crf, 48), 1))
    assert 0.97 <= sum(each[-1].bits for each in loop.trials) / costs.sum() <= 1
    assert max(each[-1].crf for each in loop.trials) <= 29.5


@pytest.mark.parametrize(("cost", "crf"), [(1e-3, 8), (1e3, 51)])
def test_a_bitrate_out_of_reach_ends_at_the_encoders_limit(cost, crf):
    _, trials = run_loop(0, 20, cost=cost)
    assert {each[-1].crf for each in trials} == {crf}
    assert max(map(len, trials)) <= 2
