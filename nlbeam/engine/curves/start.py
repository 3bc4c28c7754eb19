"""The first point of a curve: an event that a path has found, solved again together with its modes."""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.curves.criteria import Bifurcation, Criterion, Family, Fold
from nlbeam.engine.curves.system import EventSystem, Parts, Units
from nlbeam.engine.newton import Corrected
from nlbeam.engine.refinement import settle
from nlbeam.errors import ConvergenceError, ModelError

# An event that is solved again may move by this share of its scales, and by so many times its own error.
SAME_CRITICAL = 1e-6
ERROR_MARGIN = 100
# An event lies on a corner if the Jacobian jumps within this share of its scales.
ON_CORNER = 1e-5


class Critical(NamedTuple):
    """An event at a `point` of a path."""

    point: Point
    kind: str
    multiplicity: int = 1
    frequency: float = 0.0


class Elsewhere(ConvergenceError):
    """The problem has no such event at that state."""


def first_point(
    event: Critical, family: Family, value: float, tol: float, *, within: float = SAME_CRITICAL
) -> Corrected:
    """`event` is one of the family's problem at this `value`, to `within` this share of its scales."""
    system, z = posed(event, family, value, Fold() if event.kind == "fold" else Bifurcation(event.multiplicity))
    if at_corner(system, z):
        raise ModelError(
            f"The {event.kind} lies on a kink of a law, where the stiffness jumps, so no mode is critical there. "
            "Round the kink off, or find the event on a path of its own for each value."
        )
    try:
        found = settle(system, z, tol)
    except ConvergenceError as error:
        raise Elsewhere("Newton's method does not converge there") from error
    moved = system.distance(z[0], found.system, found.z[0]) + float(np.max(found.defects.misfit))
    if not moved <= within + ERROR_MARGIN * (event.point.error + tol):
        raise Elsewhere(f"the nearest one differs by about {moved:.0e}")
    return found


def posed(event: Critical, family: Family, value: float, criterion: Criterion) -> tuple[EventSystem, Array]:
    """The system of an event, and its unknowns as a batch of one."""
    base = event.point.system
    state = event.point.z
    modes = criterion.first_modes(base, state, event.frequency)
    basis = slice(criterion.basis)
    sizes = np.append(
        base.mode_scales(state, modes[basis][-criterion.multiplicity :, :-1]), base.parameter_scale(state)
    )
    units = Units(sizes, event.frequency or 1.0, base.largest(state) == 0)
    system = EventSystem(base, family, criterion, len(modes), units)

    def unknowns() -> Array:
        return np.append(system.joined(Parts(modes[:, None], np.array([event.frequency]), state[None])), value)[None]

    lengths = np.sqrt(system.weights) / system.unit
    with np.errstate(all="ignore"):
        for _ in range(2):
            modes[basis] = np.linalg.qr((modes[basis] * lengths).T)[0].T / lengths
            equations = system.equations(unknowns())
            modes -= equations.factors.solvers.modes(equations.mode_residual[None])[0][0, :, 0]
    return system, unknowns()


def at_corner(system: EventSystem, z: Array) -> bool:
    """Whether the Jacobian jumps at this point, as a batch of one."""
    base, (before, after) = system.beside(z, ON_CORNER)
    return base.corner(before, after) is not None
