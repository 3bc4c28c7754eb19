"""`engine.newton` as JAX traces it, with the error, the count of unstable directions and the test function's slope.

A vector has the form's capacity. It holds the unknowns, then zeros, and the parameter last.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from nlbeam.engine.compiled.band import Factors, determinant, factor, solve
from nlbeam.engine.compiled.form import SHARED_TABLES, Common, Form, Linear, Report, Request
from nlbeam.engine.compiled.loops import Table, add, get, loop, put, when
from nlbeam.engine.compiled.packing import Band
from nlbeam.engine.newton import DIFFERENCE, MOST_ITERATIONS, SETTLED, excused, judged
from nlbeam.engine.system import EPSILON


class Work(NamedTuple):
    """The large arrays, which are handed on so that they are made only once."""

    here: Linear
    factors: Factors

    @staticmethod
    def blank(form: Form) -> "Work":
        size, entries, storage = form.capacity[:3]
        return Work(Linear(jnp.zeros((size, 2)), jnp.zeros(entries), form.blank()), Factors.blank(size, storage))


class Found(NamedTuple):
    report: Report
    scales: Any
    defects: Any
    z: Any
    step: Any
    tangent: Any


class _Iterate(NamedTuple):
    """Newton's step from one state."""

    step: Any
    tangent: Any
    scales: Any
    size: Any
    remaining: Any
    done: Any
    failed: Any


