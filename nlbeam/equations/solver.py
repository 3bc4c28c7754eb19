"""A user's equation, solved for the parameters and the guess of one call."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlbeam.analysis.cautions import CAUSES, WORST_ERROR
from nlbeam.engine.continuation.until import Options
from nlbeam.equations.description import Description, check_parameter
from nlbeam.equations.following import reach_stably
from nlbeam.equations.guesses import guessed
from nlbeam.equations.interval import check_order, far_from_zero
from nlbeam.equations.presenter import EquationPresenter
from nlbeam.equations.searching import search
from nlbeam.equations.solution import EquationSolution, without_time
from nlbeam.equations.solving import Found
from nlbeam.errors import AccuracyWarning, ConvergenceError, ModelError
from nlbeam.structure.checks import number

Answer = tuple[EquationSolution, AccuracyWarning | None]


@dataclass(frozen=True, eq=False)
class Solver:
    """`guess` and `parameters` are the problem's own, which a call may change."""

    description: Description
    guess: dict[str, Any]
    parameters: dict[str, float]

    def moving(self, name: Any) -> int:
        """The number of a parameter that a study is to vary."""
        if check_parameter(name, self.parameters) in self.description.free:
            raise ModelError(f"{name!r} is free, so the problem decides it. Vary a parameter that is given.")
        return list(self.parameters).index(name)

    def presenter(self, *names: str) -> EquationPresenter:
        return EquationPresenter(self.description.shapes, tuple(self.parameters), names)

    def values(self, guess: Any) -> dict[str, float]:
        """The parameters to which a guess belongs: those of an earlier solution, or else the problem's own."""
        earlier = guess.parameters if isinstance(guess, EquationSolution) else {}
        return {name: earlier.get(name, value) for name, value in self.parameters.items()}

    def _checked(self, parameters: Any) -> dict[str, float]:
        if not isinstance(parameters, Mapping):
            raise ModelError(f"parameters is {parameters!r:.60}. Give a dict from names to values.")
        return {
            check_parameter(name, self.parameters): number(value, f"The parameter {name!r}")
            for name, value in parameters.items()
        }

    def found(self, parameters: Any, guess: Any, method: str, tol: float) -> Found:
        earlier = isinstance(guess, EquationSolution)
        before = self.values(guess)
        values = before | self._checked(parameters)
        check_order(self.description.interval, values)
        problem = self.description.problem(values)
        first = guessed(self.description, problem, self.guess, guess)
        # A guess of the call's own is meant for the call's own parameters.
        origin = np.array(list((before if guess is None or earlier else values).values()))
        return search(self.description, problem, first, origin, method, tol, keeps_mesh=earlier)

    def answer(self, options: Options, guess: Any, method: str, parameters: Any, tol: float) -> Answer:
        """The solution, and what is to be said of its accuracy."""
        if options.stable:
            return self._solved(self._stable(options.jump, guess, parameters, tol), method, {}, tol)
        return self._solved(guess, method, parameters, tol)

    def _stable(self, jump: bool, guess: Any, parameters: Any, tol: float) -> EquationSolution:
        """Each parameter is moved to its value in turn, along stable branches."""
        values = self._checked(parameters)
        options = Options(tol, stable=True, jump=jump, flutter=True)
        found = self.found({name: values[name] for name in self.description.free if name in values}, guess, "auto", tol)
        if not found.problem.has_time:
            raise without_time("stable=True")
        solution = self.presenter().found(found, 0.0, "compiled")
        for name, value in values.items():
            if name not in self.description.free and value != solution.parameters[name]:
                start = self.found({}, solution, "auto", tol)
                solution = self.presenter(name).solution(reach_stably(start, self.moving(name), name, value, options))
        return solution

    def _solved(self, guess: Any, method: str, parameters: Any, tol: float) -> Answer:
        found = self.found(parameters, guess, "auto" if method == "compiled" else method, tol)
        cause = "mesh" if found.cause == "mesh" else "round-off"
        solution = self.presenter().found(found, 0.0, "compiled" if method == "auto" else method)
        far = far_from_zero(np.array(solution.interval), tol)
        hint = ", as when the problem is close to one that has no single solution, or its terms all but cancel"
        why = f"{CAUSES[cause]}{hint if cause == 'round-off' and not far else ''}.{far}"
        if not found.error <= max(WORST_ERROR, tol):
            raise ConvergenceError(
                f"The error stays at about {found.error:.0e}: {why}{'' if far else ' Check the conditions.'}"
            )
        if found.error > tol:
            said = f"This solution has an error of about {found.error:.0e}, above tol = {tol:g}: {why}"
            return solution, AccuracyWarning(said)
        if found.cause == "singular":
            return solution, AccuracyWarning(
                "The equations are singular at this solution, so it may be one of infinitely many. "
                "Check that no condition repeats another, and that something decides each free parameter."
            )
        return solution, None
