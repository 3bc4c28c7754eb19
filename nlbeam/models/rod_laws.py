"""Laws and dependent loads, put into the equations of a rod in space. Each corrects its linear stand-in."""

from typing import Any, NamedTuple

import numpy as np

from nlbeam.engine.functions.tracing import Program
from nlbeam.models.rod import LOAD_SIZE, MOVED, STIFFNESSES, TURN, Section, turned_axes
from nlbeam.models.rotations import dot, joined, rotation_vector, spin_of
from nlbeam.models.with_laws import TINY, units_of


class RatesInSpace(NamedTuple):
    """The velocity and the angular velocity, in global axes."""

    ux: Any
    uy: Any
    uz: Any
    rx: Any
    ry: Any
    rotation: Any

    @property
    def x(self) -> Any:
        return self.ux

    @property
    def y(self) -> Any:
        return self.uy

    @property
    def z(self) -> Any:
        return self.uz


class AtInSpace(NamedTuple):
    """What a Dependent sees in space. The columns of `axes` are those of the turned section."""

    s: Any
    ux: Any
    uy: Any
    uz: Any
    rx: Any
    ry: Any
    rotation: Any
    x: Any
    y: Any
    z: Any
    axes: Any
    dot: RatesInSpace

    @property
    def tangent(self) -> Any:
        """The section's normal."""
        return self.axes[:, 0]


# A Dependent's program takes these as numbers, and then the axes and the rates as arrays.
AT_NUMBERS = AtInSpace._fields[:-2]
AT_ARRAYS = ((3, 3), (len(RatesInSpace._fields),))
ROTATION_ARGUMENTS = tuple(AT_NUMBERS.index(name) for name in ("rx", "ry", "rotation"))
AXES_ARGUMENT = len(AT_NUMBERS)
RATES_ARGUMENT = AXES_ARGUMENT + 1
# Slopes by the velocities are read at these, since at rest itself |v| has none. No two of them are equal.
SLIGHT_RATES = 1e-100 * np.array([1.0, 0.73, 0.57, 0.43, 0.37, 0.31])


class SiteInSpace(NamedTuple):
    """A place on the unloaded axis in the user's units, with its axes as rows, and the network's units."""

    s: Any
    point: Any
    axes: Any
    length: Any
    force: Any


def dependent_in_space(program: Program, numbers: Any, site: SiteInSpace, motion: Any, rates: Any, exact: bool) -> Any:
    """Its value in the user's units, for a dimensionless displacement and turn, and the user's `rates`."""
    moved = motion[MOVED] * site.length
    turn = motion[TURN]
    rotation = rotation_vector(turn) if exact and any(map(program.reads, ROTATION_ARGUMENTS)) else turn[:3]
    axes = turned_axes(turn, site.axes, exact).T
    return program(numbers, site.s, *moved, *rotation, *(site.point + moved), axes, rates)[0]


def velocities(site: SiteInSpace, motion: Any, changes: Any, exact: bool) -> Any:
    """What `at.dot` holds, from the rates of a dimensionless displacement and turn in the user's unit of time."""
    return joined(changes[MOVED] * site.length, spin_of(motion[TURN] * exact, changes[TURN])) + SLIGHT_RATES


def dependent_load(
    role: str, program: Program, data: Any, site: SiteInSpace, motion: Any, rates: Any, load_factor: Any, exact: bool
) -> Any:
    """What it adds to its unloaded value. In the role "slope", only its slopes there count.

    `data` are its constant and scaled shares, its unit load, and its numbers.
    """
    import jax
    import jax.numpy as jnp

    constant = data[0]
    scaled = data[1]
    unit_load = data[2 : 2 + LOAD_SIZE]

    def value(motion: Any, rates: Any) -> Any:
        return dependent_in_space(program, data[2 + LOAD_SIZE :], site, motion, rates, exact)

    rest = jnp.zeros(motion.shape), jnp.zeros(rates.shape)
    change = jax.jvp(value, rest, (motion, rates))[1] if role == "slope" else value(motion, rates) - value(*rest)
    return jnp.where((constant != 0) | (scaled != 0), change, 0.0) * (constant + load_factor * scaled) * unit_load


def planar_twin(field: str) -> str:
    """The stiffness or the spring in the plane that has the same units."""
    return {"GAs": "EA", "GAz": "EA", "GJ": "EI", "EIy": "EI", "kz": "ky", "krx": "kr", "kry": "kr"}.get(field, field)


def with_law_in_space(
    role: str, response: Any, data: Any, state: Any, resultants: Any, site: SiteInSpace, section: Section
) -> Section:
    """`data` starts with the law's share. The stand-in has the rest of that, which may be all."""
    import jax.numpy as jnp

    share = data[0]
    is_bed = role == "foundation"
    across = section.axes[1]
    argument = dot(state[MOVED], across)[0] if is_bed else resultants[STIFFNESSES.index(role)]
    unit, result = units_of(planar_twin(role), site.length, site.force)
    value = response(jnp.where(share > 0, argument, 0.0) * unit, TINY * unit, joined(site.s[None], data[2:]))
    value = jnp.where(share > 0, share * value / result, 0.0)
    if is_bed:
        load = section.load - value * joined(across, np.zeros(LOAD_SIZE - 3))
        return section._replace(foundation=section.foundation * (1 - share), load=load)
    own = np.eye(len(STIFFNESSES))[STIFFNESSES.index(role)]
    compliances = section.compliances * (1 - share * own)
    return section._replace(compliances=compliances, free_strains=section.free_strains + value * own)
