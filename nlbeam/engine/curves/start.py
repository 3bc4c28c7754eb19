"""The first point of a curve: an event that a path has found, solved again together with its modes."""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.curves.criteria import Bifurcation, Criterion, Family, Fold
from nlbeam.engine.curves.flutter import Hopf, Meeting
from nlbeam.engine.curves.obstacles import at_corner, loss_at
from nlbeam.engine.curves.system import EventSystem, Parts, Units
from nlbeam.engine.newton import Corrected
from nlbeam.engine.refinement import settle
from nlbeam.errors import ConvergenceError, ModelError

# An event that is solved again may move by this share of its scales, and by so many times its own error.
SAME_CRITICAL = 1e-6
ERROR_MARGIN = 100
# Flutter is no meeting of two frequencies if the nearest such lies further off than this.
NEAR_MEETING = 0.01


class Critical(NamedTuple):
    """An event at a `point` of a path. Its `criterion` is known if it lies on a curve."""

    point: Point
    kind: str
    multiplicity: int = 1
    frequency: float = 0.0
    criterion: Criterion | None = None


class Elsewhere(ConvergenceError):
    """The problem has no such event at that state."""


def first_point(event: Critical, family: Family, value: float, tol: float, within: float = SAME_CRITICAL) -> Corrected:
    """`event` is one of the family's problem at this `value`, to `within` this share of its scales."""
    system, z = _posed(event, family, value, event.criterion or _criterion_of(event, family, value, tol))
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


def _criterion_of(event: Critical, family: Family, value: float, tol: float) -> Criterion:
    if event.kind != "flutter":
        return Fold() if event.kind == "fold" else Bifurcation(event.multiplicity)
    # A meeting of two frequencies obeys Hopf's equations too, but so do all the stable states before it.
    meeting = Meeting(event.multiplicity, event.frequency)
    system, z = _posed(event, family, value, meeting)
    found = system.correct(z, None, tol, along_path=False)
    is_near = found.converged[0] and system.distance(z[0], system, found.z[0]) < NEAR_MEETING
    return meeting if is_near and loss_at(Point.of(found, None)) is None else Hopf(event.multiplicity)


def _posed(event: Critical, family: Family, value: float, criterion: Criterion) -> tuple[EventSystem, Array]:
    """The system of an event, and its unknowns as a batch of one."""
    base = event.point.system
    state = event.point.z
    if (mesh := criterion.suitable(base, state)) is not base.mesh:
        base = base.on(mesh)
        state = event.point.system.transfer(state[None], base)[0]
    modes = criterion.first_modes(base, state, event.frequency)
    basis = slice(criterion.basis)
    critical = modes[basis][-criterion.multiplicity :, :-1]
    sizes = np.append(criterion.sizes(base, state, critical), base.parameter_scale(state))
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
