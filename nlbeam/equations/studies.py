"""A user's equation as the cases of a sweep over its own parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.equations.problem import EquationProblem
from nlbeam.equations.solution import EquationSolution, FieldProbe
from nlbeam.errors import ModelError
from nlbeam.models.model import Model
from nlbeam.results.outputs import Critical, Frequency, Output, Probe
from nlbeam.sweeps.fingerprints import digest
from nlbeam.sweeps.job import OwnCase

Solve = Callable[[Mapping[str, Any], float], tuple[EquationSolution, Warning | None]]


@dataclass(frozen=True)
class Equation(Model):
    """What stands for the model in a sweep's store and Dataset."""

    name = "equation"


@dataclass(frozen=True, eq=False)
class Case(OwnCase):
    solve: Solve
    problem: str  # as `problem_digest` gives it
    parameters: dict[str, Any]

    def solved(self, tol: float) -> tuple[EquationSolution, bool]:
        solution, caution = self.solve(self.parameters, tol)
        return solution, caution is not None

    def text(self) -> str:
        return f"{self.problem} {self.parameters}"


def case_of(solve: Solve, problem: str, /, **parameters: Any) -> Case:
    return Case(solve, problem, parameters)


def problem_digest(problem: EquationProblem, guess: Polynomials, *settings: Any) -> str:
    """The functions count by the operations that they perform now, and by every number in them."""
    equations = problem.equations
    functions = (*equations.pieces, equations.conditions, *equations.joins)
    functions += tuple(function.in_time for function in equations.functions if function.in_time)
    texts = [function and (function.program.text(), digest(function.numbers.tobytes())) for function in functions]
    numbers = digest(problem.values.tobytes() + guess.values.tobytes())
    return digest(repr([texts, numbers, equations.signature, equations.interval, *settings]))


def check_own_output(output: Output, what: str, probe: Callable[[str, Any], Probe]) -> None:
    if isinstance(output, Critical | Frequency) or type(output) is Probe:
        raise ModelError(f"{what} is {output!r}, which is for a structure. Use the BVP's own probe, or a function.")
    if isinstance(output, FieldProbe):  # it may be another problem's
        probe(output.field, output.at)
