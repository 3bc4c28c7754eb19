"""The parts of the conditions in space that are not linear.

NumPy differentiates them, by a complex step where the derivative is not short, so nothing has to be compiled. Only
those with a user's function need JAX.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import block_index
from nlbeam.engine.problem import Code, TracedRates
from nlbeam.mechanics.joint_laws import LEVEL
from nlbeam.models.link import LinkState, link_equations
from nlbeam.models.rod import FIXED, MOTION, TURN, applied
from nlbeam.models.rod_laws import SiteInSpace, dependent_load, velocities
from nlbeam.models.rotations import dot, joined, turn_matrices
from nlbeam.models.with_laws import TINY
from nlbeam.network.laws import Kind
from nlbeam.network.spatial.sampling import at_load, cases_of

# A joint's unknowns are its displacement and its turn.
JOINT_SIZE = MOTION.stop
# A link's rows: its part in the balance of its base, that in the balance of its body, and its gaps.
BALANCES = slice(0, 12)
ON_BODY = slice(6, 12)
GAPS = slice(12, 18)
# So short that its square is lost beside any number.
COMPLEX_STEP = 1e-60


def _with_slopes(function: Callable[[Array], Array], point: Array) -> Array:
    """[Jacobian | value] (..., result, argument + 1). The function gets a first axis for the arguments."""
    steps = 1j * COMPLEX_STEP * np.eye(point.shape[-1])
    found = function(point + np.expand_dims(steps, tuple(range(1, point.ndim))))
    return np.concatenate([np.moveaxis(found.imag, 0, -1) / COMPLEX_STEP, found[0].real[..., None]], axis=-1)


def _parts(data: Any, *sizes: int) -> list[Any]:
    """Of these sizes, and then the rest."""
    edges = [0, *np.cumsum(sizes).tolist(), None]
    return [data[..., a:b] for a, b in pairwise(edges)]


@dataclass(frozen=True, eq=False)
class Elements:
    """Many of one kind. Each reads its `unknowns` among the ends, and adds to its `rows` of the conditions.

    The number −1 stands for the ground, which neither moves nor has a balance. Numbers have the axes (case, element).
    """

    unknowns: Array
    rows: Array

    def linearised(self, ends: Array) -> Array:
        """[derivatives by the unknowns | by the load factor | values] (batch, element, row, unknowns + 2)."""
        raise NotImplementedError

    def read(self, ends: Array) -> Array:
        return ends[:, self.unknowns] * (self.unknowns >= 0)

    @cached_property
    def kept(self) -> Array:
        """(element, row, unknown): the derivatives that have nothing to do with the ground."""
        return (self.rows >= 0)[:, :, None] & (self.unknowns >= 0)[:, None]

    @cached_property
    def index(self) -> tuple[Array, Array]:
        """The conditions and the unknowns of those."""
        rows, columns = block_index(self.rows, self.unknowns)
        return rows[self.kept.ravel()], columns[self.kept.ravel()]


class FarEnds(Elements):
    """The rotation from the turn of a joint to that at the far end of its segment, which is linear in each."""

    def linearised(self, ends: Array) -> Array:
        turns = ends[:, self.unknowns].reshape(len(ends), -1, 2, 4)
        spins = turn_matrices(turns).swapaxes(-1, -2)
        rotations = spins[:, :, 0] @ (turns[:, :, 1] - turns[:, :, 0])[..., None]
        return joined(-spins[:, :, 1], spins[:, :, 0], 0 * rotations, rotations)


@dataclass(frozen=True, eq=False)
class Bodies(Elements):
    """What the loads take from each joint's balance, and the condition that its quaternion has unit length."""

    exact: bool
    loads: Array
    levers: Array

    @cached_property
    def _loads_turn(self) -> bool:
        """Whether any is a follower, or has an offset."""
        return bool(cases_of(self.loads)[..., FIXED.stop :].any() or self.levers.any())

    def linearised(self, ends: Array) -> Array:
        motions = ends[:, self.unknowns]
        load_factors = ends[:, -1, None, None]
        found = np.zeros((*motions.shape, JOINT_SIZE + 2))
        if self._loads_turn:
            point = joined(motions[..., TURN], load_factors.repeat(len(self.rows), axis=1))
            found[..., FIXED, TURN.start :] = -_with_slopes(self._applied, point)
        else:
            found[..., FIXED, -2] = -cases_of(self.loads)[..., 1, FIXED]
            found[..., FIXED, -1] = -at_load(self.loads, load_factors)[..., FIXED]
        # The square of the quaternion's length, less 1. The small models take that to first order.
        turn = motions[..., TURN] * self.exact
        found[..., -1, TURN] = turn / 2 + np.eye(4)[-1]
        found[..., -1, -1] = motions[..., -1] + np.vecdot(turn, turn) / 4
        return found

    def _applied(self, point: Array) -> Array:
        """From a turn, and then the load factor."""
        load_factor = point[..., -1:]
        return applied(at_load(self.loads, load_factor), point[..., :-1], at_load(self.levers, load_factor), self.exact)