class Corrector:
    """For one member of a batch."""

    def __init__(self, form: Form, tables: Sequence[Table], request: Request) -> None:
        self.form, self.tables, self.request = form, tables, request
        self.band = Band(*tables[: len(Band._fields)])
        self.common = Common(*tables[len(self.band) : SHARED_TABLES])
        self.size = self.band.rank.length

    def correct(self, z: Any, normal: Any, work: Work) -> tuple[Work, Found]:
        request, zero = self.request, jnp.array(0.0)
        sloped = (request.counted > 0) & (request.along_path > 0)

        def turn(carry: Any) -> Any:
            """The second one lies beside the solution, and is for its determinant alone."""
            first, z, work, old, _ = carry
            work, z, last = self._iterated(z, normal, work, first & (request.solves > 0))
            converged = last.done & ~last.failed & first
            work, new = self._found(z, normal, work, last, converged)
            found = jax.tree.map(lambda new, old: jnp.where(first, new, old), new, old)
            found = found._replace(report=found.report._replace(log_size_beside=new.report.log_size))
            return False, z - DIFFERENCE * last.tangent, work, found, converged & sloped

        report = Report._make([zero] * len(Report._fields))
        blank = Found(report, jnp.zeros(self.form.kinds), jnp.zeros((self.form.capacity.intervals, 2)), z, z, z)
        return lax.while_loop(lambda carry: carry[-1], turn, (True, z, work, blank, True))[2:4]

    def _iterated(self, z: Any, normal: Any, work: Work, solves: Any) -> tuple[Work, Any, _Iterate]:
        def iterate(carry: Any) -> Any:
            (old, factors), z, before, count = carry
            z = z + before.step
            here = self.form.linearise(self.tables, z, old._replace(sides=jnp.zeros_like(old.sides)))
            work = Work(here, factor(self.band, here.entries, factors))
            now = when(solves, lambda before: self._stepped(z, normal, work, before, count), before)
            return work, z, now._replace(done=now.done | ~solves), count + 1

        vector, endless, no = jnp.zeros_like(z), jnp.array(jnp.inf), jnp.array(False)
        start = _Iterate(vector, vector, jnp.ones(self.form.kinds), endless, endless, no, no)
        return lax.while_loop(
            lambda carry: ~(carry[2].done | carry[2].failed) & (carry[3] < MOST_ITERATIONS),
            iterate,
            (work, z, start, 0),
        )[:3]

    def _stepped(self, z: Any, normal: Any, work: Work, before: _Iterate, count: Any) -> _Iterate:
        request = self.request
        moves = solve(self.band, work.factors, put(work.here.sides, len(z) - 1, jnp.array([-1.0, 0])))
        along = self._along(moves, normal)
        tangent = moves[:, 0] / along[0]
        step = tangent * along[1] - moves[:, 1]
        fresh = self.form.scales(self.tables, self.largest(z + step), z[-1] + step[-1], request.floor)
        scales = jnp.where(before.size < SETTLED, before.scales, fresh)
        size = (self.largest(step) / scales).max()

        def noise(_: Any) -> Any:
            shifts = solve(self.band, work.factors, self._round_off(work.here, z))
            return self._across(shifts, tangent, self._along(shifts, normal), scales).max()

        remaining, done, failed = judged(
            jnp, count, size, before.size, before.done, request.tol, lambda wanted: when(wanted, noise, 0 * size)
        )
        return _Iterate(jnp.where(failed, 0.0, step), tangent, scales, size, remaining, done, failed)

    def _found(self, z: Any, normal: Any, work: Work, last: _Iterate, converged: Any) -> tuple[Work, Found]:
        (here, factors), request, unknown = work, self.request, jnp.array(jnp.nan)
        flips, log_size = determinant(self.band, factors)
        converged &= jnp.isfinite(log_size)
        none = unknown, unknown, unknown, jnp.zeros((self.form.capacity.intervals, 2))
        pace, mesh, noise, defects = when(
            converged & (request.estimate > 0), lambda _: self._errors(z, normal, work, last), none
        )
        # The count overwrites the factors. XLA would copy them, unless it has to wait for all that reads them.
        counted = converged & (request.counted > 0) & (mesh != -jnp.inf)
        count, factors = when(counted, lambda old: self.form.unstable(self.tables, here, old[1]), (unknown, factors))
        numbers = converged, last.remaining, 1 - 2 * (flips % 2), log_size, pace, mesh, noise, count, unknown
        report = Report._make(jnp.asarray(number, float) for number in numbers)
        return Work(here, factors), Found(report, last.scales, defects, z + last.step, last.step, last.tangent)

    def _errors(self, z: Any, normal: Any, work: Work, last: _Iterate) -> tuple[Any, Any, Any, Any]:
        """The pace and the `parts`, as `Corrected` has them, and then the defects."""
        pace = (self.largest(last.tangent) / last.scales).max()
        pace *= jnp.abs(z[-1] + last.step[-1]) / (jnp.abs(last.tangent[-1]) + 1e-300)
        share = jnp.where(self.request.along_path > 0, excused(jnp, pace), 0.0)

        residuals, defects = self.form.defects(self.tables, z, last.step, last.scales, work.here)
        shifts = solve(self.band, work.factors, jnp.concatenate([residuals, self._round_off(work.here, z)], axis=1))
        sizes = self._across(shifts, last.tangent, share * self._along(shifts, normal), last.scales)
        return pace, jnp.maximum(sizes[0], defects[:, 0].max()), jnp.maximum(sizes[1], sizes[2]), defects

    def _round_off(self, here: Linear, z: Any) -> Any:
        """Two residuals (size, 2) of the size that rounding leaves in each equation."""
        rows, columns = self.common.rows, self.common.columns

        def include(i: Any, terms: Any) -> Any:
            return add(terms, rows.whole(i), jnp.abs(get(here.entries, i) * get(z, columns.whole(i))))

        def scramble(i: Any, residuals: Any) -> Any:
            return put(residuals, i, EPSILON / 4 * get(terms, i) * self.common.scrambles(i, 2))

        terms = loop(0, rows.length, include, jnp.zeros_like(z))
        return loop(0, self.size, scramble, jnp.zeros((len(z), 2)))

    def _along(self, vectors: Any, normal: Any) -> Any:
        return loop(0, self.size, lambda i, sum: sum + get(vectors, i) * get(normal, i), vectors[-1] * normal[-1])

    def _across(self, shifts: Any, tangent: Any, along: Any, scales: Any) -> Any:
        """The size of each of these shifts (size, count), without so much `along` the tangent."""

        def include(i: Any, most: Any) -> Any:
            left = jnp.abs(get(shifts, i) - get(tangent, i) * along)
            return jnp.maximum(most, left / get(scales, self.common.kinds.whole(i)))

        return loop(0, self.size, include, jnp.zeros(shifts.shape[1]))

    def largest(self, vector: Any) -> Any:
        """The largest magnitude of each kind."""

        def include(i: Any, sizes: Any) -> Any:
            return jnp.maximum(sizes, jnp.where(kinds == self.common.kinds(i), jnp.abs(get(vector, i)), 0.0))

        kinds = jnp.arange(self.form.kinds, dtype=float)
        return loop(0, self.size, include, jnp.zeros(self.form.kinds))
