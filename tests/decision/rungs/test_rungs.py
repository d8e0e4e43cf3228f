from fractions import Fraction
from itertools import pairwise, product

import bjontegaard
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from stadapt import InputError, Point
from stadapt.basics.units import Size
from stadapt.decision.rungs.bdrate import bd_rate, savings
from stadapt.decision.rungs.curves import leaders
from stadapt.decision.rungs.explanations import close_calls
from stadapt.decision.rungs.hull import crossovers, three_hulls, upper_hull
from stadapt.decision.rungs.placement import Placement, place_targets, storage_by_count
from stadapt.decision.rungs.rung import Targets
from stadapt.decision.rungs.selection import choose_rungs, points_for_targets
from stadapt.decision.search.candidates import candidate_rates, candidate_sizes

pytestmark = pytest.mark.quick


def point(bitrate, quality, height=1080, fps=60, qp=30):
    return Point(height * 16 // 9, height, Fraction(fps), qp, bitrate, quality)


def clouds(most):
    one = st.builds(
        point,
        st.integers(1, 100).map(lambda n: n * 1000),
        st.integers(0, 100).map(float),
        st.sampled_from([540, 720, 1080]),
        st.sampled_from([30, 60]),
        st.integers(0, 51),
    )
    return st.lists(one, min_size=1, max_size=most, unique_by=lambda p: p.candidate)


targets = st.sets(st.integers(1, 120).map(lambda n: n * 1000), min_size=1, max_size=4).map(
    lambda s: tuple(sorted(s))
)


@given(clouds(40))
def test_the_hull_rises_and_nothing_lies_above_it(points):
    hull = upper_hull(points)
    assert set(hull) <= set(points)
    assert all(a.bitrate < b.bitrate and a.quality < b.quality for a, b in pairwise(hull))
    assert hull[0].bitrate == min(p.bitrate for p in points)
    for each in points:
        assert (
            each.quality
            <= np.interp(each.bitrate, [p.bitrate for p in hull], [p.quality for p in hull]) + 1e-9
        )


@given(clouds(40))
def test_hull_vertices_are_qhulls(points):
    corners = [
        (min(p.bitrate for p in points), -1),
        (10**6, -1),
        (10**6, max(p.quality for p in points)),
    ]
    cloud = np.array([*((p.bitrate, p.quality) for p in points), *corners])
    expected = {tuple(cloud[i]) for i in ConvexHull(cloud / (1000, 1)).vertices} - set(corners)
    assert {(p.bitrate, p.quality) for p in upper_hull(points)} == expected


@given(clouds(30), targets, st.booleans())
def test_rung_rules(points, targets, on_curves):
    assume(min(p.bitrate for p in points) <= targets[-1])
    rungs, notes = choose_rungs(points, Targets(targets), on_curves=on_curves)
    assert rungs
    assert all(rung.bitrate <= rung.promised.bitrate <= rung.target for rung in rungs)
    assert all(Point.of(r.candidate, r.bitrate, r.quality) in points for r in rungs)
    for lower, upper in pairwise(rungs):
        assert lower.quality < upper.quality
        assert lower.bitrate < upper.bitrate
        assert lower.height <= upper.height
        assert lower.fps <= upper.fps
    assert len(notes) >= len(targets) - len(rungs)


@given(clouds(7), targets)
def test_rungs_have_the_highest_total_that_brute_force_finds(points, targets):
    options = [fitting for t in targets if (fitting := [p for p in points if p.bitrate <= t])]

    def allowed(a, b):
        return a == b or (
            a.quality < b.quality
            and a.bitrate < b.bitrate
            and a.height <= b.height
            and a.fps <= b.fps
        )

    chains = [
        chain for chain in product(*options) if all(allowed(*pair) for pair in pairwise(chain))
    ]
    found = [p for p in points_for_targets(points, Targets(targets), on_curves=False) if p]
    assert sum(p.quality for p in found) == max(sum(p.quality for p in chain) for chain in chains)


def test_notes_name_the_limit_and_the_nearest_rung():
    points = [point(200_000, 40, 540, qp=51), point(900_000, 70, qp=20)]
    rungs, notes = choose_rungs(points, Targets((100_000, 1_000_000, 5_000_000)), lowest_qp=20)
    assert [rung.target for rung in rungs] == [1_000_000]
    assert "100 kbit/s cannot be met" in notes[0]
    assert "QP 51 (200 kbit/s)" in notes[0]
    assert "buys nothing" in notes[1]
    assert "that is QP 20, the lowest" in notes[1]
    with pytest.raises(InputError, match="200 kbit/s"):
        choose_rungs(points, Targets((100_000,)))


def test_a_required_size_takes_the_rung_where_it_costs_least():
    points = [
        point(1000, 50, qp=40),
        point(1000, 49, 720, qp=35),
        point(2000, 70),
        point(2000, 55, 720),
    ]
    rungs, _ = choose_rungs(points, Targets((1000, 2000), required=(Size(1280, 720),)))
    assert [rung.height for rung in rungs] == [720, 1080]


def test_a_size_is_chosen_at_the_target_and_not_by_the_luck_of_a_whole_qp():
    points = [
        point(1_070_000, 31.0, 540, qp=31),
        point(1_220_000, 33.4, 540, qp=30),
        point(1_060_000, 30.9, 720, qp=35),
        point(1_212_000, 34.3, 720, qp=34),
    ]
    (rung,), notes = choose_rungs(points, Targets((1_200_000,)), on_curves=True)
    assert (rung.height, rung.qp, rung.bitrate, rung.quality) == (720, 35, 1_060_000, 30.9)
    assert (rung.delivery_bitrate, notes) == (1_200_000, [])
    assert rung.delivery_quality == pytest.approx(34.05, abs=0.01)


def test_a_rung_gets_no_bits_that_buy_nothing():
    points = [point(500, 80, qp=30), point(1000, 99, qp=24), point(2000, 99, qp=18)]
    (rung,), _ = choose_rungs(points, Targets((3000,)), on_curves=True)
    assert (rung.delivery_bitrate, rung.delivery_quality) == (1000, 99)


def test_a_close_call_names_the_runner_up():
    points = [point(1000, 50), point(990, 49, 720), point(2000, 70, qp=24)]
    (note,) = close_calls(points, choose_rungs(points, Targets((1000, 2000)))[0], margin=2)
    assert "for 1 kbit/s, 1280x720 at 60 fps (1.0 behind)." in note


@pytest.mark.parametrize(("lead", "fps"), [(1.9, 60), (2.1, 30)])
def test_a_close_call_between_rates_goes_to_the_higher(lead, fps):
    points = [point(1000, 50, qp=33), point(990, 50 + lead, fps=30)]
    (rung,), notes = choose_rungs(points, Targets((1000,), margin=2))
    assert rung.fps == fps
    assert any("goes to the higher frame rate" in note for note in notes) == (fps == 60)


@pytest.mark.parametrize(("lead", "height"), [(1.9, 1080), (2.1, 270)])
def test_the_smallest_size_in_reserve_must_lead_clearly(lead, height):
    points = [point(1000, 10, qp=33), point(990, 10 + lead, height=270)]
    (rung,), notes = choose_rungs(points, Targets((1000,), margin=2, last_resort=Size(480, 270)))
    assert rung.height == height
    assert any("goes to the larger picture" in note for note in notes) == (height == 1080)


@given(st.integers(0, 1000))
def test_bd_rate_agrees_with_the_bjontegaard_package(seed):
    rng = np.random.default_rng(seed)
    curves = [
        [
            point(int(b), q)
            for b, q in zip(
                1e5 * np.cumprod(rng.uniform(1.2, 3, n)),
                30 + np.cumsum(rng.uniform(3, 9, n)),
                strict=True,
            )
        ]
        for n in (4, 6)
    ]
    columns = [
        [getattr(p, name) for p in curve] for curve in curves for name in ("bitrate", "quality")
    ]
    expected = bjontegaard.bd_rate(
        *columns, method="pchip", require_matching_points=False, min_overlap=0
    )
    assert bd_rate(*curves) == pytest.approx(expected, abs=1e-6)


def test_savings_between_the_three_hulls():
    steps = [(1, 30), (2, 50), (4, 60)]
    points = [
        point(n * unit, quality, height, fps)
        for unit, height, fps in ((1000, 1080, 60), (800, 720, 60), (400, 720, 30))
        for n, quality in steps
    ]
    found = savings(three_hulls(points))
    assert (found.spatial, found.temporal, found.total) == pytest.approx((-20, -50, -60))
    assert bd_rate(points[:2], [point(1, 80), point(2, 90)]) is None


def test_crossovers():
    hull = [point(1, 1, 540, 30), point(2, 2, 540, 30), point(3, 3, 540), point(4, 4)]
    assert [(each.low_bitrate, each.high_bitrate) for each in crossovers(hull)] == [
        (2, 3),
        (3, 4),
    ]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ((3840, 2160), "3840x2160 1920x1080 1280x720 960x540"),
        ((2560, 1440), "2560x1440 1920x1080 1280x720 960x540"),
        ((1280, 720), "1280x720 960x540 640x360"),
        ((1920, 800), "1920x800 1280x534 960x400"),
        ((1080, 1920), "1080x1920 720x1280 540x960"),
        ((480, 270), "480x270 320x180 256x144"),
        ((161, 121), "160x120 96x72"),
    ],
)
def test_default_sizes(source, expected):
    assert " ".join(map(str, candidate_sizes(Size(*source), None)[0])) == expected


