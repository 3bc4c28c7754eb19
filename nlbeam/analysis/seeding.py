"""The bifurcation at which a buckled branch starts, for a given mode."""

import numpy as np

from nlbeam.analysis.buckle import buckle
from nlbeam.analysis.loading import first_system, from_zero
from nlbeam.analysis.taut import taut_bifurcation
from nlbeam.engine.continuation.branch_point import BranchPoint, Way
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import Mark
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.errors import ModelError, NoSolutionError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.mechanics.prepare import prepare_for_path
from nlbeam.models.model import Model
from nlbeam.results.stations import stations
from nlbeam.structure.structures import Structure

# The model's own bifurcation is sought up to these multiples of the critical load, in turn.
REACHES = (1.02, 1.5, 4.0)
# A bifurcation belongs to a buckling mode when their shapes have at least this cosine.
LIKENESS = 0.6


def seed(structure: Structure, model: Model, mode: int, until: Until, tol: float) -> tuple[BranchPoint, list[Way]]:
    """The bifurcation and its ways out. Where `buckle` does not apply, modes are counted along the path."""
    network = prepare_for_path(structure, model, may_buckle=True)
    system = first_system(network, model)
    sense = float(np.sign(next(iter(until.values), 1.0)) or 1.0)
    if network.taut and not network.needs_preloading:
        origin = taut_bifurcation(system, sense, mode, tol)
        return origin, origin.ways(tol)
    if network.taut:
        raise ModelError(
            "The constant loads must buckle this inextensible rod before it carries others. "
            "Use trace with stable=True, and switch at its events."
        )
    try:
        buckling = buckle(structure, mode)
    except ModelError:
        return _counted(system, mode, tol)
    return _matched(system, mode, float(buckling.factors[mode - 1]), buckling.modes[mode - 1]._fields, tol)


def _follow(system: Equilibrium, until: Until, tol: float) -> Path:
    path = from_zero(system, until, Options(tol))
    path.raise_interruption()
    return path


def _counted(system: Equilibrium, mode: int, tol: float) -> tuple[BranchPoint, list[Way]]:
    path = _follow(system, Until(events=frozenset({"bifurcation"}), skip=mode - 1), tol)
    if not isinstance(path.met, Mark):
        found = sum(mark.multiplicity for _, mark in path.marks() if mark.kind == "bifurcation")
        end = path.last.z[-1]
        raise NoSolutionError(
            f"The {system.model.name} path has {found or 'no'} bifurcation(s) up to load factor {end:.9g}, so mode "
            f"{mode} has no branch. Use trace to see the path.",
            end,
        )
    origin = BranchPoint.on(path.steps[-1], path.met)
    return origin, origin.ways(tol)


def _matched(
    system: Equilibrium, mode: int, critical: float, shape: Fields, tol: float
) -> tuple[BranchPoint, list[Way]]:
    """The bifurcation nearest to the critical load that has this shape, with the way most like it first."""
    for reach in REACHES:
        # Only the last search goes on past a fold.
        path = _follow(system, Until.at(reach * critical, *["turn"] * (reach < REACHES[-1])), tol)
        origins = [BranchPoint.on(step, mark) for step, mark in path.marks() if mark.kind == "bifurcation"]
        origins = [origin for origin in origins if origin.point.z[-1] > critical / REACHES[-1] or reach == REACHES[-1]]
        for origin in sorted(origins, key=lambda origin: abs(np.log(complex(origin.point.z[-1] / critical)))):
            if _likeness(shape, origin, origin.modes())[0] > LIKENESS:
                ways = [
                    (_likeness(shape, origin, [origin.at_fixed_parameter(way.stride)]), way) for way in origin.ways(tol)
                ]
                return origin, [way.to(side) for (_, side), way in sorted(ways, key=lambda item: -item[0][0])]
        if path.ending != Ending.UNTIL:
            break
    end = max(float(point.z[-1]) for point in path.points())
    others = f" It has another at {origins[0].point.z[-1]:.9g}, from which switch leaves." if origins else ""
    raise NoSolutionError(
        f"The {system.model.name} path has no bifurcation for mode {mode} (critical load factor {critical:.9g}) up to "
        f"load factor {end:.9g}. The structure bends in that mode from the start, as an imperfect one does. "
        f"Use trace.{others}",
        end,
    )


def _likeness(mode: Fields, origin: BranchPoint, strides: list[np.ndarray]) -> tuple[float, float]:
    """The cosine between a mode and the span of these strides, and the sign of its part along the first."""
    system = origin.point.system
    where = stations(mode)
    assert isinstance(system, Equilibrium)
    shapes = (system.change(origin.point.z, stride) for stride in strides)
    target, *basis = (
        field_values(fields, *where, list(system.problem.displacements)).ravel() for fields in (mode, *shapes)
    )
    parts = np.linalg.lstsq(np.transpose(basis), target)[0]
    return float(np.linalg.norm(parts @ basis) / np.linalg.norm(target)), 1.0 if parts[0] >= 0 else -1.0
