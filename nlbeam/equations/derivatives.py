"""The derivative of an output of a user's equation by one of its parameters."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.newton import Corrected
from nlbeam.engine.refinement import moved_to, settle
from nlbeam.engine.system import System
from nlbeam.equations.following import moving_in
from nlbeam.equations.presenter import EquationPresenter, found_on
from nlbeam.equations.solution import EquationSolution
from nlbeam.equations.solving import Found
from nlbeam.errors import ConvergenceError, NlbeamError, NoDerivativeError
from nlbeam.parameters.differences import DIGITS, Slope, agreed_slope, one_sided_slope
from nlbeam.results.outputs import Probe
from nlbeam.structure.checks import number
from nlbeam.user_code import call_user

# A solution is found this finely, since its derivative loses a few digits.
FINE_TOL = 1e-11
# The mesh is halved at most so many times for the derivative's sake.
MOST_DERIVATIVE_MESHES = 5
# The derivative is checked against solutions this far to each side, beside the parameter's scale, in turn.
CONFIRMING_STEPS = (1e-3, 1e-5)
# The steps are shorter where the solution moves faster than the parameter, by at most this factor.
FASTEST_PACE = 1e4
# They must confirm it to this share.
CONFIRMED = 1e-3


class Response:
    """An output near a solution, as the parameter `name` of this number moves.

    The implicit function theorem gives the change of the solution, from JAX's derivatives of the equations. Only the
    output, which may be any function, is then differenced along that change.
    """

    def __init__(self, found: Found, index: int, name: str, output: Any, presenter: EquationPresenter) -> None:
        self.name = name
        self.output = output
        self.presenter = presenter
        self.value = float(found.problem.values[0, index])
        self.scale = abs(self.value) or 1.0
        system, z = moving_in(found, index, name, self.scale)
        if not system.linearise(z).sound[0]:
            raise self._none("the derivative of the equations by it is NaN or infinite")
        self.state = self._solved(system, z)
        if self.state.error[0] > DIGITS / 10:
            raise self._none("the solution lies at a fold or a bifurcation, or close to one. Move away from it")
        self.size = abs(self._output(self.state.system, self.state.z))
        if isinstance(output, Probe) and output.at is not None:
            self.size = abs(self._solution(self.state.system, self.state.z).extreme(output.field)[1])

    def _none(self, why: str) -> NoDerivativeError:
        return NoDerivativeError(f"There is no derivative by {self.name!r} at {self.value:g}: {why}.")

    def _solved(self, system: System, z: Array) -> Corrected:
        """With a tangent from the Jacobian at the solution itself."""
        try:
            state = settle(system, z, FINE_TOL)
        except ConvergenceError as error:
            raise self._none("the solution lies at a fold or a bifurcation. Move away from it") from error
        return state.system.correct(state.z, None, FINE_TOL, along_path=False)

    def _solution(self, system: System, z: Array) -> EquationSolution:
        return self.presenter.found(replace(found_on(system, z), error=FINE_TOL), float(z[0, -1]), Gauss.name)

    def _output(self, system: System, z: Array) -> float:
        return number(call_user(self.output, self._solution(system, z)), "The output")

    def _moved(self, state: Corrected, change: float) -> float:
        try:
            return self._output(state.system, state.z + change * state.tangent)
        except NlbeamError:  # such as a place that this side's interval does not hold
            return np.nan

    def _sides(self, state: Corrected) -> list[Slope]:
        function = cache(partial(self._moved, state))
        slopes = (one_sided_slope(function, sense * self.scale, self.size) for sense in (-1, 1))
        if not (sides := [slope for slope in slopes if slope is not None]):
            raise self._none("the output has no value to either side")
        return sides

    def derivative(self) -> float:
        """A mesh that resolves the solution need not resolve its change, so it is halved until that has settled."""
        state = self.state
        for _ in range(MOST_DERIVATIVE_MESHES):
            coarse = state
            finer, (z, ahead) = moved_to(state.system, state.system.mesh.split(2), state.z + [[0], [1]] * state.tangent)
            state = finer.correct(z[None], None, FINE_TOL, along_path=False)
            sizes = np.maximum(finer.largest(state.tangent), 1e-3 * state.scales / self.scale)
            if (doubt := float((finer.largest(state.tangent - (ahead - z)) / sizes).max())) < DIGITS / 10:
                break
        self._confirm(coarse)
        sides = [side._replace(error=side.error + doubt * abs(side.value)) for side in self._sides(state)]
        return agreed_slope(sides, self.name, self.value, self.size)

    def _confirm(self, state: Corrected) -> None:
        """JAX gives a jump of the rates no derivative, though the solution changes if the jump moves."""
        with np.errstate(over="ignore"):
            pace = float(state.relative(state.tangent)[0]) * self.scale
        for share in CONFIRMING_STEPS:
            steps = share * self.scale / np.clip(pace, 1.0, FASTEST_PACE) * np.array([-1, 1])
            if any(self._agrees(state, step) for step in steps):
                return
        raise self._none(
            "the solutions beside it do not change as the derivatives of the equations say. It may lie at a fold or a "
            "bifurcation. If the rates jump at a place that moves, end a piece there"
        )

    def _agrees(self, state: Corrected, step: float) -> bool:
        try:
            there = settle(state.system, state.z + step * state.tangent, FINE_TOL)
        except ConvergenceError:
            return False
        here, foretold = state.system.transfer(state.z + [[0], [step]] * state.tangent, there.system)
        # Beside the scales of the state, and of its change.
        sizes = np.maximum(there.system.largest(foretold - here).max(), there.scales * abs(step) / self.scale)
        return bool((there.system.largest(there.z - foretold) <= CONFIRMED * sizes).all())