@given(st.integers(64, 8000), st.integers(64, 8000))
def test_sizes_are_even_in_shape_and_never_larger(width, height):
    for size in candidate_sizes(Size(width, height), None)[0]:
        assert size.width % 2 == size.height % 2 == 0
        assert size.width <= width
        assert size.height <= height
        assert size.width / size.height == pytest.approx(width / height, rel=0.035)


@pytest.mark.parametrize(
    ("source", "highest", "expected"),
    [
        (60, None, [60, 30]),
        (48, None, [48, 24]),
        (30, None, [30]),
        (120, 60, [60, 30]),
        (100, 60, [50, 25]),
        (144, 60, [48, 24]),
    ],
)
def test_rates(source, highest, expected):
    rates, notes = candidate_rates(Fraction(source), Fraction(23), highest)
    assert rates == expected
    assert any("Half rate was skipped" in note for note in notes) == (len(expected) == 1)


CURVE = [point(int(b), float(20 * np.log10(b) - 60)) for b in np.geomspace(1e5, 1e8, 50)]


def test_automatic_targets_keep_their_bounds_and_steps():
    found, notes = place_targets(CURVE, Placement(min_bitrate=200_000, max_bitrate=9_000_000))
    assert (found[0], found[-1], notes) == (200_000, 9_000_000, [])
    assert all(1.5 <= b / a <= 2 for a, b in pairwise(found))


