"""The user's functions on a structure in space."""

from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.kernels import pointwise
from nlbeam.engine.functions.tracing import Program, scalar_program
from nlbeam.engine.problem import with_slopes
from nlbeam.errors import ModelError
from nlbeam.models.rod import MOTION
from nlbeam.models.rod_laws import (
    AT_ARRAYS,
    AT_NUMBERS,
    AXES_ARGUMENT,
    RATES_ARGUMENT,
    ROTATION_ARGUMENTS,
    SLIGHT_RATES,
    AtInSpace,
    RatesInSpace,
    SiteInSpace,
    dependent_in_space,
    planar_twin,
)
from nlbeam.models.rotations import turn_by
from nlbeam.network.cuts import Functions
from nlbeam.network.traced import TracedLaw, TracedLoad
from nlbeam.network.velocities import SPEEDS
from nlbeam.structure.laws import Dependent, Law
from nlbeam.structure.loads import Distributed, Temperature
from nlbeam.structure.members import Bar, Member, member_profiles, spatial_profiles
from nlbeam.structure.profiles import Profile
from nlbeam.structure.space_axes import SpaceAxis

# In the order of a force and then a couple.
DISTRIBUTED = ("qx", "qy", "qz", "mx", "my", "m")
SITE_COLUMNS = 13
MOTION_COLUMNS = slice(SITE_COLUMNS, SITE_COLUMNS + MOTION.stop)
AT_REST = np.zeros(MOTION.stop)
# Displacements, as shares of the member's length, and then rotations, with no symmetry.
SLIGHT_MOVE = 1e-3 * np.array([0.31, 0.73, 0.57, 0.43, 0.89, 0.67])


def _of_row(program: Program, exact: bool, row: Any, motion: Any, rates: Any) -> Any:
    site = SiteInSpace(row[0], row[1:4], row[4:SITE_COLUMNS].reshape(3, 3), 1.0, 1.0)
    return dependent_in_space(program, row[MOTION_COLUMNS.stop :], site, motion, rates, exact)[None]


def _load_at(program: Program, exact: bool, row: Any, _: Any) -> Any:
    import jax.numpy as jnp

    found = with_slopes(lambda motion: _of_row(program, exact, row, motion, 0 * SLIGHT_RATES), row[MOTION_COLUMNS])
    return jnp.roll(jnp.hstack(found)[0], 1)


def _drag_at(program: Program, row: Any, speed: Any) -> Any:
    """What this speed adds to the load, and then its slopes by the velocities."""
    import jax.numpy as jnp

    value = partial(_of_row, program, True, row, row[MOTION_COLUMNS])
    heading = SLIGHT_RATES / SLIGHT_RATES.max()
    return jnp.roll(jnp.hstack(with_slopes(lambda rates: value(rates) - value(0 * heading), speed * heading))[0], 1)


def read_in_space(exact: bool, program: Program, table: Array) -> Array:
    """As `read_group`, for a load whose table has s, the unloaded point and axes, the motion, and then its numbers."""
    rows = table.reshape(-1, table.shape[-1])
    return pointwise(_load_at, (program, exact), rows, np.zeros(0)).reshape(*table.shape[:-1], -1)


class Displaced(NamedTuple):
    """A Dependent on a slightly displaced member, which shows where it changes along s even if it is zero at rest."""

    load: Dependent


