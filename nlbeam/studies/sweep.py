"""Outputs over a grid of parameters."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np

from nlbeam import limits
from nlbeam.atomic import FilePath
from nlbeam.errors import AccuracyWarning, Interrupted, ModelError, NlbeamWarning, UnstableWarning, warn
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.progress import progress
from nlbeam.structure.checks import number, tolerance, whole
from nlbeam.studies.builder import Build, check_build
from nlbeam.studies.cases import Chunk
from nlbeam.studies.grid import Grid
from nlbeam.studies.job import INEXACT, PENDING, UNSTABLE, Job, Outcomes, Output, check_outputs

if TYPE_CHECKING:
    import xarray

# A sweep that is stored or shared out is cut into about this many chunks. Otherwise each is as large as allowed.
CHUNKS, LARGEST_CHUNK = 32, 5_000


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
) -> "xarray.Dataset":
    """The `outputs` of `build(**parameters)` over the product of `grid`, with each case's `status`.

    An output is a Probe, Critical or a function of the Solution. A case that fails gets NaN, and its reason in place
    of "ok". `executor` is any `concurrent.futures.Executor`, or a Dask client. `store` is a folder that keeps each
    finished chunk of `chunk_size` cases, so that the same call resumes after a kill.
    """
    cases = Grid.checked(grid)
    check_build(build, cases.axes)
    settings = model_named(model), number(load_factor, "load_factor"), tolerance(tol)
    job = Job(build, check_outputs(outputs, cases), *settings)
    if chunk_size is None:
        chunk_size = min(-(-cases.size // (1 if executor is None and store is None else CHUNKS)), LARGEST_CHUNK)
    run = _Run(job, cases, whole(chunk_size, "chunk_size", 1, limits.SWEEP_CASES), executor, store)
    try:
        with progress("Sweeping", cases.size) as report:
            run.compute(report)
    except KeyboardInterrupt:
        raise Interrupted(run.dataset()) from None
    run.caution()
    return run.dataset()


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
        from nlbeam.studies.workers import dispatch

        left = dict.fromkeys(self.chunks)
        for numbers, outcomes in self.store.finished(self.chunks) if self.store else ():
            self._keep(numbers, outcomes)
            del left[numbers]
        chunks = list(left)
        source = (
            self._here(chunks, report)
            if self.executor is None
            else dispatch(self.executor, self.job, self.grid, chunks)
        )
        with closing(source):  # type: ignore[type-var]
            for numbers, result in source:
                if isinstance(result, Exception):
                    self.lost.append(f"{type(result).__name__}: {result}")
                    self.outcomes.status[numbers.start : numbers.stop] = f"lost by the executor. {self.lost[-1]}"
                    continue
                self._keep(numbers, result)
                if self.store:
                    self.store.save(numbers, result)
                report(self.done, "cases")

    def _keep(self, numbers: range, outcomes: Outcomes) -> None:
        self.outcomes.insert(numbers, outcomes)
        self.done += len(numbers)

    def _here(self, chunks: list[range], report: Callable[[int, str], None]) -> Iterator[tuple[range, Outcomes]]:
        for numbers in chunks:
            chunk = Chunk(self.job, len(numbers), lambda done: report(self.done + done, "cases"))
            try:
                chunk.run(self.grid.cases(numbers))
            except KeyboardInterrupt:
                self.outcomes.insert(numbers, chunk.outcomes)
                raise
            yield numbers, chunk.outcomes

    def caution(self) -> None:
        if self.lost and not self.done:
            raise ModelError(
                f"The executor ran no case. {self.lost[0]:.300} Check that it is still open, and that its workers "
                "can import nlbeam and whatever build uses."
            )
        if self.lost:
            again = " The same call computes them, and keeps the rest." if self.store else ""
            warn(NlbeamWarning(f"The executor lost {self.grid.size - self.done:,} case(s). {self.lost[0]:.300}{again}"))
        for flag, kind, what in (
            (UNSTABLE, UnstableWarning, "unstable, or past a bifurcation"),
            (INEXACT, AccuracyWarning, "in doubt, and solve would say why"),
        ):
            if len(cases := np.flatnonzero(self.outcomes.flags & flag)):
                warn(kind(f"{len(cases):,} case(s) are {what}. The first has {self.grid.describe(int(cases[0]))}."))

    def dataset(self) -> "xarray.Dataset":
        import xarray

        job, names, shape = self.job, list(self.grid.axes), self.grid.shape
        columns = {name: self.outcomes.values[:, i] for i, name in enumerate(job.outputs)}
        columns["status"] = self.outcomes.status
        return xarray.Dataset(
            {name: (names, column.reshape(shape)) for name, column in columns.items()},
            self.grid.coordinates(),
            {"model": job.model.name, "load_factor": job.load_factor, "tol": job.tol},
        )