@pytest.mark.parametrize(("asked", "top"), [(2e6, 2e6), (9e6, 4e6), (1e3, 2e5)])
def test_the_top_target_stays_between_the_cheapest_point_and_the_best(asked, top):
    points = [point(1_000_000, 60), point(4_000_000, 80), point(200_000, 40, 540)]
    assert place_targets(points, Placement(top_bitrate=asked))[0][-1] == top


def test_a_rung_count_that_breaks_a_step_is_noted():
    few, notes = place_targets(CURVE, Placement(rungs=3))
    assert len(few) == 3
    assert "--max-step" in notes[0]
    assert "--min-step" in place_targets(CURVE, Placement(rungs=40))[1][0]


def test_curves_that_trade_places_make_one_crossover():
    (found,) = crossovers([point(n, n, height) for n, height in enumerate([540, 720, 540, 720])])
    assert (found.low_bitrate, found.high_bitrate, found.above.size.height) == (0, 3, 720)


def test_a_size_that_leads_under_the_convex_hull_has_its_crossovers():
    small = [point(100, 10, 270, qp=40), point(200, 12, 270, qp=30)]
    middle = [point(120, 9, 360, qp=40), point(160, 14, 360, qp=35), point(220, 16, 360, qp=30)]
    points = [*small, *middle, point(170, 12, 540, qp=40), point(250, 30, 540, qp=30)]
    assert {each.height for each in upper_hull(points)} == {270, 540}
    found = crossovers(leaders(points, np.zeros(len(points))))
    assert [(c.above.size.height, c.low_bitrate, c.high_bitrate) for c in found] == [
        (360, 120, 160),
        (540, 170, 200),
    ]


def test_a_rung_that_leads_at_its_target_is_not_said_to_be_held_back():
    own = [point(b, q, 720, qp=qp) for b, q, qp in ((160, 45, 33), (180, 47, 32), (210, 50, 31))]
    rival = [point(190, 47.5, qp=36), point(220, 50, qp=35)]
    assert choose_rungs(own + rival, Targets((200,)), on_curves=True)[1] == []


def test_two_targets_past_a_curves_end_give_one_rung():
    points = [Point(480, 270, 24, 17 - n, 900_000 + n * 100_000, 80.0 + n) for n in range(3)]
    rungs, notes = choose_rungs(points, Targets((2_000_000, 8_000_000)), 15, on_curves=True)
    assert [rung.promised.bitrate for rung in rungs] == [1_100_000]
    assert "buys nothing" in notes[-1]


def test_a_rung_at_the_end_of_its_curve_names_the_lowest_qp_and_the_bitrate_there():
    curve = [
        Point(320, 180, Fraction(25), *each) for each in ((24, 557_000, 80), (30, 296_000, 70))
    ]
    _, notes = choose_rungs(curve, Targets((1_000_000,)), 24, on_curves=True)
    assert notes == ["The 1 Mbit/s rung takes only 557 kbit/s: that is QP 24, the lowest in --qps."]


def test_a_top_near_the_edge_of_a_count_may_take_a_rung_less():
    four, five = (np.geomspace(145e3, 1110e3, count).sum() for count in (4, 5))
    near = storage_by_count(145e3, 1110e3, 0.1, Placement())
    assert near == pytest.approx([four / five, 1, 1], abs=0.002)
    assert storage_by_count(145e3, 800e3, 0.1, Placement()) == [1, 1, 1]
    assert storage_by_count(145e3, 1110e3, 0.1, Placement(rungs=3)) == [1, 1, 1]