class LoadInSpace(TracedLoad):
    def __init__(self, load: Dependent, what: str) -> None:
        def function(*at: Any) -> Any:
            return load.f(AtInSpace(*at[:-1], RatesInSpace(*at[-1])))  # type: ignore[arg-type, call-arg]

        self.what = f"the Dependent {what}"
        self.program, self.numbers = scalar_program(function, len(AT_NUMBERS), self.what, AT_ARRAYS)
        # The one program serves for its slopes by the velocities too.
        self.by_velocity: Any = self.program.reads(RATES_ARGUMENT) or None
        self.reads_axes = self.program.reads(AXES_ARGUMENT)
        self.reads_rotation = self.reads_axes or any(map(self.program.reads, ROTATION_ARGUMENTS))
        self.varies = any(self.program.reads(AT_NUMBERS.index(name)) for name in ("s", "x", "y", "z"))

    def _table(self, s: Array, points: Array, axes: Array, motion: Array) -> Array:
        """For one place or many, whose axes are rows. The motion is in the user's units."""
        parts = np.asarray(s)[..., None], points, axes.reshape(*axes.shape[:-2], 9), motion, self.numbers
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        return np.concatenate([np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts], axis=-1)

    def values(self, s: Array, points: Array, axes: Array, motion: Array = AT_REST) -> Array:
        return read_in_space(True, self.program, self._table(s, points, axes, motion))[..., 0]

    def check_drags(self, s: Array, points: Array, axes: Array) -> None:
        if self.by_velocity:
            rows = np.atleast_2d(self._table(s, points, axes, AT_REST))
            readings = [pointwise(_drag_at, (self.program,), rows, np.array(speed)) for speed in SPEEDS]
            self.check_linear_at_rest(np.moveaxis(np.array(readings), -1, 0))

    def unloaded(self, s: Array, points: Array, axes: Array) -> Array:
        values = self.values(s, points, axes)
        if not np.isfinite(values).all():
            raise ModelError(f"T{self.what[1:]} is not finite in the unloaded state. Make it finite there.")
        return values


def axes_on(axis: SpaceAxis, s: Array | float) -> Array:
    """As rows."""
    return axis.axes(s).swapaxes(-1, -2)


def is_line(axis: SpaceAxis) -> bool:
    """Whether it is straight, however its sections may twist."""
    return all(isinstance(part, float) and not part for part in axis.curvature[1:])


def is_straight(axis: SpaceAxis) -> bool:
    """Whether all its sections have the same axes."""
    return all(isinstance(part, float) and not part for part in axis.curvature)


class SpatialFunctions(Functions):
    load_class = LoadInSpace

    def profiles(self, member: Member | Bar) -> dict[str, Any]:
        return member_profiles(member) | spatial_profiles(member)

    def law(self, law: Law, field: str, what: str, length: float) -> TracedLaw:
        return super().law(law, planar_twin(field), what, length)

    def stiffness(self, value: Any, field: str, what: str, length: float) -> Any:
        return super().stiffness(value, planar_twin(field), what, length)

    def dependent(self, load: Dependent, what: str) -> LoadInSpace:
        return cast(LoadInSpace, super().dependent(load, what))

    def at_rest(self, value: Any, what: str, geometry: Any, name: str) -> Profile:
        if not isinstance(value, Dependent | Displaced):
            return value
        axis = geometry.axes[name]
        is_displaced = isinstance(value, Displaced)
        dependent = value.load if isinstance(value, Displaced) else value
        if (key := (id(dependent), id(axis), is_displaced)) not in self.stand_ins:
            load = self.dependent(dependent, what)

            def profile(s: Array) -> Array:
                site = s, axis.points(s), axes_on(axis, s)
                if not is_displaced:
                    return load.unloaded(*site)
                motion = np.append(SLIGHT_MOVE[:3] * axis.length, turn_by(SLIGHT_MOVE[3:]))
                return np.nan_to_num(load.values(*site, motion), posinf=0, neginf=0)

            varies = load.varies or (load.reads_axes and not is_straight(axis))
            self.stand_ins[key] = profile if varies else float(profile(np.zeros(())))
        return self.stand_ins[key]

    def spread(self, load: Distributed | Temperature, length: float) -> list[tuple[str, Any, float]]:
        if isinstance(load, Temperature):
            return super().spread(load, length)
        parts = [(field, getattr(load, field), 1.0) for field in DISTRIBUTED]
        return parts + [(field, Displaced(value), 0.0) for field, value, _ in parts if isinstance(value, Dependent)]
