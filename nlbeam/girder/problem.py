"""One of the girder's two problems as the engine's, with its conditions at the stations."""

from dataclasses import dataclass

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.engine.linear_problem import Joint, LinearProblem, LinearStates, solve_linear
from nlbeam.engine.mesh import Mesh
from nlbeam.errors import ModelError
from nlbeam.girder.equations import Equations
from nlbeam.girder.loading import LineLoad, Station, merge
from nlbeam.girder.structure import Girder
from nlbeam.structure.resolve import Piecewise

# The angle, in radians, through which the axis may turn within a cell.
TURN = 0.5
# After this many decay lengths, restrained warping has fallen below round-off.
LAYER = 40
# A stretch of up to this many decay lengths gets a cell for each. On a longer one only the layers at its ends do,
# and Gauss collocation, which is stable for any step, crosses the smooth middle in MIDDLE cells.
LONGEST_UNIFORM = 1_000
MIDDLE = 64


@dataclass(frozen=True, eq=False)
class _System:
    """[A | b] along the axis. `effects` has a row per load, with its factor in each equation."""

    A: Array
    loads: list[LineLoad]
    effects: Array

    def __call__(self, s: Array) -> Array:
        system = np.zeros((*s.shape, len(self.A), len(self.A) + 1))
        system[..., :-1] = self.A
        for load, effect in zip(self.loads, self.effects, strict=True):
            system[..., -1] += load(s)[..., None] * effect
        return system


@dataclass(frozen=True, eq=False)
class Problem:
    """A solved problem."""

    equations: Equations
    states: LinearStates

    def fields(self, s: Array, left: bool) -> dict[str, Array]:
        states = self.states(s, left=left)
        units = self.equations.units
        return {key: states[..., i] * units[key] for i, key in enumerate(self.equations.states)}


def solve_problem(
    girder: Girder, equations: Equations, stations: dict[float, Station], loads: list[LineLoad]
) -> Problem:
    loads = [load for load in loads if equations.matrix([load.component]).any()]
    system = _System(equations.matrix(equations.states), loads, equations.matrix([load.component for load in loads]).T)
    smooth = merge(np.array(list(stations)), np.array([s for load in loads for s in load.edges]))
    has_function = any(isinstance(load.profile, Piecewise) for load in loads)
    places, mesh, is_graded = _mesh(smooth, girder.radius, equations.decay, 2 if has_function else 1)
    numbered = {int(np.searchsorted(places, s)): station for s, station in stations.items()}
    joints = {
        place: _joint(equations, station, place > 0, place < len(places) - 1) for place, station in numbered.items()
    }
    # The conditions at the two ends count as one joint.
    joints[0] = _both_ends(joints[0], joints.pop(len(places) - 1))
    problem = LinearProblem(system, places, joints, elementary=not has_function and not is_graded)
    states = solve_linear(problem, mesh, LAYER / equations.decay if is_graded else np.inf)
    for place, station in numbered.items():
        _remove_round_off(states, int(mesh.first[place]), equations, station)
    return Problem(equations, states)


def _mesh(smooth: Array, radius: float, decay: float, least: int) -> tuple[Array, Mesh, bool]:
    """The ends of the segments, their cells, and whether some cells are long beside the decay length."""
    long = np.diff(smooth) * decay > LONGEST_UNIFORM
    if long.any():
        smooth = np.unique([*smooth, *(smooth[:-1][long] + LAYER / decay), *(smooth[1:][long] - LAYER / decay)])
    width = np.diff(smooth)
    middle = long.any() & (width * decay > LONGEST_UNIFORM - 2 * LAYER)
    parts = np.maximum(np.ceil(width / radius / TURN), least)
    parts = np.where(middle, parts * MIDDLE, np.maximum(parts, np.ceil(width * decay)))
    if parts.sum() > limits.CELLS:
        raise ModelError(
            f"The girder needs {parts.sum():.3g} cells, and the limit is {limits.CELLS:,}. "
            "Check its radius and length, or give it fewer loads."
        )
    return smooth, Mesh.whole(len(width)).split(parts), bool(long.any())


def _joint(equations: Equations, station: Station, has_before: bool, has_after: bool) -> Joint:
    """A held displacement has its value on each side. A free one is continuous, and its force balances the load."""
    count = len(equations.pairs)
    unit = np.eye(2 * count)
    none = np.zeros(2 * count)
    rows: list[tuple[Array, Array, float]] = []
    for i, pair in enumerate(equations.pairs):
        if pair.displacement in station.holds:
            value = station.holds[pair.displacement] / equations.units[pair.displacement]
            rows += [(unit[i], none, value)] * has_before + [(none, unit[i], value)] * has_after
            continue
        drop = pair.sign * station.loads.get(pair.component, 0.0) / equations.units[pair.force]
        rows += [(unit[i], -unit[i], 0.0)] * (has_before and has_after) + [(unit[count + i], -unit[count + i], drop)]
    return Joint(*map(np.array, zip(*rows, strict=True)))


def _both_ends(start: Joint, end: Joint) -> Joint:
    """Each ignores the side that it lacks."""
    before = np.vstack([0 * start.before, end.before])
    after = np.vstack([start.after, 0 * end.after])
    return Joint(before, after, np.append(start.value, end.value))


def _remove_round_off(states: LinearStates, edge: int, equations: Equations, station: Station) -> None:
    """Make held displacements exact, and the forces at an unloaded free end exactly zero."""
    count = len(equations.pairs)
    at_end = edge in (0, len(states.starts))
    for i, pair in enumerate(equations.pairs):
        held = pair.displacement in station.holds
        if held or (at_end and not station.loads.get(pair.component)):
            column = i if held else count + i
            value = station.holds.get(pair.displacement, 0.0) / equations.units[pair.displacement]
            states.starts[edge : edge + 1, column] = value
            states.ends[max(edge - 1, 0) : edge, column] = value
