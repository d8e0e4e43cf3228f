"""Run coroutines side by side, so that none outlives the one that started it.

Unlike `asyncio.TaskGroup`, these raise the first error as it is, and not in a group.
"""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Iterable
from concurrent.futures import Future
from contextlib import asynccontextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")
Other = TypeVar("Other")
Work = Coroutine[Any, Any, Result]


class Strands:
    """Coroutines that run in the background. An error in one reaches whoever awaits its task."""

    def __init__(self) -> None:
        self.tasks: list[asyncio.Task[Any]] = []

    def start(self, work: Work[Result]) -> "asyncio.Task[Result]":
        """Start a coroutine."""
        self.tasks.append(task := asyncio.create_task(work))
        return task

    async def finish(self) -> None:
        """Wait until all have ended, or raise the error of the first to fail."""
        if self.tasks:
            await asyncio.wait(self.tasks, return_when=asyncio.FIRST_EXCEPTION)
        for task in filter(asyncio.Task.done, self.tasks):
            task.result()


@asynccontextmanager
async def side_by_side() -> AsyncIterator[Strands]:
    """Yield strands, and stop those that are still running when the block ends."""
    strands = Strands()
    try:
        yield strands
    finally:
        for task in strands.tasks:
            task.cancel()
        await asyncio.gather(*strands.tasks, return_exceptions=True)


async def together(works: Iterable[Work[Result]]) -> list[Result]:
    """Return the coroutines' results, in order. An error in one stops the others."""
    async with side_by_side() as strands:
        tasks = list(map(strands.start, works))
        await strands.finish()
        return [each.result() for each in tasks]


async def both(first: Work[Result], second: Work[Other]) -> tuple[Result, Other]:
    """Return what `together` does, for two coroutines of different types."""
    results: list[Any] = await together([first, second])
    return results[0], results[1]


async def ticks_until_done(future: Future[Any], seconds: float) -> AsyncIterator[None]:
    """Yield at this interval, until an executor's future is done."""
    wrapped = asyncio.wrap_future(future)
    wrapped.add_done_callback(lambda done: done.cancelled() or done.exception())  # or it is logged
    while (await asyncio.wait([wrapped], timeout=seconds))[1]:
        yield
