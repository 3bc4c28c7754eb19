"""The user's laws and dependent loads: traced, checked, and read in the unloaded state.

Each leaves a linear stand-in in the layout, which gives the units, the first mesh and the test for mechanisms.
"""

from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.kernels import LANES, pointwise
from nlbeam.engine.functions.polynomial import is_polynomial
from nlbeam.engine.functions.tracing import Program, scalar_program
from nlbeam.errors import ModelError
from nlbeam.models.model import FREEDOMS
from nlbeam.models.response import Response, dependent_value
from nlbeam.network.velocities import SPEEDS, ByVelocity, is_linear_at_rest
from nlbeam.structure.laws import At, Dependent, Law, OfNumbers
from nlbeam.structure.profiles import Profile

# As shares of a large deformation: the two at which slopes are compared, and those at which a secant is tried.
NEAR_ZERO = np.array([1e-80, 1e-40])
SECANTS = np.array([1e-2, 1e-1, 1.0, 1e-4, 1e-6, 1e2])
# The arguments at which a function is scanned for its first peak. They cover any units.
SCAN = np.geomspace(1e-30, 1e30, 1024)
# As shares of a large deformation: those at which it is scanned for a narrow dip. They lie a thousandth apart.
DIP_SCAN = np.geomspace(1e-6, 10, 16_384)
# So long a scan repays a kernel of its own, which takes so many points at once.
DIP_LANES = 8_192


def _law_at(response: Response, point: Any, _: Any) -> Any:
    import jax.numpy as jnp

    return jnp.stack(response.with_slope(point[0], 1e-200, point[1:]))


def _load_at(program: Program, point: Any, _: Any) -> Any:
    import jax
    import jax.numpy as jnp

    def value(moved: Any) -> Any:
        return dependent_value(program, point[6:], *point[:3], *moved)

    moved = point[3:6]
    return jnp.append(value(moved), jax.jacfwd(value)(moved))


def read_group(code: Response | Program | ByVelocity, table: Array) -> Array:
    """The value and then the slopes (..., column), in the user's units.

    A law's table has its argument and then its data. A load's has s, x, y, ux, uy, the rotation and then its numbers.
    """
    kernel = _law_at if isinstance(code, Response) else _load_at
    points = table.reshape(-1, table.shape[-1])
    lanes = DIP_LANES if len(points) >= 2 * len(DIP_SCAN) else LANES
    return pointwise(kernel, (code,), points, np.zeros(0), lanes).reshape(*table.shape[:-1], -1)


def _table(columns: tuple[Any, ...], numbers: Array) -> Array:
    table = np.stack(np.broadcast_arrays(*columns), axis=-1)
    return np.concatenate([table, np.broadcast_to(numbers, (*table.shape[:-1], len(numbers)))], axis=-1)


