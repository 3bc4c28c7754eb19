"""Laws and dependent loads along a member, put into any model's equations.

A law takes the place of a stiffness: the deformation that it gives enters as a thermal one does, and the force of a
foundation as a load. So no model needs to know of them.
"""

from functools import partial
from typing import Any, NamedTuple

from nlbeam.models.model import ROTATION, Loads, M, Model, Properties, Turn, U, W
from nlbeam.models.response import dependent_value

# A law is read at no smaller a dimensionless argument than this, since its slope at zero may be infinite.
TINY = 1e-16


class Site(NamedTuple):
    """A place on the unloaded axis in the user's units, the tangent's direction there, and the network's units."""

    s: Any
    x: Any
    y: Any
    cos: Any
    sin: Any
    length: Any
    force: Any


def units_of(role: str, length: Any, force: Any) -> tuple[Any, Any]:
    """Of the argument and of the result of a law along a member."""
    return {"EI": (force * length, 1 / length), "EA": (force, 1.0), "foundation": (length, force / length)}[role]


def argument_of(role: str, model: Model, state: Any, turn: Turn, member: Properties) -> Any:
    return model._axial_force(state, turn, member) if role == "EA" else state[M if role == "EI" else W]


def global_motion(state: Any, site: Site) -> tuple[Any, Any, Any]:
    u = state[U] * site.length
    w = state[W] * site.length
    return u * site.cos - w * site.sin, u * site.sin + w * site.cos, state[ROTATION]


def with_law(
    role: str, response: Any, data: Any, argument: Any, site: Site, member: Properties, loads: Loads
) -> tuple[Properties, Loads]:
    """`data` starts with the law's share and its doubt. The stand-in has the rest of the share, which may be all."""
    import jax.numpy as jnp

    share = data[0]
    unit, result = units_of(role, site.length, site.force)
    argument = jnp.where(share > 0, argument, 0.0)
    value = response(argument * unit, TINY * unit, jnp.concatenate([site.s[None], data[2:]]), data[1] * unit)
    value = jnp.where(share > 0, share * value / result, 0.0)
    if role == "EI":
        return member._replace(bending=member.bending * (1 - share)), loads._replace(curl=loads.curl + value)
    if role == "EA":
        return member._replace(stretch=member.stretch * (1 - share)), loads._replace(strain=loads.strain + value)
    return member._replace(foundation=member.foundation * (1 - share)), loads._replace(qn=loads.qn - value)


def with_dependent(role: str, program: Any, data: Any, state: Any, load_factor: Any, site: Site, loads: Loads) -> Loads:
    """`loads` already hold its unloaded value. In the role "slope", only its slopes there count besides."""
    import jax
    import jax.numpy as jnp

    constant, scaled, x, y, couple, local, projected = data[:7]
    motion = global_motion(state, site)
    rest = (0 * site.s,) * 3
    load = partial(dependent_value, program, data[7:], *site[:3])
    change = jax.jvp(load, rest, motion)[1] if role == "slope" else load(*motion) - load(*rest)
    value = jnp.where((constant != 0) | (scaled != 0), change, 0.0) * (constant + load_factor * scaled)
    force = value * jnp.where(projected > 0, jnp.abs(y * site.cos + x * site.sin), 1.0) * site.length / site.force
    cos = jnp.where(local > 0, 1.0, site.cos)
    sin = jnp.where(local > 0, 0.0, site.sin)
    along = force * (x * cos + y * sin)
    across = force * (y * cos - x * sin)
    loads = loads._replace(couple=loads.couple + couple * value / site.force)
    if role == "follower":
        return loads._replace(follower_t=loads.follower_t + along, follower_n=loads.follower_n + across)
    return loads._replace(qt=loads.qt + along, qn=loads.qn + across)
