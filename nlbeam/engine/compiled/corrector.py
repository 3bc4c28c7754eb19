"""The call of the compiled corrector, and its results in the form that `engine.newton` gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.compiled.form import REPORTED, REQUESTED, Common, Form, Report, Request
from nlbeam.engine.compiled.packing import Band, band_of, packed, storage
from nlbeam.engine.compiled.program import corrections
from nlbeam.engine.compiled.reported import Reported
from nlbeam.engine.continuation.stepper import Attempt, Foreseen, Stepper
from nlbeam.engine.jax_scope import jax_scope
from nlbeam.engine.kernels import kernel
from nlbeam.engine.linear.factor import Pattern
from nlbeam.engine.newton import DIFFERENCE, Corrected, parameter_normal, vanishing_floor
from nlbeam.engine.refinement import mode_limit
from nlbeam.engine.system import Defects, Linearisation, System, trial_vectors

# A march may go past the path's end. So it makes no more attempts than have this many intervals between them.
MARCHED_INTERVALS = 48


@dataclass(frozen=True, eq=False)
class CompiledCorrector:
    """For one system. `stride` is how far apart the tables of its cases lie, or zero if it has only one."""

    form: Form
    tables: Array
    stride: int
    intervals: int

    @staticmethod
    def of(
        system: System, form: Form, used: Array, shared: Sequence[Array], own: Sequence[Array]
    ) -> "CompiledCorrector | None":
        """With the form's tables, of which the `own` ones lead with the axis of the cases. None if they do not fit.

        The form gives only the entries of the pattern that are `used`. The others are zero.
        """
        capacity, pattern = form.capacity, system.pattern
        if pattern.size >= capacity.size or len(pattern.rows) > capacity.entries:
            return None
        if storage(band := _band(pattern)) > capacity.storage:
            return None
        band = band._replace(slots=band.slots[used])
        common = Common(system.kinds, pattern.rows[used], pattern.columns[used], trial_vectors(pattern.size)[:2].T)
        if (found := packed([*band, *common, *shared], own, capacity.tables)) is None:
            return None
        return CompiledCorrector(form, found[0], found[1] * (max(map(len, own)) > 1), len(system.mesh) // 2)

    def correct(
        self,
        system: System,
        z: Array,
        normal: Array | None,
        tol: float,
        along_path: bool,
        estimate: bool,
        counted: bool,
    ) -> Corrected:
        members = np.empty((len(z), 2, z.shape[1]))
        members[:, 0], members[:, 1] = z, parameter_normal(z) if normal is None else normal
        request = self._request(system, tol, along_path, estimate, counted)
        return self._corrected(system, request, self._in_parts(request, members), members[:, 1])

    def inspect(self, system: System, z: Array, counted: bool) -> Linearisation:
        request = self._request(system, 1.0, False, False, counted)._replace(solves=False)
        results = self._in_parts(request, z[:, None].repeat(2, axis=1))
        return Reported(system, z, Report(*results.T[: len(Report._fields)]))

    def march(self, stepper: Stepper, aim: float, most: int, beside: Array | None) -> tuple[list[Foreseen], float]:
        """A single path's next attempts, as far as each leads plainly to another, and the test function `beside` it."""
        system, tol, size = stepper.system, stepper.tol, stepper.z.shape[1]
        first, foreseen = self._width(size), []
        width = first + 5 + self.form.kinds + 6 * size
        members = max(min(most, MARCHED_INTERVALS // self.intervals, self._reported(width)), 1)
        own = True, True, beside is not None, aim, stepper.caution, stepper.retried[0], mode_limit(tol)
        request = Request(members, size, 0, self.intervals, tol, vanishing_floor(tol), True, True, True, *own)
        given = stepper.z, stepper.stride, stepper.bend, stepper.z if beside is None else beside, stepper.sizes
        rows, value = self._run(request, np.concatenate(given, axis=1), 0, width)
        for row in rows[:, None]:
            vectors, (factor, lands, converged, room) = row[0, -6 * size :].reshape(6, 1, -1), row.T[first : first + 4]
            ends, normal, scale, sizes = vectors[:4], vectors[4], vectors[5], row[:, first + 4 : -6 * size]
            result = self._corrected(system, request, row, normal)
            result.z[:, -1] = ends[1, :, -1]
            attempt = Attempt(result, ends, normal, scale, sizes, lands > 0, converged > 0, room)
            foreseen.append(Foreseen(aim, factor, attempt))
        return foreseen, value

    def _request(self, system: System, tol: float, *flags: bool) -> Request:
        return Request(0, system.dimension + 1, self.stride, self.intervals, tol, vanishing_floor(tol), *flags)

    def _width(self, size: int) -> int:
        """Of a member's results."""
        return len(Report._fields) + self.form.kinds + 2 * self.intervals + 3 * size

    def _reported(self, width: int) -> int:
        """How many rows one call can give. It writes each vector at its full capacity."""
        return (REPORTED - self.form.capacity.size) // width

    def _in_parts(self, request: Request, members: Array) -> Array:
        """A batch that is too large for one call takes several."""
        capacity, width = self.form.capacity, self._width(request.size)
        most = min((REQUESTED - len(request) - capacity.size) // members[0].size, self._reported(width))
        most = min(most, capacity.tables // self.stride) if self.stride else most
        parts = [(members[first : first + most], first * self.stride) for first in range(0, len(members), most)]
        found = [self._run(request._replace(members=len(part)), part, at, width)[0] for part, at in parts]
        return np.concatenate(found) if len(found) > 1 else found[0]

    def _run(self, request: Request, given: Array, start: int, width: int) -> tuple[Array, float]:
        """A row of this width for each member, whose tables lie from `start` on, and what `march` adds."""
        batch, room = np.empty(REQUESTED), self.form.capacity.tables
        batch[: len(request)], batch[len(request) : len(request) + given.size] = request, given.ravel()
        with jax_scope():
            run = kernel(corrections, (self.form,), ((room,), (REQUESTED,)))
            results = np.asarray(run(self.tables[start : start + room], batch))
        return results[2 : 2 + int(results[0]) * width].reshape(-1, width).copy(), results[1]

    def _corrected(self, system: System, request: Request, results: Array, normal: Array) -> Corrected:
        report, size = Report(*results.T[: len(Report._fields)]), request.size
        defects = len(report) + self.form.kinds
        first = defects + 2 * self.intervals
        z, step, tangent = (results[:, i : i + size] for i in range(first, first + 3 * size, size))
        equations, scales = Reported(system, z - step, report), results[:, len(report) : defects]
        result = Corrected(
            z, equations.sound, equations, step, tangent, normal, scales, report.remaining, request.along_path
        )
        known = vars(result)
        if request.estimate:
            known["_pace"], known["parts"] = report.pace, (report.mesh_error, report.round_off)
            known["defects"] = Defects(z[:0], results[:, defects:first:2], results[:, defects + 1 : first : 2])
        if request.counted and request.along_path:
            known["slope"] = (report.log_size - report.log_size_beside) / DIFFERENCE
        return result


@lru_cache(maxsize=64)
def _band(pattern: Pattern) -> Band[Array]:
    return band_of(pattern.rank, pattern.rows, pattern.columns)