class TracedLaw:
    """`large` is a large deformation of its kind. `length` is that of its member, and None for a spring."""

    def __init__(self, law: Law, what: str, large: float, length: float | None = None) -> None:
        self.what = f"the Law of {what}"
        self.inverse = law.inverse
        self.large = large
        self.takes_s = law._takes_s
        if self.takes_s and length is None:
            raise ModelError(f"The Law of {what} takes two arguments, but a spring has no s. Give it one.")
        self.program, self.numbers = scalar_program(law.f if self.takes_s else lambda x, s: law.f(x), 2, self.what)
        self.varies = self.program.reads(1)
        self._s = (length or 0.0) * (np.linspace(0.013, 0.987, 17) if self.varies else np.array([0.5]))[:, None]
        self.reach = self._reach() if law.inverse else None
        # Per place: the slope below zero and above, as stiffnesses.
        self._slopes = self._slopes_at(self._s)
        self.kinked = not _agree(self._slopes).all()
        self.smooth = bool(not self.kinked and ((self._slopes > 0) & (self._slopes < np.inf)).all())
        self.stiffness = float(self._slopes.max()) if self.smooth else self._secant()
        offset = np.abs(self._read(False, 1e-200, self._s)[0]).max()
        if not offset <= 1e-14 * large * (1.0 if law.inverse else self.stiffness):
            raise ModelError(
                f"The Law of {what} gives {offset:g} at zero. Make it zero there, and apply a preload as a constant "
                "load, Temperature or Settlement."
            )

    def _read(self, inverted: bool, argument: Any, s: Any) -> Array:
        """Values and slopes."""
        reach = self.reach if inverted else (0.0, 0.0)
        table = _table((argument, s, 1.0, *(reach or ())), self.numbers)
        return np.moveaxis(read_group(Response(self.program, inverted), table), -1, 0)

    def _reach(self) -> tuple[float, float]:
        """How far the function rises, below zero and above."""
        reach = self._rises_to(SCAN, self._s)
        if not self.inverse and not is_polynomial(self.program, [True, False]):
            close = self.large * DIP_SCAN
            # One place shows whether the others are worth that scan.
            if (self._rises_to(close, self._s[[len(self._s) // 2]]) < reach).any():
                reach = np.minimum(reach, self._rises_to(close, self._s))
        below, above = reach.tolist()
        return below, above

    def _rises_to(self, scan: Array, s: Array) -> Array:
        """On each side of zero: the first of these arguments by which it has stopped rising at all these places."""
        values, slopes = self._read(False, np.array([-scan, scan])[:, None], s)
        risen = np.maximum.accumulate((values != 0) & (slopes > 0), axis=-1)
        ended = risen & ~(slopes > 0)
        return np.where(ended.any(axis=-1), scan[ended.argmax(axis=-1)], 1e300).max(axis=-1)

    def _slopes_at(self, s: Array) -> Array:
        """A slope that still changes this close to zero is that of a power, and tends to zero or infinity."""
        slopes = self._read(False, np.outer([-1, 1], NEAR_ZERO * self.large)[..., None], s[:, 0])[1]
        if np.isnan(slopes).any():
            raise ModelError(
                f"{self._name} is NaN, or has no slope, close to zero. Make it finite on both sides, as in "
                "jnp.sign(x) * jnp.abs(x) ** n."
            )
        inner, outer = np.abs(slopes).swapaxes(0, 1)
        limits = np.where(inner < outer * 0.999, 0.0, np.where(inner > outer * 1.001, np.inf, slopes[:, 0]))
        with np.errstate(divide="ignore"):
            return (1 / limits if self.inverse else limits).T

    @property
    def _name(self) -> str:
        return f"T{self.what[1:]}"

    def _secant(self) -> float:
        """A typical stiffness, for a law whose slope at zero is none."""
        if (usable := (self._slopes > 0) & (self._slopes < np.inf)).any():
            return float(self._slopes[usable].max())
        x = np.outer(SECANTS * self.large, [-1, 1])[..., None]
        secants = np.nan_to_num(np.abs(self._read(self.inverse, x, self._s[:, 0])[0] / x), posinf=0).max(axis=(1, 2))
        if not secants.any():
            raise ModelError(f"{self._name} gives no force for any deformation. Check its units, or leave it out.")
        return float(secants[np.argmax(secants > 0)])

    def response(self, gives_force: bool) -> tuple[Response, Array]:
        """The law in one direction, with its data after s."""
        inverted = self.inverse == gives_force
        if inverted:
            self.reach = self.reach or self._reach()
            force = 1e-9 * self.large * (1.0 if self.inverse else self.stiffness) * np.array([-1.0, 1.0])
            if not (np.abs(self._read(True, force, self._s)[1]) < np.inf).all() or self._is_slack():
                raise ModelError(
                    f"{self._name} must rise on both sides of zero, since the equations need its inverse. "
                    + (
                        "Give the force for a deformation instead, without inverse=True."
                        if self.inverse
                        else "Only a foundation, a spring, or a uniform Bar with no load along it may go slack."
                    )
                )
        elif not gives_force and (self._slopes < 0).any():
            raise ModelError(f"{self._name} falls at zero. Give the deformation the sign of its force.")
        guess = self.stiffness if gives_force else 1 / self.stiffness
        has_cusp = gives_force and bool((self._slopes == np.inf).any())
        return Response(self.program, inverted, has_cusp), np.array([guess, *(self.reach or (0.0, 0.0)), *self.numbers])

    def _is_slack(self) -> bool:
        size = 1e-9 * self.large * (self.stiffness if self.inverse else 1.0)
        return not (self._read(False, np.array([-size, size]), self._s)[1] > 0).all()

    def stand_in(self) -> Profile:
        """The slope at zero where that is a stiffness, and else a secant. It shows where the law changes along s."""
        if not self.varies:
            return self.stiffness
        if self.smooth:
            return self._slope_profile
        size = SECANTS[0] * self.large * (self.stiffness if self.inverse else 1.0)

        def secant(s: Array) -> Array:
            values = np.abs(self._read(False, np.array([[-size], [size]]), s)[0]).sum(axis=0) / size
            return self.stiffness / (1 + self.stiffness * values) if self.inverse else self.stiffness + values

        return secant

    def _slope_profile(self, s: Array) -> Array:
        slopes = self._read(False, NEAR_ZERO[0] * self.large, s)[1]
        return 1 / slopes if self.inverse else slopes

    def unloaded_slope(self, *, zero: bool, infinite: bool) -> Profile:
        """For buckling theory, which may or may not be able to take a slope that is zero or infinite."""
        slopes = self._slopes
        if self.kinked:
            fault = "has a kink at zero"
        elif slopes.min() < 0 or (slopes.min() == 0 and not zero) or (slopes.max() == np.inf and not infinite):
            fault = f"has the slope {slopes.min() if slopes.min() <= 0 else np.inf:g} at zero"
        else:
            return self._slope_profile if self.varies and 0 < slopes.max() < np.inf else float(slopes.max())
        raise ModelError(
            f"{self._name} {fault}, so there is no unloaded stiffness to use. In place of buckle, use trace with "
            "until='event'. Give vibrate a loaded Solution."
        )


def _agree(slopes: Array) -> Array:
    return np.isclose(slopes[:, 0], slopes[:, 1], rtol=1e-9, atol=0)


class TracedLoad:
    """Its `program` is that of a steady state."""

    by_velocity: ByVelocity | None = None

    def __init__(self, load: Dependent, what: str) -> None:
        self.what = f"the Dependent {what}"
        function = OfNumbers(load.f)
        self.program, self.numbers = scalar_program(function, len(At._fields), self.what)
        if function.reads_dot:
            moving, numbers = scalar_program(function, len(At._fields) + FREEDOMS, self.what)
            self.by_velocity = ByVelocity(moving, len(self.numbers))
            self.numbers = np.concatenate([self.numbers, numbers, SPEEDS[:1]])
        self.varies = any(self.program.reads(At._fields.index(name)) for name in ("s", "x", "y"))

    def read(self, s: Any, x: Any, y: Any, ux: Any = 0.0, uy: Any = 0.0, rotation: Any = 0.0) -> Array:
        """The value, and its slopes by ux, uy and the rotation, at the unloaded position (x, y)."""
        table = _table((s, x, y, ux, uy, rotation), self.numbers)
        return np.moveaxis(read_group(self.program, table), -1, 0)

    @property
    def sees_rotation(self) -> bool:
        return self.program.reads(3) or bool(self.by_velocity and self.by_velocity.reads_rotation)

    def drags(self, *at: Any) -> Array:
        """The slopes (3, place) by the velocities, at the places and displacements that `read` takes."""
        assert self.by_velocity
        table = np.tile(_table(at, self.numbers), (len(SPEEDS), 1, 1))
        table[..., -1] = SPEEDS[:, None]
        readings = np.moveaxis(read_group(self.by_velocity, table), -1, 0)
        self.check_linear_at_rest(readings)
        return readings[1:, 0]

    def check_linear_at_rest(self, readings: Array) -> None:
        if not is_linear_at_rest(readings):
            raise ModelError(
                f"T{self.what[1:]} has a jump, a kink or a cusp at zero velocity, as dry friction has, so its small "
                "motions are not linear. Make it smooth there."
            )

    def at_rest(self, s: Any, x: Any, y: Any) -> Array:
        values = self.read(s, x, y)[0]
        if not np.isfinite(values).all():
            raise ModelError(
                f"T{self.what[1:]} is {values[~np.isfinite(values)][0]} in the unloaded state. Make it finite there."
            )
        return values
