"""Whether the numbers in a store are still those of the sweep that opens it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.results.outputs import Output
from nlbeam.sweeps.fingerprints import is_ours
from nlbeam.sweeps.grid import Grid
from nlbeam.sweeps.job import OK, Job, Outcomes
from nlbeam.sweeps.margins import MARGIN_NOISE, Margin
from nlbeam.sweeps.store import Store, Stored
from nlbeam.sweeps.tasks import digest_cases, solve_cases

# Runs a task on batches of cases, and yields each batch with its result or what kept it from one.
Share: TypeAlias = Callable[[Callable[..., Any], Job, Sequence[Any]], Any]
# Two solutions agree if they differ by no more than this many times `tol`.
AGREEING = 10
# The user's output functions are tried on this many cases, besides those where each is least and greatest.
SAMPLE = 8


class StaleStoreError(ModelError):
    """A stored number is not what the sweep gives now. `evidence` names it."""

    evidence = ""


class Audit:
    def __init__(self, store: Store, job: Job, grid: Grid, share: Share) -> None:
        self.store = store
        self.job = job
        self.grid = grid
        self.share = share
        self.slack = AGREEING * max(job.tol, MARGIN_NOISE)

    def trusted(self, stored: dict[range, Stored]) -> list[range]:
        """The chunks that need not be solved again."""
        alike = [numbers for numbers, chunk in stored.items() if chunk.request == self.store.request]
        with closing(self.share(digest_cases, self.job, alike)) as digests:
            same = {numbers for numbers, digest in digests if digest == stored[numbers].structures}
        chunks = [numbers for numbers in alike if numbers in same]
        return chunks if chunks and self._functions_agree(chunks, stored) else []

    def _functions_agree(self, chunks: list[range], stored: dict[range, Stored]) -> bool:
        """A function may read what no digest sees, such as a file."""
        columns = [i for i, each in enumerate(self.job.outputs.values()) if callable(each) and not is_ours(type(each))]
        if not columns:
            return True
        values = np.concatenate([stored[numbers].outcomes.values for numbers in chunks])
        status = np.concatenate([stored[numbers].outcomes.status for numbers in chunks])
        rows = sorted(set(_sample(values[:, columns], status)))
        cases = np.concatenate([np.arange(numbers.start, numbers.stop) for numbers in chunks])[rows]
        if (fresh := self._solve(self.job, cases)) is None or (np.isnan(fresh) != np.isnan(values[rows])).any():
            return False
        return self._first_change(cases, values[rows], fresh) is None

    def confirmed(self, numbers: range, stored: Stored, fresh: Outcomes) -> Outcomes:
        """The outcomes of a stored chunk that has been solved again. If its numbers have changed, it is refused."""
        old = stored.outcomes.values
        if change := self._first_change(np.array(numbers), old, fresh.values):
            row, column = change
            now = "fails" if np.isnan(fresh.values[change]) else f"is {fresh.values[change]:.10g}"
            evidence = (
                f"With {self.grid.describe(numbers[row])} it holds {old[change]:.10g} for "
                f"{list(self.job.outputs)[column]!r}, which now {now}"
            ) + (f": {fresh.status[row].rstrip('.')}." if now == "fails" else ".")
            error = StaleStoreError(
                f"The store {self.store.folder} was made for another build, grid or model, or for other outputs. "
                f"{evidence} Choose another folder. This one is left as it is."
            )
            error.evidence = evidence
            raise error
        # A changed digest may mean a change too small to refuse. With no digest, nothing speaks against the store.
        return fresh if stored.structures else replace(fresh, values=np.where(np.isnan(old), fresh.values, old))

    def _first_change(self, cases: Array, old: Array, new: Array) -> tuple[int, int] | None:
        """The row and column of a stored number that is no longer right."""
        with np.errstate(invalid="ignore"):
            excess = np.where((old == new) | np.isnan(old), 0, np.abs(new - old) - self.slack * np.abs(old))
        apart = ~(excess <= 0)
        if len(rows := np.flatnonzero(apart.any(axis=1))):
            outputs: dict[str, Output] = {
                key: Margin(each, self.slack) if callable(each) else each for key, each in self.job.outputs.items()
            }
            if (margins := self._solve(replace(self.job, outputs=outputs), cases[rows])) is not None:
                readings = np.array([callable(each) for each in outputs.values()])
                apart[rows] &= ~(readings & np.isfinite(margins) & (excess[rows] <= margins))
        return tuple(np.argwhere(apart)[0].tolist()) if apart.any() else None

    def _solve(self, job: Job, cases: Array) -> Array | None:
        ((_, result),) = self.share(solve_cases, job, [cases])
        return None if isinstance(result, Exception) else result[0].values


def _sample(values: Array, status: Array) -> Iterator[int]:
    yield from np.linspace(0, len(values) - 1, SAMPLE).round().astype(int).tolist()
    yield int(np.argmax(status != OK))
    for column in values.T:
        if not np.isnan(column).all():
            yield from (int(np.nanargmin(column)), int(np.nanargmax(column)))
