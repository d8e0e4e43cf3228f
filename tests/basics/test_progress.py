"""One fraction for a whole run."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stadapt.basics import progress
from stadapt.basics.progress import expect, report_progress_to, stage

pytestmark = pytest.mark.quick


@pytest.fixture(autouse=True)
def _report_everything(monkeypatch):
    monkeypatch.setattr(progress, "_MIN_SECONDS_BETWEEN_REPORTS", -1)


def test_steps_to_come_count_from_the_start():
    told = []
    with report_progress_to(told.append):
        steps = [expect(10), expect(30)]
        for step, unit_seconds in zip(steps, (5, 15), strict=True):
            with step, stage("work", 2, unit_seconds) as work:
                work.advance(1)
                work.advance(1)
    expected = [0, 1 / 8, 1 / 4, 1 / 4, 5 / 8, 1]
    assert [each.fraction for each in told] == pytest.approx(expected, abs=0.002)


def test_the_time_left_follows_the_pace_so_far(monkeypatch):
    clock, told = [0], []
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with report_progress_to(told.append):
        now, _ = expect(10), expect(70)
        with now, stage("work", 10, 1) as work:
            clock[0] = 20
            work.advance(5)
    assert [each.seconds_left for each in told] == [None, 300]


AMOUNTS = st.floats(0, 100)


@given(st.lists(st.tuples(AMOUNTS, st.lists(st.tuples(AMOUNTS, AMOUNTS), max_size=5)), max_size=5))
def test_the_fraction_never_falls_however_wrong_the_estimates(plan):
    def carry_out(step, changes):
        with step, stage("work", 1, 1) as work:
            for left, done in changes:
                work.set_remaining(left)
                work.advance(done)

    told = []
    with report_progress_to(told.append), ThreadPoolExecutor(3) as threads:
        steps = [expect(seconds) for seconds, _ in plan]
        list(threads.map(carry_out, steps, [changes for _, changes in plan]))
    fractions = [0, *(round(each.fraction, 9) for each in told), 0.9991]
    assert fractions == sorted(fractions)
