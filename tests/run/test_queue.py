"""The queue that every search, loop and title shares."""

import asyncio
import threading
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pytest

from stadapt import StadaptError
from stadapt.config.options import RunOptions
from stadapt.run.cpu_meter import METER, cpu_seconds
from stadapt.run.jobs import Job, LocalCall
from stadapt.run.queue import Urgency
from stadapt.run.strands import together
from stadapt.run.workers import Workers, open_workers

pytestmark = pytest.mark.quick


@dataclass(frozen=True)
class Named(Job):
    name: str
    cost: float = 1
    shares: str | None = None

    def __call__(self, workspace, threads):
        if self.name == "bad":
            raise StadaptError("bad")
        return self.name


class Watched:
    """A runner that notes what it is given, and lets everything else move before it answers."""

    def __init__(self, cores):
        self.cores, self.sent, self.threads, self.running, self.most = cores, [], [], 0, 0

    def room_for(self, job):
        return self.cores

    async def run(self, jobs, threads, on_share):
        self.sent.append("+".join(each.name for each in jobs))
        self.threads.append(threads)
        self.running += 1
        self.most = max(self.most, self.running)
        for _ in range(20):
            await asyncio.sleep(0)
        self.running -= 1
        return [(each(None, threads), 1.0) for each in jobs]


def watched(cores):
    return (runner := Watched(cores)), Workers(None, runner, runner)


def test_the_most_urgent_job_goes_first_and_then_the_longest():
    runner, workers = watched(1)
    jobs = [("c", 1, Urgency.BULK), ("b", 9, Urgency.BULK), ("a", 0.1, Urgency.DECIDING)]
    runs = (workers.run(Named(name, cost), urgency) for name, cost, urgency in jobs)
    assert workers.wait(together(runs)) == ["c", "b", "a"]
    assert runner.sent == ["a", "b", "c"]


def test_loops_that_each_want_one_job_at_a_time_fill_the_workers_together():
    runner, workers = watched(4)

    async def loop():
        return [await workers.run(Named(str(step))) for step in range(3)]

    assert workers.wait(together(loop() for _ in range(6))) == [["0", "1", "2"]] * 6
    assert runner.most == 4


def test_a_later_title_takes_only_the_cores_that_an_earlier_one_leaves():
    runner, workers = watched(2)

    async def title(name):
        await workers.run(Named(f"{name} alone"))
        await workers.run_all([Named(name, cost=ord(name))] * 4)

    workers.wait(workers.for_each("ab", title))
    assert runner.sent[:2] == ["a alone", "b alone"]
    assert runner.sent[-2:] == ["b", "b"]


@pytest.mark.parametrize(("chunks", "longest"), [(2, 1), (30, 3)])
def test_jobs_on_the_same_frames_are_joined_only_while_there_is_a_backlog(chunks, longest):
    runner, workers = watched(4)
    jobs = [Named(f"{chunk}", 1, f"chunk {chunk}") for _ in range(3) for chunk in range(chunks)]
    assert workers.wait(workers.run_all(jobs)) == [each.name for each in jobs]
    groups = [each.split("+") for each in runner.sent]
    assert (max(map(len, groups)), len(groups[-1])) == (longest, 1)
    assert all(len(set(each)) == 1 for each in groups)


def test_spare_cores_are_shared_by_cost():
    runner, workers = watched(16)
    workers.wait(workers.run_all([Named("a", 3), Named("b", 1)]))
    workers.wait(workers.run_all([Named("c")] * 40))
    assert runner.threads[:6] == [12, 4, 1, 1, 1, 1]


def test_an_error_withdraws_the_jobs_that_wait_with_it():
    runner, workers = watched(1)
    with pytest.raises(StadaptError, match="bad"):
        workers.wait(workers.run_all([Named("bad", 9), *[Named("good")] * 50]))
    assert len(runner.sent) < 4
    assert workers.wait(workers.run(Named("next"))) == "next"


def write_late(path):
    Path(f"{path}.started").touch()
    time.sleep(0.5)
    path.touch()


def test_a_failed_title_waits_for_a_job_that_is_writing_to_its_output(tmp_path):
    async def fail():
        while not Path(f"{path}.started").exists():
            await asyncio.sleep(0.01)
        raise StadaptError("failed")

    path = tmp_path / "file"
    with open_workers(RunOptions(jobs=2)) as workers:
        with pytest.raises(StadaptError, match="failed"):
            workers.wait(together([workers.run(LocalCall(partial(write_late, path))), fail()]))
        assert path.exists()


def test_it_works_inside_a_program_that_has_its_own_event_loop():
    async def notebook():
        with open_workers(RunOptions(jobs=1)) as workers:
            return workers.wait(workers.run(Named("done")))

    assert asyncio.run(notebook()) == "done"


def test_jobs_on_several_threads_are_not_charged_for_each_other():
    accounts = []

    def job():
        with METER.charging() as account:
            accounts.append(account)
            sum(range(3_000_000))

    with METER.charging():  # it takes whatever this process had not yet charged
        before = cpu_seconds()
    threads = [threading.Thread(target=job) for _ in range(4)]
    for action in (threading.Thread.start, threading.Thread.join):
        list(map(action, threads))
    assert sum(e.seconds for e in accounts) == pytest.approx(cpu_seconds() - before, rel=0.2)
