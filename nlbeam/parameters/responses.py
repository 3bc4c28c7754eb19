"""An output for structures close to a solved one, to first order, by the implicit function theorem.

Each response solves once, and keeps the Jacobian. A neighbour then costs only its residual and one back-substitution.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from nlbeam.analysis.loading import check_arrived, first_system, from_zero
from nlbeam.arrays import Array
from nlbeam.buckling.second_order import static_state
from nlbeam.buckling.space import eigenproblem_of
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.refinement import settle
from nlbeam.errors import NoDerivativeError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.linear import solve_static
from nlbeam.mechanics.prepare import is_direct
from nlbeam.mechanics.scales import Kind
from nlbeam.models.model import Model
from nlbeam.network.network import Network
from nlbeam.results.derived import DERIVED
from nlbeam.results.outputs import Frequency, Probe
from nlbeam.results.reading import unit_of
from nlbeam.results.solution import Solution
from nlbeam.structure.checks import number
from nlbeam.user_code import call_user

# The state is solved this finely, since its derivative loses a few digits.
TOL = 2e-12
# A fold or bifurcation this close, relative to the load, or a second root this close to a critical one, is at it.
AT_EVENT = 1e-6
SECOND_ROOT = 1e-8
_KINDS = dict.fromkeys(("ux", "uy", "uz"), Kind.DISPLACEMENT) | dict.fromkeys(("rx", "ry", "rotation"), Kind.ROTATION)
_KINDS |= dict.fromkeys(("torque", "moment_y", "moment", "bimoment", "mx", "my", "m"), Kind.MOMENT)


class Response:
    """Called with a network in the same units and arrangement. `size` is the scale of the output."""

    size: float
    unstable: int | None = 0

    def __call__(self, network: Network) -> float:
        raise NotImplementedError


class StateResponse(Response):
    def __init__(
        self, network: Network, model: Model, load_factor: float, output: Callable[[Any], Any], stable: bool
    ) -> None:
        self.output = output
        self.load_factor = load_factor
        if is_direct(model, network):
            static = static_state(network, model, load_factor)
            self.system = static.system
            self.z = static.z
            self.error = static.error
        else:
            self._load(first_system(network, model, load_factor), Options(1e-8, stable=stable))
        system = self.system
        self.equations = system.linearise(self.z)
        if system.may_flutter and (growth := system.growth(self.z, 1e-8)):
            self.unstable = growth.growing
        self.size = abs(self(network))
        if isinstance(output, Probe) and output.field not in DERIVED:
            kind = system.scales(self.z, 1e-3)[0, _KINDS.get(output.field, Kind.FORCE)]
            self.size = max(self.size, float(kind * unit_of(network, output.field)))

    def _load(self, system: Equilibrium, options: Options) -> None:
        path = from_zero(system, Until.at(self.load_factor * (1 + 100 * AT_EVENT), "turn", "unstable"), options)
        for step, mark in path.marks():
            if abs(step.points[mark.sigma].z[-1] / self.load_factor - 1) < AT_EVENT:
                raise NoDerivativeError(
                    f"There is no derivative at load factor {self.load_factor:.9g}: the structure is at a {mark.kind}, "
                    "where its state does not depend smoothly on the parameters. Move away from it"
                    + (", or follow it with trace_fold." if mark.reverses else ", or differentiate Critical().")
                )
        if not (points := path.points_at(self.load_factor)):
            check_arrived(path, self.load_factor)
        result = settle(points[0].system, points[0].z[None], TOL)
        assert isinstance(result.system, Equilibrium)
        self.system = result.system
        self.z = result.z
        self.error = float(result.error[0])
        self.unstable = points[0].unstable

    def __call__(self, network: Network) -> float:
        if network.redundancy and is_direct(self.system.model, network):
            # The forces of its locks come from a least-squares problem, outside the Jacobian.
            network = solve_static(network, self.system.model, self.load_factor, self.system.mesh).fields.network
        system = self.system.of(network)
        z = self.z.copy()
        z[:, :-1] -= self.equations.solve(system.linearise(self.z).residual - self.equations.residual)
        value = call_user(self.output, Solution(system.fields(z), self.error, "compiled", self.unstable))
        if isinstance(self.output, Frequency) and np.isnan(value):
            raise NoDerivativeError(f"Mode {self.output.mode} grows, so it has no frequency. Lower the load.")
        return number(value, "The output")


class CriticalResponse(Response):
    """With the mode φ and its adjoint ψ, a change δJ of the Jacobian moves the root by −ψ δJ φ / ψ J' φ."""

    def __init__(self, network: Network, mode: int) -> None:
        problem = eigenproblem_of(network)
        self.size = factor = float(problem.roots(mode, 1e-13)[mode - 1])
        if (repeats := problem.count(factor * (1 + SECOND_ROOT)) - problem.count(factor * (1 - SECOND_ROOT))) > 1:
            raise NoDerivativeError(
                f"There is no derivative of the critical load {factor:.9g}: it is a repeated root, at which "
                f"{repeats} modes cross. Move a parameter slightly to one side."
            )
        self.system = problem.system(factor)
        self.equations = problem.equations(factor)
        self.mode = self.equations.null_vectors(1)
        system = self.system
        step = 1e-3 * factor
        self.residual = self._residual(system, factor)
        values = [self._along_adjoint(self._residual(system, factor + i * step)) for i in (-2, -1, 1, 2)]
        self.rate = float(np.dot(values, [1, -8, 8, -1])) / (12 * step)

    def _residual(self, system: Equilibrium, factor: float) -> Array:
        return system.linearise(np.append(self.mode, factor)[None]).residual

    def _along_adjoint(self, residual: Array) -> float:
        """At the root, the inverse of the Jacobian is φ ψ times a very large number."""
        return float(self.equations.solve(residual - self.residual)[0] @ self.mode[0])

    def __call__(self, network: Network) -> float:
        system = self.system.of(network.homogeneous())
        return self.size - self._along_adjoint(self._residual(system, self.size)) / self.rate
