"""An output for structures close to a solved one, to first order, by the implicit function theorem.

Each response solves once, and keeps the Jacobian. A neighbour then costs only its residual and one back-substitution.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from nlbeam.analysis.eigenproblem import Eigenproblem
from nlbeam.analysis.static import static_state
from nlbeam.arrays import Array
from nlbeam.errors import NoDerivativeError
from nlbeam.models.model import Model
from nlbeam.network.network import Network
from nlbeam.results.outputs import Probe
from nlbeam.results.reading import unit_of
from nlbeam.results.solution import Solution
from nlbeam.solvers.linear import solve_static
from nlbeam.solvers.system import Linearised, System
from nlbeam.structure.checks import number

# The state is solved this finely, since its derivative loses a few digits.
TOL = 2e-12
# A fold or bifurcation this close, relative to the load, or a second root this close to a critical one, is at it.
AT_EVENT, REPEATED = 1e-6, 1e-8
_KINDS = {"ux": 0, "uy": 0, "rotation": 1, "moment": 3, "m": 3}


class Response:
    """Called with a network in the same units and arrangement. `size` is the scale of the output."""

    size: float
    unstable: int | None = 0

    def __call__(self, network: Network) -> float:
        raise NotImplementedError


class StateResponse(Response):
    def __init__(self, network: Network, model: Model, load_factor: float, output: Callable[[Any], Any]) -> None:
        self.output, self.load_factor = output, load_factor
        if model._linear:
            static = static_state(network, model, load_factor)
            self.equations, self.z, self.error = static.equations, static.z, static.error
        else:
            self._load(network, model)
        system = self.equations.system
        self.residual = system.linearise(self.z).residual
        self.size = abs(self(network))
        if isinstance(output, Probe):
            kind = system.scales(self.z, 1e-3)[0, _KINDS.get(output.field, 2)]
            self.size = max(self.size, float(kind * unit_of(network, output.field)))

    def _load(self, network: Network, model: Model) -> None:
        from nlbeam.analysis.continuation.loading import MOST_STEPS, from_zero, load_to, settle
        from nlbeam.analysis.continuation.until import Until

        beyond = Until(self.load_factor * (1 + 100 * AT_EVENT))
        path = from_zero(network, model, beyond, 1e-8, MOST_STEPS, stop_at_fold=True)
        for leg, mark in path.marks():
            if abs(leg.points[mark.sigma].z[-1] / self.load_factor - 1) < AT_EVENT:
                raise NoDerivativeError(
                    f"There is no derivative at load factor {self.load_factor:.9g}: the structure is at a {mark.kind}, "
                    "where its state does not depend smoothly on the parameters. Move away from it"
                    + (", or follow it with trace_fold." if mark.reverses else ", or differentiate Critical().")
                )
        reached = load_to(network, model, self.load_factor, 1e-8)
        result = settle(reached.equations.system, reached.z, TOL)
        self.z, self.error, self.unstable = result.z, float(result.error[0]), reached.unstable
        self.equations = result.equations.system.linearise(result.z)

    def __call__(self, network: Network) -> float:
        if network.redundancy and self.equations.system.model._linear:
            # The forces of its locks come from a least-squares problem, outside the Jacobian.
            system = self.equations.system
            network = solve_static(network, system.model, self.load_factor, system.mesh).fields.network
        system, z = self.equations.system.of(network), self.z.copy()
        z[:, :-1] -= self.equations.solve(system.linearise(self.z).residual - self.residual)
        return number(self.output(Solution(system.fields(z), self.error, "compiled", self.unstable)), "The output")


class CriticalResponse(Response):
    """With the mode φ and its adjoint ψ, a change δJ of the Jacobian moves the root by −ψ δJ φ / ψ J' φ."""

    def __init__(self, network: Network, mode: int) -> None:
        problem = Eigenproblem(network)
        self.size = factor = float(problem.roots(mode, 1e-13)[mode - 1])
        if (repeats := problem.count(factor * (1 + REPEATED)) - problem.count(factor * (1 - REPEATED))) > 1:
            raise NoDerivativeError(
                f"There is no derivative of the critical load {factor:.9g}: it is a repeated root, at which "
                f"{repeats} modes cross. Move a parameter slightly to one side."
            )
        self.equations: Linearised = problem.gauge(factor).equations
        self.mode = self.equations.null_vectors(1)
        system, step = self.equations.system, 1e-3 * factor
        self.residual = self._residual(system, factor)
        values = [self._along_adjoint(self._residual(system, factor + i * step)) for i in (-2, -1, 1, 2)]
        self.rate = float(np.dot(values, [1, -8, 8, -1])) / (12 * step)

    def _residual(self, system: System, factor: float) -> Array:
        return system.linearise(np.append(self.mode, factor)[None]).residual

    def _along_adjoint(self, residual: Array) -> float:
        """At the root, the inverse of the Jacobian is φ ψ times a very large number."""
        return float(self.equations.solve(residual - self.residual)[0] @ self.mode[0])

    def __call__(self, network: Network) -> float:
        system = self.equations.system.of(network.homogeneous())
        return self.size - self._along_adjoint(self._residual(system, self.size)) / self.rate
