"""`engine.newton` as JAX traces it, with the error, the count of unstable directions and the test function's slope."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from nlbeam.engine.compiled.band import Factors, determinant, factor, solve
from nlbeam.engine.compiled.form import REPORTED, SHARED_TABLES, Common, Form, Linear, Report, Request
from nlbeam.engine.compiled.loops import Table, add, get, loop, native, put, span, tables_at, when
from nlbeam.engine.compiled.packing import Band
from nlbeam.engine.newton import DIFFERENCE, MOST_ITERATIONS, SETTLED, excused, judged
from nlbeam.engine.system import EPSILON, WILD


class _Work(NamedTuple):
    """The large arrays, which are handed on so that they are made only once."""

    here: Linear
    factors: Factors


class _Iterate(NamedTuple):
    work: _Work
    z: Any
    step: Any
    tangent: Any
    round_off: Any  # (size, 2): its shifts of the state
    scales: Any
    size: Any
    remaining: Any
    done: Any
    failed: Any
    count: Any


def corrections(form: Form, tables: Any, batch: Any) -> Any:
    return native(lambda tables, batch: _corrections(form, tables, batch), tables, batch)


def _corrections(form: Form, buffer: Any, batch: Any) -> Any:
    request, capacity = Request(*batch[: len(Request._fields)]), form.capacity

    def correct(member: Any, carry: Any) -> Any:
        work, results, written = carry
        tables = tables_at(buffer, member * request.stride.astype(int), SHARED_TABLES + form.tables)
        size = tables[1].length + 1
        first, used = len(request) + member * 2 * size, jnp.arange(capacity.size) < size
        z, normal = (jnp.where(used, span(batch, first + i * size, capacity.size), 0.0) for i in range(2))
        corrector = _Corrector(form, tables, request, normal)
        return corrector.run(z, work, results, written)

    here = Linear(jnp.zeros((capacity.size, 2)), jnp.zeros(capacity.entries), form.blank())
    work = _Work(here, Factors.blank(capacity.size, capacity.storage))
    return loop(0, request.members.astype(int), correct, (work, jnp.zeros(REPORTED), 0))[1]


class _Corrector:
    def __init__(self, form: Form, tables: Sequence[Table], request: Request, normal: Any) -> None:
        self.form, self.tables, self.request, self.normal = form, tables, request, normal
        self.band = Band(*tables[: len(Band._fields)])
        self.common = Common(*tables[len(self.band) : SHARED_TABLES])
        self.size = self.band.rank.length

    def run(self, z: Any, work: _Work, results: Any, written: Any) -> tuple[_Work, Any, Any]:
        """Add this member's results after those `written`."""
        request, size = self.request, self.size + 1
        intervals, sloped = request.intervals.astype(int), (request.counted > 0) & (request.along_path > 0)

        def turn(carry: Any) -> Any:
            number, z, work, results, _ = carry
            last = self.iterated(z, work, jnp.where(number == 0, MOST_ITERATIONS, 1))
            converged = last.done & ~last.failed & (number == 0)
            work, report, defects = self.reported(last, converged)
            head = jnp.concatenate([jnp.stack(report, dtype=float), last.scales])

            def write(results: Any) -> Any:
                for i, part in enumerate([last.z + last.step, last.step, last.tangent, defects.ravel()]):
                    results = put(results, written + len(head) + i * size, part)
                return put(results, written, head)

            # The second turn is one iteration beside the solution, for its determinant alone.
            results = put(when(number == 0, write, results), written + len(report) - 1, report.log_size)
            return number + 1, last.z - DIFFERENCE * last.tangent, work, results, (number == 0) & converged & sloped

        _, _, work, results, _ = lax.while_loop(lambda carry: carry[-1], turn, (0, z, work, results, True))
        return work, results, written + len(Report._fields) + self.form.kinds + 3 * size + 2 * intervals

    def iterated(self, z: Any, work: _Work, most: Any) -> _Iterate:
        vector, zero = jnp.zeros_like(z), jnp.array(0.0)
        start = _Iterate(
            work,
            z,
            vector,
            vector,
            jnp.zeros((len(z), 2)),
            jnp.ones(self.form.kinds),
            zero + jnp.inf,
            zero,
            False,
            False,
            0,
        )
        return lax.while_loop(lambda now: ~(now.done | now.failed) & (now.count < most), self.iterate, start)

    def reported(self, last: _Iterate, converged: Any) -> tuple[_Work, Report, Any]:
        (here, factors), request, unknown = last.work, self.request, jnp.array(jnp.nan)
        flips, log_size = determinant(self.band, factors)
        parameter, rate = get(last.z + last.step, self.size), get(last.tangent, self.size)
        pace = self.relative(last.tangent[:, None], last.scales) * jnp.abs(parameter) / (jnp.abs(rate) + 1e-300)
        none = unknown, unknown, jnp.zeros((self.form.capacity.intervals, 2))
        mesh, noise, defects = when(converged & (request.estimate > 0), lambda _: self.errors(last, pace), none)
        # The count overwrites the factors. XLA would copy them, unless it has to wait for all that reads them.
        counted = converged & (request.counted > 0) & (log_size + mesh != -jnp.inf)
        count, factors = when(counted, lambda old: self.form.unstable(self.tables, here, old[1]), (unknown, factors))
        report = Report(converged, last.remaining, 1 - 2 * (flips % 2), log_size, pace, mesh, noise, count, unknown)
        return _Work(here, factors), report, defects

    def iterate(self, now: _Iterate) -> _Iterate:
        z, request = now.z + now.step, self.request
        here = self.form.linearise(self.tables, z, now.work.here._replace(sides=jnp.zeros_like(now.work.here.sides)))
        work = _Work(here, factor(self.band, here.entries, now.work.factors))
        terms, total = self.terms(work.here, z)
        sides = loop(0, self.size, lambda i, sides: put(sides, i, self.side(work.here, terms, i)), self.blank_sides())
        moves = solve(self.band, work.factors, sides)
        along = self.along(moves)
        tangent = moves[:, 0] / along[0]
        step = tangent * along[1] - moves[:, 1]
        sizes, parameter = self.largest((z + step)[:, None]), get(z, self.size) + get(step, self.size)
        fresh = self.form.scales(self.tables, sizes, parameter, request.floor)
        scales = jnp.where(now.size < SETTLED, now.scales, fresh)
        noise = self.relative(moves[:, 2:] - tangent[:, None] * along[2:], scales)
        size = self.relative(step[:, None], scales)
        remaining, done, failed = judged(jnp, now.count, size, now.size, now.done, request.tol, lambda _: noise)
        failed |= ~(total < WILD)
        step = jnp.where(failed, 0.0, step)
        return _Iterate(work, z, step, tangent, moves[:, 2:], scales, size, remaining, done, failed, now.count + 1)

    def blank_sides(self) -> Any:
        return put(jnp.zeros((self.form.capacity.size, 4)), self.size, jnp.array([-1.0, 0, 0, 0]))

    def side(self, here: Linear, terms: Any, i: Any) -> Any:
        """The equation's rate and residual, and two residuals of the size that rounding leaves in it."""
        return jnp.concatenate([get(here.sides, i), EPSILON / 4 * get(terms, i) * self.common.scrambles(i, 2)])

    def terms(self, here: Linear, z: Any) -> tuple[Any, Any]:
        """The sum of the magnitudes of each equation's terms, and that of the Jacobian's entries."""
        common = self.common

        def include(i: Any, carry: Any) -> Any:
            entry = jnp.abs(get(here.entries, i))
            return add(carry[0], common.rows.whole(i), entry * jnp.abs(get(z, common.columns.whole(i)))), carry[
                1
            ] + entry

        return loop(0, common.rows.length, include, (jnp.zeros_like(z), jnp.array(0.0)))

    def along(self, vectors: Any) -> Any:
        return loop(
            0, self.size + 1, lambda i, sum: sum + get(vectors, i) * get(self.normal, i), jnp.zeros(vectors.shape[1])
        )

    def largest(self, vectors: Any) -> Any:
        def include(i: Any, sizes: Any) -> Any:
            kind = self.common.kinds.whole(i)
            return put(sizes, kind, jnp.maximum(get(sizes, kind), jnp.abs(get(vectors, i)).max()))

        return loop(0, self.size, include, jnp.zeros(self.form.kinds))

    def relative(self, vectors: Any, scales: Any) -> Any:
        return (self.largest(vectors) / scales).max()

    def errors(self, last: _Iterate, pace: Any) -> tuple[Any, Any, Any]:
        """As `Corrected.parts`, and then the defects."""

        def size(shifts: Any) -> Any:
            excess = jnp.where(self.request.along_path > 0, excused(jnp, pace) * self.along(shifts), 0.0)
            return self.relative(shifts - last.tangent[:, None] * excess, last.scales)

        residuals, defects = self.form.defects(self.tables, last.z, last.step, last.scales, last.work.here)
        local = loop(
            0, self.request.intervals.astype(int), lambda i, most: jnp.maximum(most, get(defects, i)[0]), 0 * pace
        )
        return jnp.maximum(size(solve(self.band, last.work.factors, residuals)), local), size(last.round_off), defects
