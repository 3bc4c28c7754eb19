"""Outputs over a grid of parameters."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nlbeam import limits
from nlbeam.atomic import FilePath
from nlbeam.errors import AccuracyWarning, Interrupted, ModelError, NlbeamWarning, UnstableWarning, warn
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.progress import progress
from nlbeam.structure.checks import flag, number, tolerance, whole
from nlbeam.studies.builder import Build, check_build
from nlbeam.studies.dataset import dataset_of
from nlbeam.studies.grid import Grid
from nlbeam.studies.job import INEXACT, PENDING, UNSTABLE, Job, Outcomes, Output, check_outputs, storable
from nlbeam.studies.tasks import solve_cases

if TYPE_CHECKING:
    import xarray

# A sweep that is stored or shared out is cut into about this many chunks. Otherwise each is as large as allowed.
CHUNKS, LARGEST_CHUNK = 32, 5_000
# Chunks, and cases, that may be with the executor at once.
MOST_CHUNKS, MOST_CASES = 512, 200_000


def sweep(
    build: Build,
    grid: Mapping[str, Any],
    outputs: Mapping[str, Output],
    model: str | Model,
    *,
    executor: Any = None,
    store: FilePath | None = None,
    chunk_size: int | None = None,
    load_factor: float = 1,
    tol: float = 1e-8,
    stable: bool = False,
) -> "xarray.Dataset":
    """The `outputs` of `build(**parameters)` over the product of `grid`, with each case's `status`.

    An output is a Probe, Critical or a function of the Solution. A case that fails gets NaN, and its reason in place
    of "ok". `executor` is any `concurrent.futures.Executor`, or a Dask client. `store` is a folder that keeps each
    finished chunk of `chunk_size` cases, so that the same call resumes after a kill. A store whose numbers
    this sweep would not give is refused. `stable` is as for `solve`.
    """
    cases = Grid.checked(grid)
    check_build(build, cases.axes)
    settings = model_named(model), number(load_factor, "load_factor"), tolerance(tol), flag(stable, "stable")
    job = Job(build, check_outputs(outputs, cases), *settings)
    if chunk_size is None:
        chunk_size = min(-(-cases.size // (1 if executor is None and store is None else CHUNKS)), LARGEST_CHUNK)
    run = _Run(job, cases, whole(chunk_size, "chunk_size", 1, limits.SWEEP_CASES), executor, store)
    try:
        with progress("Sweeping", cases.size) as report:
            run.compute(report)
    except KeyboardInterrupt:
        raise Interrupted(dataset_of(job, cases, run.outcomes)) from None
    run.caution()
    return dataset_of(job, cases, run.outcomes)


class _Run:
    def __init__(self, job: Job, grid: Grid, chunk_size: int, executor: Any, folder: FilePath | None) -> None:
        from nlbeam.studies.store import Store
        from nlbeam.studies.workers import check_executor

        self.job, self.grid, self.executor = job, grid, None if executor is None else check_executor(executor)
        self.store = None if folder is None else Store(folder, job, grid, chunk_size)
        size = self.store.chunk_size if self.store else chunk_size
        self.chunks = [range(first, min(first + size, grid.size)) for first in range(0, grid.size, size)]
        self.outcomes, self.done = Outcomes.blank(grid.size, len(job.outputs), PENDING), 0
        self.lost: list[str] = []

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
        from nlbeam.studies.resuming import Audit

        if self.store is None:
            return set()
        stored, audit = dict(self.store.finished(self.chunks)), Audit(self.store, self.job, self.grid, self._share)
        doubtful, confirmed = dict(stored), []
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
        from nlbeam.studies.workers import dispatch

        works = ((numbers, partial(task, job, self.grid.cases(numbers))) for numbers in batches)
        if self.executor is None:
            yield from ((numbers, work()) for numbers, work in works)
        else:
            yield from dispatch(self.executor, works, max(min(MOST_CHUNKS, MOST_CASES // len(self.chunks[0])), 2))

    def caution(self) -> None:
        if self.lost and not self.done:
            raise ModelError(
                f"The executor ran no case. {self.lost[0]:.300} Check that it is still open, and that its workers "
                "can import nlbeam and whatever build uses."
            )
        if self.lost:
            again = " The same call computes them, and keeps the rest." if self.store else ""
            warn(NlbeamWarning(f"The executor lost {self.grid.size - self.done:,} case(s). {self.lost[0]:.300}{again}"))
        for bit, kind, what in (
            (UNSTABLE, UnstableWarning, "unstable, or past a bifurcation"),
            (INEXACT, AccuracyWarning, "in doubt, and solve would say why"),
        ):
            if len(cases := np.flatnonzero(self.outcomes.flags & bit)):
                warn(kind(f"{len(cases):,} case(s) are {what}. The first has {self.grid.describe(int(cases[0]))}."))
