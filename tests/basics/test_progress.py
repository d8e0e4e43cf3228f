"""One fraction for a whole run."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stadapt.basics import progress
from stadapt.basics.progress import Stage, report_progress_to

pytestmark = pytest.mark.quick


@pytest.fixture(autouse=True)
def _report_everything(monkeypatch):
    monkeypatch.setattr(progress, "_MIN_SECONDS_BETWEEN_REPORTS", -1)


def test_planned_stages_count_from_the_start():
    told = []
    with report_progress_to(told.append):
        for stage in [Stage("work", 2, 5), Stage("more", 2, 15)]:
            with stage:
                stage.advance(1)
                stage.advance(1)
    expected = [0, 1 / 8, 1 / 4, 1 / 4, 5 / 8, 1]
    assert [each.fraction for each in told] == pytest.approx(expected, abs=0.002)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    return (now := [0])


def test_the_time_left_follows_the_pace_so_far(clock):
    told = []
    with report_progress_to(told.append):
        Stage("later", 70, 1)
        with Stage("work", 10, 1) as work:
            clock[0] = 20
            work.advance(5)
    assert [each.seconds_left for each in told] == [None, pytest.approx(300)]


def test_a_stage_that_was_guessed_wrongly_is_weighed_by_its_own_jobs(clock):
    """Both were thought to take 100 s. One is done, and the other proves four times as slow."""
    told = []
    with report_progress_to(told.append):
        quick, slow = Stage("quick", 100, 1), Stage("slow", 100, 1)
        for stage, work, seconds in ((quick, 100, 100), (slow, 50, 200)):
            clock[0] += seconds
            stage.took(work, seconds)
            stage.advance(work)
    assert told[-1].seconds_left == pytest.approx(200, rel=0.1)


AMOUNTS = st.floats(0, 100)


@given(st.lists(st.tuples(st.integers(0, 2), AMOUNTS, AMOUNTS, AMOUNTS), max_size=20))
def test_the_fraction_never_falls_however_wrong_the_estimates(changes):
    told = []
    with report_progress_to(told.append):
        stages = [Stage("work", 10, 1) for _ in range(3)]
        for index, left, done, seconds in changes:
            stages[index].left = left
            stages[index].took(done, seconds)
            stages[index].advance(done)
    fractions = [0, *(round(each.fraction, 9) for each in told), 0.9991]
    assert fractions == sorted(fractions)
