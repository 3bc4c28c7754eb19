"""How the engine's states are shown to the user. The default is for structures."""

from collections.abc import Sequence
from itertools import groupby
from math import pi, tau
from typing import Any

import numpy as np

from nlbeam.analysis.cautions import crushing, one_sided, stale_prestress, torsional_buckling
from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import Point
from nlbeam.errors import ModelError, warn
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.results.branch import Branch, Event
from nlbeam.results.derived import DERIVED
from nlbeam.results.outputs import Probe
from nlbeam.results.reading import ROTATIONS, SPACE_FIELDS, SPACE_REACTIONS, check_field, read
from nlbeam.results.solution import Solution
from nlbeam.structure.angles import check_radians
from nlbeam.structure.checks import number
from nlbeam.user_code import call_user

# The tolerance of a count of growing motions that no path has made.
COUNTING_TOL = 1e-8


class Presenter:
    # What messages call the place beyond which there are no solutions.
    edge = "the edge of the model"

    def solution(self, point: Point) -> Any:
        system: Any = point.system
        return Solution(system.batches(point.z[None])[0], point.error, system.kind.name, point.counted(COUNTING_TOL))

    def event(self, kind: str, value: float, point: Point, **more: Any) -> Event:
        solution = self.solution(point)
        varied = point.system.parameter != Equilibrium.parameter
        load_factor, parameter = (solution.load_factor, value) if varied else (value, None)
        return Event(kind, load_factor, solution, parameter=parameter, **more)

    def branch(self, points: Sequence[Point], **more: Any) -> Branch:
        groups: Any = groupby(points, key=lambda point: point.system)
        batches = [batch for system, group in groups for batch in system.batches(np.array([each.z for each in group]))]
        warn(crushing(batches))
        warn(one_sided(points[len(points) // 2]) or one_sided(points[-1]))
        warn(stale_prestress(batches))
        warn(torsional_buckling(batches))
        varied = points[0].system.parameter != Equilibrium.parameter
        return Branch(
            batches,
            [point.error for point in points],
            [point.counted(COUNTING_TOL) for point in points],
            method="compiled",
            parameters=np.array([point.z[-1] for point in points]) if varied else None,
            **more,
        )

    def check_target(self, quantity: Any, value: float) -> None:
        known = (*SPACE_FIELDS, *SPACE_REACTIONS, *DERIVED)
        if isinstance(quantity, Probe) and check_field(quantity.field, known) in ROTATIONS:
            # Paths are often followed to a round number of radians.
            check_radians(value, "The rotation in until", quantity.at, least=tau)

    def probe_values(self, probe: Probe, system: Any, z: Array) -> Array:
        return np.concatenate([read(part, probe.field, probe.at) for part in system.batches(z)])

    def read_toward(self, quantity: Any, value: float, system: Any, z: Array) -> Array:
        """As `read`, for a path that is to end at this value."""
        if abs(value) > pi and isinstance(quantity, Probe) and quantity.field in ROTATIONS and _turns_in_space(system):
            raise ModelError(
                f"until asks for {quantity} = {value:g}, but a rotation vector in space is at most π long. "
                "End the path at a load factor, a force or a displacement."
            )
        return self.read(quantity, system, z)

    def read(self, quantity: Any, system: Any, z: Array) -> Array:
        """A Probe, or a function of the solution, for a batch of states."""
        if isinstance(quantity, Probe) and quantity.field not in DERIVED:
            return self.probe_values(quantity, system, z)
        return np.array([evaluated(quantity, self.solution(Point(system, x, np.nan, None))) for x in z])


def _turns_in_space(system: Any) -> bool:
    return hasattr(system, "network") and system.network.in_space and system.model._turns


def evaluated(quantity: Any, solution: Any) -> float:
    try:
        value = call_user(quantity, solution)
    except (TypeError, AttributeError) as error:
        raise ModelError(
            f"The function in until fails: {error}. It must take a solution, and give a number."
        ) from error
    return number(value, "The value of the function in until")


STRUCTURES = Presenter()
