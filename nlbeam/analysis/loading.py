"""Loading a structure from zero: the constant loads first, and then the scaled ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from nlbeam.analysis.convex import least_energy, may_be_convex
from nlbeam.analysis.cusps import CuspedEquilibrium
from nlbeam.analysis.leaving_rest import leave_rest
from nlbeam.analysis.stand_ins import blended
from nlbeam.analysis.taut import first_buckle
from nlbeam.analysis.watched import WatchedEquilibrium
from nlbeam.engine.cells.bvp import SolveBvp
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.cells.ivp import SolveIvp
from nlbeam.engine.cells.kind import Cells
from nlbeam.engine.cells.kinked import KinkedGauss
from nlbeam.engine.continuation.follow import from_bifurcation, from_state
from nlbeam.engine.continuation.level import is_level
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Options, Until, until_value
from nlbeam.engine.newton import Corrected
from nlbeam.engine.phase import with_phase_of
from nlbeam.engine.refinement import settle
from nlbeam.errors import ConvergenceError, NoSolutionError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.meshes import first_mesh
from nlbeam.mechanics.posing import problem_of
from nlbeam.mechanics.problem import StructureProblem
from nlbeam.models.model import Model
from nlbeam.network.mesh import smooth_pieces
from nlbeam.network.network import Network

# solve_bvp has order 4 only. So it first tries the way at this tolerance, which serves if nothing happens on it.
WAY_TOL = 1e-5
# A path that is given up has levelled off if its load moves at less than this share of the state's pace.
LEVELLED = 1e-6


class Reached(NamedTuple):
    """A state at a given load, as a batch of one, with the loads of bifurcations passed straight on the way."""

    state: Corrected
    bifurcations: Sequence[float] = ()

    @property
    def system(self) -> Equilibrium:
        return cast(Equilibrium, self.state.system)


def first_system(network: Network, model: Model, aim: float = 0.0, method: str = "compiled") -> Equilibrium:
    """On a mesh for a path to the load factor `aim`."""
    problem = problem_of(network, model)
    if method == "bvp":
        return WatchedEquilibrium(problem, first_mesh(network, aim, smooth_pieces(network)).split(2), SolveBvp)
    if method == "ivp":
        return WatchedEquilibrium(problem, first_mesh(network, aim), SolveIvp)
    assembly = CuspedEquilibrium if network.laws and network.laws.has_cusp else WatchedEquilibrium
    return assembly(problem, first_mesh(network, aim), own_cells(problem))


def own_cells(problem: StructureProblem) -> type[Cells]:
    return KinkedGauss if problem.may_have_kinks else Gauss


def unloaded(system: Equilibrium, options: Options) -> Reached:
    """The state at load factor zero. Laws that have no slope there leave their stand-ins in its equations."""
    if not system.network.load_sizes[0]:
        system = system if _is_smooth(system) else blended(system, 1.0)
        return Reached(system.correct(system.at_rest(), None, options.tol, along_path=False))
    try:
        preloaded = load_to(system.of(system.network.combined(1, 0)), 1.0, options.for_loading())
    except NoSolutionError as error:
        lacks = "stable solution" if options.stable else "solution"
        message = f"The constant loads alone have no {lacks}: the path ends at {100 * error.limit:.6g} % of them."
        raise NoSolutionError(message, 0.0) from error
    z = np.append(preloaded.state.z[0, :-1], 0.0)[None]
    loaded = preloaded.system.of(system.network)
    return Reached(
        settle(with_phase_of(preloaded.system, loaded, z[0]), z, options.tol), [0.0] * bool(preloaded.bifurcations)
    )


def from_zero(system: Equilibrium, until: Until, options: Options, start: Reached | None = None) -> Path:
    """The path that leaves load factor zero, where the state is `start` if that is known."""
    aim = next(iter(until.values), 0.0) or until.sense * np.inf
    if system.network.taut and not system.network.needs_preloading:
        return from_bifurcation(*first_buckle(system, np.sign(aim), options.tol), until, options)
    start = start or unloaded(system, options)
    step = start.system.first_steps(start.state.tangent, abs(aim))[0]
    if _is_smooth(system):
        return from_state(start.state, np.sign(aim) * step, until, options)
    z = start.state.z[0]
    error = float(start.state.error[0]) if start.state.z.any() else 0.0
    rest = Point(system.on(start.system.mesh), z, error, start.state.equations.count)
    if any(target.gap(rest.system, z[None])[0] == 0 for target in until.targets):
        return from_state(start.state, step, until, options)
    return leave_rest(rest, np.sign(aim) * step, until, options)


def _is_smooth(system: Equilibrium) -> bool:
    return system.network.laws is None or system.network.laws.smooth


def load_to(system: Equilibrium, load_factor: float, options: Options) -> Reached:
    """The state that is reached by loading from zero, or the reason why there is none."""
    if load_factor and may_be_convex(system) and (state := least_energy(system, load_factor, options.tol)):
        return Reached(state)
    until = until_value(load_factor, options)
    options = replace(options, located=np.inf if options.stable else 1)
    start = unloaded(system, options) if system.network.needs_preloading else None
    path = None
    if system.order < 8 and options.tol < WAY_TOL:
        path = from_zero(system, until, replace(options, tol=WAY_TOL), start)
    if path is None or (path.ending != Ending.INTERRUPTED and (path.marks() or path.last.z[-1] != load_factor)):
        path = from_zero(system, until, options, start)
    check_arrived(path, load_factor)
    passed = [] if options.stable else [float(step.points[mark.sigma].z[-1]) for step, mark in path.marks()]
    return Reached(path.settled(options.tol), [*(start.bifurcations if start else ()), *passed])


def check_arrived(path: Path, load_factor: float, unit: float = 1.0) -> None:
    """Raise the reason why a path that stops at folds did not come as far as this load.

    `unit` is the path's load factor at which the loads in question have the factor 1.
    """
    path.raise_interruption()
    here = float(path.last.z[-1]) / unit
    name = cast(Equilibrium, path.start.system).model.name
    if abs(load_factor) <= abs(here) * (1 + 1e-15):
        return
    none = f"The {name} model has no solution at load factor {load_factor:.9g}"
    if path.ending == Ending.UNSTABLE and path.detail:
        raise NoSolutionError(f"{none} that it comes to rest in: it snaps at {here:.9g}, and {path.detail}.", here)
    if path.ending == Ending.UNSTABLE:
        raise NoSolutionError(
            f"{none} that is stable and lies on the path from zero load: at {here:.9g} the structure buckles onto no "
            "stable branch, and snaps. Use postbuckle to follow it further, or jump=True to see where it lands.",
            here,
        )
    if path.ending == Ending.UNTIL:
        raise NoSolutionError(
            f"{none} on the path from zero load: it peaks at {here:.9g}, where the structure snaps. "
            "Use trace to follow it further, or stable=True with jump=True to see where it lands.",
            here,
        )
    if path.edge:
        limit = path.edge.limit / unit
        doubt = path.edge.doubt
        cause = path.edge.cause
        if abs(load_factor) >= abs(limit) * (1 + (doubt if doubt > 1e-8 else -1e-8)):
            known = f" (known to {doubt:.0e})" if doubt > 1e-6 else ""
            remedy = "" if cast(Equilibrium, path.start.system).network.laws else " The elastica has no such edge."
            raise NoSolutionError(f"{none}: {cause} at load factor {limit:.9g}{known}.{remedy}", limit)
        raise ConvergenceError(
            f"Load factor {load_factor:.9g} is so close to the edge of the {name} model, at {limit:.9g}, that the "
            f"slope cannot be resolved: {cause}. The solver reached {here:.9g}."
        )
    last = path.steps[-1] if path.ending == Ending.GIVEN_UP else None
    if last and is_level(last.ends[3], last.scale, last.tol, LEVELLED):
        raise NoSolutionError(
            f"{none} on the path from zero load: the load levels off at {here:.9g}, while the deflection grows on.",
            here,
        )
    raise ConvergenceError(
        f"The path from zero load stalled at load factor {here:.9g}, short of {load_factor:.9g}: "
        f"{path.detail or 'it needs too many steps'}. Use trace to see how it gets there."
    )
