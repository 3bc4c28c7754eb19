"""Where a path is to end, and how finely it is to be followed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.results.outputs import Probe
from nlbeam.results.reading import read
from nlbeam.solvers.system import System
from nlbeam.structure.checks import number, tolerance, whole


@dataclass(frozen=True)
class Until:
    """The value that a probe is to reach, or with no probe the load factor."""

    value: float
    probe: Probe | None = None

    @staticmethod
    def parse(until: Any) -> "Until":
        if isinstance(until, tuple | list) and len(until) == 2 and isinstance(until[0], Probe):
            return Until(number(until[1], "The value in until"), until[0])
        if isinstance(until, tuple | list | Probe):
            raise ModelError(f"until is {until!r:.80}. Give a load factor, or a pair such as (Probe('uy', 0.5), -0.1).")
        return Until(number(until, "until"))

    @property
    def load(self) -> float | None:
        return None if self.probe else self.value

    def gap(self, system: System, z: Array) -> Array:
        if self.probe is None:
            return z[:, -1] - self.value
        return np.concatenate([read(part, self.probe.field, self.probe.at) for part in system.batches(z)]) - self.value

    def describe(self, parameter: str = "load factor") -> str:
        return f"{self.probe or parameter} = {self.value:.9g}"


@dataclass(frozen=True)
class Options:
    min_points: int
    max_points: int
    tol: float
    # How many times shorter than usual the steps are.
    caution: float = 1.0

    @staticmethod
    def checked(min_points: Any, max_points: Any, tol: Any, step: Any = 1.0) -> "Options":
        most = whole(max_points, "max_points", 2, limits.PATH_POINTS)
        if not 1e-3 <= number(step, "step") <= 1:
            raise ModelError(f"step is {step:g}. Give a value from 0.001 to 1: it shortens the steps by that factor.")
        return Options(
            min(whole(min_points, "min_points", 1, limits.PATH_POINTS), most), most, tolerance(tol), 1 / step
        )
