"""The cases of a sweep under one model: resumed from a store, and computed chunk by chunk."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

from nlbeam.atomic import FilePath
from nlbeam.sweeps.grid import Grid
from nlbeam.sweeps.job import PENDING, Job, Outcomes, storable
from nlbeam.sweeps.tasks import solve_cases

if TYPE_CHECKING:
    pass

# Chunks, and cases, that may be with the executor at once.
MOST_CHUNKS = 512
MOST_CASES = 200_000


class Run:
    """The cases under one model."""

    def __init__(self, job: Job, grid: Grid, executor: Any) -> None:
        self.job = job
        self.grid = grid
        self.executor = executor
        self.outcomes = Outcomes.blank(grid.size, len(job.outputs), PENDING)
        self.done = 0
        self.lost: list[str] = []

    def open(self, folder: FilePath | None, chunk_size: int) -> None:
        from nlbeam.sweeps.store import Store

        self.store = None if folder is None else Store(folder, self.job, self.grid, chunk_size)
        size = self.store.chunk_size if self.store else chunk_size
        self.chunks = [range(first, min(first + size, self.grid.size)) for first in range(0, self.grid.size, size)]

    def compute(self, report: Callable[[int, str], None]) -> None:
        resumed = self._resume(report)
        with closing(self._solved([numbers for numbers in self.chunks if numbers not in resumed], report)) as chunks:
            for numbers, outcomes, structures in chunks:
                self._keep(numbers, outcomes)
                if self.store:
                    self.store.save(numbers, outcomes, structures)
                report(self.done, "cases")

    def _resume(self, report: Callable[[int, str], None]) -> set[range]:
        """Take over the stored chunks, once they are known to be right. Nothing is written until all of them are."""
        from nlbeam.sweeps.resuming import Audit

        if self.store is None:
            return set()
        stored = dict(self.store.finished(self.chunks))
        audit = Audit(self.store, self.job, self.grid, self._share)
        doubtful = dict(stored)
        confirmed = []
        for numbers in audit.trusted(stored):
            self._keep(numbers, doubtful.pop(numbers).outcomes)
        with closing(self._solved(list(doubtful), report)) as chunks:
            for numbers, fresh, structures in chunks:
                outcomes = audit.confirmed(numbers, stored[numbers], fresh)
                confirmed.append((numbers, outcomes, structures))
                self._keep(numbers, outcomes)
                report(self.done, "cases")
        if not self.lost:
            self.store.renew(confirmed)
        return set(stored)

    def _keep(self, numbers: range, outcomes: Outcomes) -> None:
        self.outcomes.insert(numbers, outcomes)
        self.done += len(numbers)

    def _solved(
        self, chunks: list[range], report: Callable[[int, str], None]
    ) -> Generator[tuple[range, Outcomes, str], None, None]:
        """Each chunk as it finishes, with the digest of its structures. Those that the executor loses are noted."""
        solve = partial(solve_cases, witnessed=self.store is not None)
        if self.executor is None:
            for numbers in chunks:
                outcomes, structures = solve(
                    self.job,
                    self.grid.cases(numbers),
                    report=lambda done: report(self.done + done, "cases"),
                    salvage=partial(self.outcomes.insert, numbers),
                )
                yield numbers, outcomes, structures
            return
        with closing(self._share(solve, self.job, chunks)) as results:
            for numbers, result in results:
                if isinstance(result, Exception):
                    self.lost.append(storable(f"{type(result).__name__}: {result}"))
                    self.outcomes.status[numbers.start : numbers.stop] = f"lost by the executor. {self.lost[-1]}"
                else:
                    yield numbers, *result

    def _share(
        self, task: Callable[..., Any], job: Job, batches: Sequence[Any]
    ) -> Generator[tuple[Any, Any], None, None]:
        """Each batch of case numbers, with the task's result or the exception with which the executor lost it."""
        from nlbeam.sweeps.workers import dispatch

        works = ((numbers, partial(task, job, self.grid.cases(numbers))) for numbers in batches)
        if self.executor is None:
            yield from ((numbers, work()) for numbers, work in works)
        else:
            yield from dispatch(self.executor, works, max(min(MOST_CHUNKS, MOST_CASES // len(self.chunks[0])), 2))