@dataclass(frozen=True, eq=False)
class Links(Elements):
    """Their unknowns are the base's, the body's and their own. Their rows are the balances of the two, and the gaps.

    Unless they are `exact`, they hold to first order, about the unloaded shape and the forces of the `prestress`.
    """

    exact: bool
    axes: Array
    springs: Array
    settlements: Array
    prestress: Array

    def _equations(self, point: Array) -> Array:
        found = link_equations(LinkState(*_parts(point, JOINT_SIZE, JOINT_SIZE, 6, 6)), self.axes, self.springs)
        return joined(-found[..., :6], found)

    @cached_property
    def _small_slopes(self) -> tuple[Array, Array]:
        """At load factor zero, and what a unit of it adds."""
        points = np.zeros((2, *self.prestress.shape[:-1], self.unknowns.shape[1] + 6))
        points[..., -12:-6] = [at_load(self.prestress, factor) for factor in (0.0, 1.0)]
        constant, loaded = _with_slopes(self._equations, points)[..., :-1]
        return constant, loaded - constant

    def linearised(self, ends: Array) -> Array:
        load_factors = ends[:, -1, None, None]
        point = joined(self.read(ends), at_load(self.settlements, load_factors))
        if self.exact:
            slopes, values = np.split(_with_slopes(self._equations, point), [-1], axis=-1)
            rate = np.zeros_like(values)
        else:
            constant, scaled = self._small_slopes
            slopes = constant + load_factors[..., None] * scaled
            values = slopes @ point[..., None]
            rate = scaled @ point[..., None]
        return joined(slopes[..., :-6], rate + slopes[..., -6:] @ self.settlements[..., 6:, None], values)


@dataclass(frozen=True, eq=False)
class Traced(Elements):
    """Those whose `code` JAX differentiates, as it does the rates."""

    code: Code
    data: Array

    @cached_property
    def _equations(self) -> TracedRates:
        return TracedRates(self.code, self.data[:, :, None], np.zeros(0))

    def linearised(self, ends: Array) -> Array:
        return self._equations.linearised(self.read(ends)[:, :, None], ends[:, -1])[:, :, 0]

    def by_velocity(self, ends: Array) -> Array:
        """(batch, element, row, unknown): the derivatives by the rates of the unknowns in time."""
        return self._equations.in_time(self.read(ends)[:, :, None], ends[:, -1])[:, :, 0, 0]


@dataclass(frozen=True)
class DependentCode:
    """What a dependent load at a joint takes from its balance, beyond its unloaded value."""

    exact: bool
    kind: Kind
    fields: ClassVar[int] = JOINT_SIZE

    def __call__(self, motion: Any, data: Any, numbers: Any, load_factor: Any) -> Any:
        return self.moving(motion, None, data, numbers, load_factor)

    def moving(self, motion: Any, changes: Any, data: Any, numbers: Any, load_factor: Any) -> Any:
        import jax.numpy as jnp

        s, point, axes, units, own = _parts(data, 1, 3, 9, 2)
        site = SiteInSpace(s[0], point, axes.reshape(3, 3), *units)
        rates = jnp.zeros(6) if changes is None else velocities(site, motion, changes[0], self.exact)
        load = dependent_load(self.kind.role, self.kind.code, own, site, motion, rates, load_factor, self.exact)
        return -applied(load, motion[TURN], jnp.zeros(9), self.exact)


def _force_of(law: Any, deformation: Any, unit: Any, data: Any, typical: Any) -> Any:
    """A law that has yielded keeps a slight share of a `typical` slope, so that the Jacobian stays regular.

    A slack one keeps none. If that leaves a mechanism, the solver must see it.
    """
    import jax

    fixed = jax.lax.stop_gradient(deformation)
    force, slope = law.with_slope(fixed, TINY * unit, data)
    return force + (slope + LEVEL * typical * ((slope == 0) & (force != 0))) * (deformation - fixed)


@dataclass(frozen=True)
class SpringCode:
    """The force of a spring's law, times the weight of that spring's equation. Its stand-in may have a share."""

    kind: Kind
    fields: ClassVar[int] = 1

    def __call__(self, stretch: Any, data: Any, numbers: Any, load_factor: Any) -> Any:
        weight, unit, typical, share, _, stiffness = data[:6]
        moved = stretch[0] * unit
        force = _force_of(self.kind.code, moved, unit, data[6:], typical)
        force = share * force + (1 - share) * stiffness * moved
        return (weight * force)[None]


def bar_strain(moved: Any, data: Any, load_factor: Any, exact: bool) -> tuple[Any, Any]:
    """Less the thermal part, with the bar's direction. `moved` are the displacements of its two ends."""
    tangent, span, thermal, _ = _parts(data, 3, 1, 2)
    slope = (moved[..., 3:] - moved[..., :3]) / span
    strain = dot(slope, tangent)
    if exact:
        stretch = dot(tangent + slope, tangent + slope) ** 0.5
        strain = (2 * strain + dot(slope, slope)) / (1 + stretch)
        tangent = (tangent + slope) / stretch
    return strain - at_load(thermal, load_factor), tangent


@dataclass(frozen=True)
class BarCode:
    """What the law of an evenly strained bar adds to the force of its stand-in, which the bar's segment carries."""

    exact: bool
    kind: Kind
    fields: ClassVar[int] = 6

    def __call__(self, moved: Any, data: Any, numbers: Any, load_factor: Any) -> Any:
        (strain,), direction = bar_strain(moved, data, load_factor, self.exact)
        unit, share, _, stiffness = data[6:10]
        force = share * (_force_of(self.kind.code, strain, 1.0, data[10:], stiffness) - stiffness * strain) / unit
        return force * joined(-direction, direction)
