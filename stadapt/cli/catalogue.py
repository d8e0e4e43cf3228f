"""The titles of one command. One that fails does not stop the rest, unless it is alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from stadapt.basics.errors import StadaptError
from stadapt.basics.units import counted
from stadapt.cli.common import exit_status, print_error, print_json, print_notes
from stadapt.cli.progress import showing_progress
from stadapt.run.strands import Work
from stadapt.run.workers import Workers
from stadapt.source.discovery import find_sources, is_catalogue

Result = TypeVar("Result")


class Catalogue:
    """The sources that `paths` name, and the error of each that has failed."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.sources, self.has_several = find_sources(paths, print_notes), is_catalogue(paths)
        self.errors: dict[Path, StadaptError] = {}

    @contextmanager
    def trying(self, source: Path) -> Iterator[None]:
        """Run the block for one title."""
        try:
            yield
        except StadaptError as error:
            if not self.has_several:
                raise
            print_error(error, label=f"Error in {source.name}: ")
            self.errors[source] = error

    def opened(self, open_title: Callable[[Path], Result]) -> dict[Path, Result]:
        """Return what `open_title` gives for each source that it does not refuse."""
        results = {}
        for source in self.sources:
            with self.trying(source), showing_progress(source.name):
                results[source] = open_title(source)
        return results

    def run(
        self, titles: Mapping[Path, str], work: Callable[[Path], Work[Result]], workers: Workers
    ) -> dict[Path, Result]:
        """Carry out the work of the named titles, and return the result of each that succeeds."""
        results = {}

        async def attempt(source: Path) -> None:
            with self.trying(source):
                results[source] = await work(source)

        name = counted(len(titles), "title") if len(titles) > 1 else next(iter(titles.values()))
        with showing_progress(name):
            workers.wait(workers.for_each(list(titles), attempt))
        return {source: results[source] for source in titles if source in results}

    def documents(self, by_source: Mapping[Path, dict[str, Any]]) -> list[dict[str, Any]]:
        """Return each title's document, with its error if it has one."""
        errors = {s: {"source": {"path": str(s)}, "error": str(e)} for s, e in self.errors.items()}
        return [errors.get(each, {}) | by_source.get(each, {}) for each in self.sources]

    def print_json(self, by_source: Mapping[Path, dict[str, Any]]) -> None:
        """Print the `documents`: as a list, if there are several titles."""
        merged = self.documents(by_source)
        print_json(merged if self.has_several else merged[0])

    @property
    def exit_status(self) -> int:
        """The command's exit status."""
        return min(map(exit_status, self.errors.values()), default=0)
