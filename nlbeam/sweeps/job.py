"""What a sweep is asked to compute, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlbeam.analysis.builder import Build
from nlbeam.arrays import Array
from nlbeam.engine.continuation.until import Options
from nlbeam.errors import ModelError, NlbeamError, TracedError
from nlbeam.models.catalogue import distinct_models
from nlbeam.models.model import Model
from nlbeam.results.outputs import Output, check_output
from nlbeam.sweeps.grid import Grid, check_size

OK = "ok"
PENDING = "not computed: the sweep was interrupted"
# What `solve` would have warned of, as bits of a case's flags.
UNSTABLE = 1
INEXACT = 2


def storable(text: str) -> str:
    """With escapes for the characters that a netCDF file cannot hold."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")


def check_outputs(outputs: Any, grid: Grid) -> dict[str, Output]:
    if not isinstance(outputs, Mapping) or not outputs or not all(isinstance(name, str) for name in outputs):
        example = "{'tip': Probe('uy', 'end')}"
        raise ModelError(f"outputs is {outputs!r:.60}. Give a dict from names to outputs, such as {example}.")
    for name in outputs:
        if name in grid.axes:
            raise ModelError(f"{name!r} names both an output and a parameter. Rename the output.")
    if "status" in (*outputs, *grid.axes):
        raise ModelError("The name 'status' is taken by each case's outcome. Rename that output or parameter.")
    return {name: check_output(output, f"The output {name!r}") for name, output in outputs.items()}


def check_models(models: Any, grid: Grid, outputs: dict[str, Output]) -> dict[str, Model]:
    """The distinct models, named as `compare` names them."""
    if isinstance(models, set | frozenset | Mapping):
        raise ModelError("The models are not a sequence, so their dimension would have no order. Give a list.")
    if "model" in (*outputs, *grid.axes):
        raise ModelError("The name 'model' is taken by the dimension of the models. Rename that output or parameter.")
    # A label taken from a Dataset is NumPy's own kind of string.
    named = distinct_models(str(model) if isinstance(model, str) else model for model in models)
    if not named:
        raise ModelError("The list of models is empty. Name at least one.")
    check_size(grid.size * len(named))
    return named


class OwnCase:
    """What `build` may return in place of a structure: a case that solves itself."""

    def solved(self, tol: float) -> tuple[Any, bool]:
        """The solution, and whether it misses the tolerance."""
        raise NotImplementedError

    def text(self) -> str:
        """All that decides the solution, in a form that stays the same from one run to the next."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Job:
    build: Build
    outputs: dict[str, Output]
    model: Model
    load_factor: float
    tol: float
    stable: bool = False
    jump: bool = False

    @property
    def options(self) -> Options:
        return Options(self.tol, stable=self.stable, jump=self.jump)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Per case: its `values` (case, output), its `status` and its `flags`."""

    values: Array
    status: Array
    flags: Array

    @staticmethod
    def blank(cases: int, outputs: int, status: str) -> "Outcomes":
        texts = np.empty(cases, object)
        texts.fill(status)
        return Outcomes(np.full((cases, outputs), np.nan), texts, np.zeros(cases, np.uint8))

    def fail(self, case: int, error: Exception, output: str | None = None) -> None:
        """Give a case its reason, unless it has one."""
        if isinstance(error, TracedError):
            raise error
        if self.status[case] == OK:
            reason = str(error) if isinstance(error, NlbeamError) else f"{type(error).__name__}: {error}"
            self.status[case] = storable(reason if output is None else f"The output {output!r} failed. {reason}")

    def insert(self, numbers: range, part: "Outcomes") -> None:
        where = slice(numbers.start, numbers.stop)
        self.values[where], self.status[where], self.flags[where] = part.values, part.status, part.flags
