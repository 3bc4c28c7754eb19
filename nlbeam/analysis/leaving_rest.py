"""The start of a path whose laws have a kink, or a slope of zero or infinity, at zero.

The response is then nonlinear however small the load, so the tangent says nothing of the first step. The path starts
from a state at a very small load, which is reached by turning the laws' linear stand-ins into the laws themselves.
"""

from dataclasses import replace

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.follow import from_state
from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import Point, Step, Stretch
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.newton import Corrected, damped_newton, parameter_normal
from nlbeam.engine.refinement import settle
from nlbeam.errors import ConvergenceError, MechanismError
from nlbeam.mechanics.equilibrium import Equilibrium

# The small load, as shares of the first step of the stand-ins. The next is tried if something has happened before one.
SMALL = (1e-3, 1e-6, 1e-9)
# The stand-ins' share falls by this factor in a stage, and is dropped when it is this small.
FADE, FADED = 0.1, 1e-14


def blended(system: Equilibrium, share: float) -> Equilibrium:
    assert system.network.laws
    return system.of(replace(system.network, laws=system.network.laws.blended(share)))


def _solved(system: Equilibrium, z: Array, tol: float) -> Corrected:
    """At the load of this guess."""
    share, fade = 1.0, FADE
    if (near := damped_newton(blended(system, share), z)) is not None:
        z = near
    while share > FADED and fade < 0.9:
        if (near := damped_newton(blended(system, share * fade), z)) is None:
            fade **= 0.5
            continue
        moved = (system.largest(near - z) / system.scales(near, 1e-9))[0, :2].max()
        z, share, fade = near, share * fade, max(fade**2, FADE**2)
        if moved < 1e-2:
            try:
                return settle(system, z, tol, rough=True)
            except ConvergenceError:
                continue
    if share <= FADED:
        raise MechanismError(
            "The structure is a mechanism under this load: its laws go slack, and nothing else holds it. "
            "Check the sign of the load, or add a support."
        )
    raise ConvergenceError(f"Newton's method finds no state at the small load factor {z[0, -1]:.3g} to start from.")


class _FirstStep(Step):
    """From zero load to the small one. Nothing can be interpolated on it."""

    def point_at(self, sigma: float, value: float) -> Point:
        assert isinstance(self.system, Equilibrium)
        result = _solved(self.system, np.append(self.ends[0, :-1], value)[None], self.tol)
        return Point.of(result, result.equations.count)


def leave_rest(rest: Point, step: float, until: Until, options: Options) -> Path:
    """`step` is the first one that the stand-ins suggest."""
    system = rest.system
    assert isinstance(system, Equilibrium)
    for share in SMALL:
        start = _solved(system, np.append(rest.z[:-1], share * step)[None], options.tol)
        gaps = ((target.gap(system, rest.z[None]), target.gap(start.system, start.z)) for target in until.targets)
        passed = any(before[0] * after[0] < 0 for before, after in gaps)
        if not passed and (start.equations.count or 0) == (rest.unstable or 0):
            break
    if passed:
        raise ConvergenceError("The structure passes until before it carries any load. Give a value further on.")
    path = from_state(start, share * step / 2, until, replace(options, max_points=max(options.max_points - 1, 2)))
    begin, end, error = system.transfer(rest.z[None], start.system)[0], start.z[0], float(start.error[0])
    scale = start.system.per_unknown(np.append(start.system.scales(start.z, 1e-4), abs(end[-1])))
    ends, normal = np.array([begin, end, end - begin, end - begin]), parameter_normal(start.z)[0] / end[-1]
    first = _FirstStep(start.system, ends, normal, scale, error, options.tol, from_bifurcation=True)
    first.stretches, first.points = [Stretch(1.0, start.equations.count, start.equations.sign)], {1.0: path.start}
    path.start, path.steps = rest, [first, *path.steps]
    return path
