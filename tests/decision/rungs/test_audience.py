from itertools import combinations, pairwise

import numpy as np
import pytest

from stadapt import Point
from stadapt.basics.units import TrafficLimit
from stadapt.decision.rungs.audience import Audience, RungChoices, ScreenScores, experience
from stadapt.decision.rungs.audience_placement import AudiencePlacement
from stadapt.decision.rungs.placement import Placement

pytestmark = pytest.mark.quick


def small_case(seed):
    rng = np.random.default_rng(seed)
    audience = Audience(np.exp(rng.normal(14.3, 1, 40)), rng.random(40), np.arange(40) % 2)
    bitrates = np.sort(np.exp(rng.uniform(11, 16, 11))).round()
    qualities = rng.random((2, 11)).cumsum(axis=1)
    return RungChoices(
        audience, bitrates, qualities, bitrates[seed % 3], 1.2, (np.inf, 9)[seed % 2]
    )


def viewer_by_viewer(choices, places):
    """The mean quality and traffic."""
    audience, found = choices.audience, []
    for bandwidth, screen in zip(audience.bandwidths, audience.screens, strict=True):
        fitting = [place for place in places if choices.bitrates[place] <= 0.7 * bandwidth]
        taken = fitting[-1] if fitting else places[0]
        found.append((choices.qualities[screen, taken], choices.bitrates[taken]))
    return tuple(np.average(found, axis=0, weights=audience.weights))


def every_ladder(choices, count):
    rates = choices.bitrates
    return {
        places: viewer_by_viewer(choices, places)
        for places in combinations(range(len(rates)), count)
        if rates[places[0]] <= choices.max_first_bitrate
        and all(
            choices.min_step <= rates[b] / rates[a] <= choices.max_step for a, b in pairwise(places)
        )
    }


@pytest.mark.parametrize("seed", range(12))
def test_the_placed_rungs_are_those_of_a_brute_force_search(seed):
    choices = small_case(seed)
    ladders = choices.best_ladders(4)
    for count in range(1, 5):
        tried = every_ladder(choices, count)
        assert bool(tried) == (count <= len(ladders))
        if tried:
            best = max(tried, key=lambda places: (round(tried[places][0], 9), -tried[places][1]))
            assert ladders[count - 1] == list(best)
            assert choices.experience_of(best)[:2] == pytest.approx(tried[best])


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_likewise_under_a_limit_on_traffic(seed):
    choices = small_case(seed)
    for count in (1, 3, 4):
        tried = every_ladder(choices, count)
        for limit in np.quantile([traffic for _, traffic in tried.values()], (0.1, 0.5, 0.8)) + 1:
            quality, traffic = tried[tuple(choices.best_within(count, limit))]
            assert traffic <= limit
            assert quality == pytest.approx(max(q for q, t in tried.values() if t <= limit))


def test_a_worked_case():
    audience = Audience(np.array([1e5, 1e6, 1e7]), np.array([1.0, 2, 1]), np.zeros(3, int))
    got = experience(audience, np.array([2e5, 7e5, 4e6]), np.array([[10.0, 50, 90]]))
    assert (got.quality, got.traffic, got.stalling) == pytest.approx((50, 1.4e6, 0.25))
    assert got.shares == pytest.approx([0.25, 0.5, 0.25])


CURVE = [
    Point(1280, 720, 30, qp, round(rate), 100 * rate / (rate + 1e6))
    for qp, rate in enumerate(np.geomspace(2e7, 5e4, 40))
]


def placed(bandwidths, rules=Placement(min_step=1.25, max_step=np.inf), traffic=None):
    audience = Audience(
        np.array(bandwidths), np.ones(len(bandwidths)), np.zeros(len(bandwidths), int)
    )
    return AudiencePlacement(audience, np.atleast_2d, rules, 0.5, traffic)(CURVE)


def test_a_rung_lies_just_under_each_group_and_there_are_no_more():
    assert placed([1e6, 3e6, 1e7]) == ([700_000, 2_100_000, 7_000_000], [])
    assert placed([1e5, 3e6])[0] == [70_000, 2_100_000]  # the floor falls for them
    assert placed([1e5] + [3e6] * 99)[0] == [145_000, 2_100_000]  # but not for so few
    assert placed([0, 0, 3e6])[0] == [145_000, 2_100_000]  # nor for those whom no rung helps
    floored = Placement(min_bitrate=200_000, max_bitrate=2_000_000, max_step=np.inf)
    assert placed([1e7], floored)[0] == [200_000, 2_000_000]


def test_a_limit_on_traffic_is_kept_or_said_to_be_out_of_reach():
    rules = Placement(rungs=3, min_step=1.15, max_step=np.inf)
    targets, notes = placed([1e6, 3e6, 1e7], rules, TrafficLimit(1.5e6, is_share=False))
    taken = [max(t for t in targets if t <= 0.7 * bandwidth) for bandwidth in (1e6, 3e6, 1e7)]
    assert (1.4e6 < np.mean(taken) <= 1.5e6, notes) == (True, [])
    spread, free = np.geomspace(3e5, 1e7, 50), Placement(min_step=1.25, max_step=np.inf)
    targets, notes = placed(spread, free, TrafficLimit(2.5e5, is_share=False))
    assert (len(targets) < len(placed(spread)[0]), targets[-1] < 3e5, notes) == (True, True, [])
    assert "--max-step" in placed(spread, Placement(rungs=3, min_step=1.2, max_step=1.3))[1][0]
    assert "--max-traffic" in placed([1e6], rules, TrafficLimit(1e4, is_share=False))[1][0]


def test_scores_carry_over_to_other_screens_between_and_beyond_what_was_seen():
    scores = ScreenScores(100)
    for quality in (20, 60):
        scores.add(quality, [quality, 100 * (quality / 100) ** 0.6])
    asked = np.array([0, 20, 40, 80, 100.0])
    assert scores(asked)[0] == pytest.approx(asked)
    assert scores(asked)[1] == pytest.approx(100 * (asked / 100) ** 0.6, abs=2)
