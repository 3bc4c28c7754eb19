"""A linearisation of which compiled code has given only the determinant and the count."""

from functools import cached_property
from typing import Any, cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.compiled.form import Report
from nlbeam.engine.system import Defects, Linearisation, System


class Reported(Linearisation):
    """Anything more is worked out on request."""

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
        counts, system = np.where(self.sound, self._unstable, 0), self.system
        if len(left := np.flatnonzero(np.isnan(counts))):
            own = system.pick(left) if system.compiled and system.compiled.stride else system
            counts[left] = own.linearise(self.z[left]).unstable
        return counts.astype(int)

    @cached_property
    def count(self) -> int | None:
        known = self.system.counts_unstable and self._unstable[0] >= 0
        return int(self._unstable[0]) if known else super().count

    def defects(self, step: Array, scales: Array) -> Defects:
        return self.whole.defects(step, scales)


class _ReportedFactors:
    def __init__(self, equations: Reported, report: Report) -> None:
        self.sign, self.log_size = report.sign.astype(int), report.log_size
        self._system, self._z = equations.system, equations.z

    @cached_property
    def _whole(self) -> Linearisation:
        return self._system.linearise(self._z)

    def solve(self, right: Array) -> Array:
        return self._whole.factors.solve(right)
