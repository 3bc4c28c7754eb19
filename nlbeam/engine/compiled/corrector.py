"""The call of the compiled corrector, and its results in the form that `engine.newton` gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.compiled.form import REPORTED, REQUESTED, Common, Form, Report, Request
from nlbeam.engine.compiled.newton import corrections
from nlbeam.engine.compiled.packing import band_of, packed, storage
from nlbeam.engine.jax_scope import jax_scope
from nlbeam.engine.kernels import kernel
from nlbeam.engine.newton import DIFFERENCE, Corrected, parameter_normal, vanishing_floor
from nlbeam.engine.system import Defects, Linearisation, System, trial_vectors


@dataclass(frozen=True, eq=False)
class CompiledCorrector:
    """For one system. `stride` is how far apart the tables of its cases lie, or zero if it has only one."""

    form: Form
    tables: Array
    stride: int
    intervals: int

    @staticmethod
    def of(system: System, form: Form, shared: Sequence[Array], own: Sequence[Array]) -> "CompiledCorrector | None":
        """With the form's tables, of which the `own` ones lead with the axis of the cases. None if they do not fit."""
        pattern, capacity = system.pattern, form.capacity
        band = band_of(pattern.rank, pattern.rows, pattern.columns)
        if pattern.size >= capacity.size or len(pattern.rows) > capacity.entries or storage(band) > capacity.storage:
            return None
        common = Common(system.kinds, pattern.rows, pattern.columns, trial_vectors(pattern.size)[:2].T)
        if (found := packed([*band, *common, *shared], own, capacity.tables)) is None:
            return None
        intervals = len(system.mesh) // (1 + system.mesh.paired)
        return CompiledCorrector(form, found[0], found[1] * (max(map(len, own)) > 1), intervals)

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
        (count, size), floor, kinds = z.shape, vanishing_floor(tol), self.form.kinds
        members = np.empty((count, 2 * size))
        members[:, :size], members[:, size:] = z, parameter_normal(z) if normal is None else normal
        request = Request(0, self.stride, self.intervals, tol, floor, along_path, estimate, counted)
        results = self._results(request, members, len(Report._fields) + kinds + 3 * size + 2 * self.intervals)
        report, first = Report(*results.T[: len(Report._fields)]), len(Report._fields) + kinds
        z, step, tangent = (results[:, first + i * size : first + (i + 1) * size] for i in range(3))
        equations, scales = _Reported(system, z - step, report), results[:, first - kinds : first]
        normal = members[:, size:]
        result = Corrected(
            z, report.converged > 0, equations, step, tangent, normal, scales, report.remaining, along_path
        )
        known = vars(result)
        known["_pace"] = report.pace
        if estimate:
            local, modes = results[:, first + 3 * size :: 2], results[:, first + 3 * size + 1 :: 2]
            known["parts"], known["defects"] = (report.mesh_error, report.round_off), Defects(z[:0], local, modes)
        if counted and along_path:
            known["slope"] = (report.log_size - report.log_size_beside) / DIFFERENCE
        return result

    def _results(self, request: Request, members: Array, width: int) -> Array:
        """A row of this width for each member. A batch that is too large for one call takes several."""
        capacity, head, stride = self.form.capacity, len(request), self.stride
        most = min((REQUESTED - head - capacity.size) // members.shape[1], (REPORTED - 2 * capacity.size) // width)
        most, running = min(most, capacity.tables // stride) if stride else most, []
        with jax_scope():
            run = kernel(corrections, (self.form,), ((capacity.tables,), (REQUESTED,)))
            for first in range(0, len(members), most):
                part, batch = members[first : first + most], np.empty(REQUESTED)
                batch[:head], batch[head : head + part.size] = (len(part), *request[1:]), part.ravel()
                running.append((run(self.tables[first * stride : first * stride + capacity.tables], batch), len(part)))
            return np.concatenate([np.asarray(found)[: count * width] for found, count in running]).reshape(-1, width)


class _Reported(Linearisation):
    """What the compiled corrector has reported of its last Jacobians. Anything more is worked out on request."""

    def __init__(self, system: System, z: Array, report: Report) -> None:
        self.system, self.z, self.pattern, self.sound = system, z, system.pattern, report.converged > 0
        self.factors, self._unstable = cast(Any, _ReportedFactors(self, report)), report.unstable

    @cached_property
    def whole(self) -> Linearisation:
        return self.system.linearise(self.z, estimate=True)

    @cached_property
    def residual(self) -> Array:
        return self.whole.residual

    @cached_property
    def rate(self) -> Array:
        return self.whole.rate

    @cached_property
    def entries(self) -> Array:
        return self.whole.entries

    @cached_property
    def unstable(self) -> Array | None:
        if not self.system.counts_unstable:
            return None
        if np.isnan(self._unstable[self.sound].sum()) or not self.sound.any():
            return self.whole.unstable
        return np.where(self.sound, self._unstable, 0).astype(int)

    def defects(self, step: Array, scales: Array) -> Defects:
        return self.whole.defects(step, scales)


class _ReportedFactors:
    def __init__(self, equations: _Reported, report: Report) -> None:
        self.sign, self.log_size = report.sign.astype(int), report.log_size
        self._system, self._z = equations.system, equations.z

    @cached_property
    def _whole(self) -> Linearisation:
        return self._system.linearise(self._z)

    def solve(self, right: Array) -> Array:
        return self._whole.factors.solve(right)
