"""A beam under a built-in model, as the rates and conditions that a user would write."""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.mechanics.fields import Fields
from nlbeam.mechanics.joints import LOCK, SENSES, to_local
from nlbeam.mechanics.linear import solve_static
from nlbeam.mechanics.prepare import prepare
from nlbeam.models.catalogue import LINEAR, model_named
from nlbeam.models.model import FREEDOMS, FT, ROTATION, Model, U, turn_of, unpack
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network
from nlbeam.results.reading import FIELDS, find, unit_of
from nlbeam.structure.resolve import NODES, chebyshev_rule
from nlbeam.structure.structures import Beam, first_law

NAMES = "ux", "uy", "rotation", "fx", "fy", "moment"


class _End(NamedTuple):
    """The start (0) or the end (1) of a segment. A piece that starts with a lock has its constant and scaled force."""

    segment: int
    end: int
    lock: Array | None = None


def beam_equations(beam: Any, model: Any) -> dict[str, Any]:
    """The arguments of `BVP`."""
    if not isinstance(beam, Beam):
        raise ModelError(f"from_beam takes a Beam, not a {type(beam).__name__}. Use solve or trace for that.")
    model = model_named(model)
    network = prepare(beam, model)
    if found := first_law(beam):
        raise ModelError(f"from_beam writes out a plain beam, but {found}. Use solve or trace, or write a BVP by hand.")
    units = np.array([unit_of(network, field) for field in FIELDS])
    unloaded, loaded = (solve_static(prepare(beam, LINEAR), LINEAR, load).fields for load in (0.0, 1.0))
    firsts = _first_segments(network)
    locks = network.redundancy.locks if network.redundancy else np.zeros(0, int)

    def start(first: int, following: int) -> _End:
        """An axial force that the equations leave open is that of the linear solution, as in `solve`."""
        if not ((first <= locks) & (locks < following)).any():
            return _End(first, 0)
        constant, total = (each.states(np.array([first]), np.zeros(1))[0, 0, FT] for each in (unloaded, loaded))
        return _End(first, 0, np.array([constant, total - constant]))

    starts = [start(*piece) for piece in pairwise(firsts)]
    at_joint = partial(_conditions, model, units, network)
    return {
        "rates": [partial(_rates, model, units, *_tables(network, *piece)) for piece in pairwise(firsts)],
        "conditions": partial(at_joint, (starts[0], _End(network.segments - 1, 1))),
        "joins": [partial(at_joint, (_End(each.segment - 1, 1), each)) for each in starts[1:]],
        "interval": (*network.s[firsts[:-1], 0].tolist(), beam.length),
        "guess": {name: partial(_guess, loaded, column) for column, name in enumerate(NAMES)},
        "parameters": {"load_factor": 1.0},
    }


def _first_segments(network: Network) -> list[int]:
    """Of each piece, and then the number of segments. A piece starts at each support, hinge and point load."""
    inner = network.dofs[:-1, 1]
    loaded = network.forces[:, inner].any(axis=0) | np.isin(inner, network.follower_dofs)
    special = network.held[inner] | (network.springs[inner] > 0) | loaded | (inner != network.dofs[1:, 0])
    return [0, *(1 + np.flatnonzero(special.any(axis=1))).tolist(), network.segments]


def _guess(linear: Fields, column: int, x: Any) -> Array:
    network = linear.network
    states = linear.states(*find(network.layout, "ux", np.atleast_1d(x)))[0]
    return states[:, column] * unit_of(network, list(FIELDS)[column])


def _tables(network: Network, first: int, following: int) -> tuple[Array, Array]:
    """On these segments: where polynomials meet, and the Chebyshev series (polynomial, row, term) of the data."""
    mesh = resolved_mesh(network)
    cells = slice(mesh.first[first], mesh.first[following])
    nodes, to_series = chebyshev_rule(NODES)
    values = network.sample(mesh.segment[cells], mesh.fractions(nodes)[cells]).swapaxes(0, 1)
    series = (values - values[..., :1]) @ to_series.T
    series[..., 0] += values[..., 0]
    start, end = network.s[mesh.segment[cells]].T
    edges = np.append(start + (end - start) * mesh.a[cells], end[-1])
    return edges, series if series[..., 1:].any() else series[..., :1]


def _rates(model: Model, units: Array, edges: Array, series: Array, x: Any, y: Any, p: Any) -> list[Any]:
    import jax.numpy as jnp

    number = jnp.sum(x >= edges[1:-1])
    a = jnp.asarray(edges)[number]
    b = jnp.asarray(edges)[number + 1]
    angle = jnp.arccos(jnp.clip((2 * x - a - b) / (b - a), -1, 1))
    rows = jnp.asarray(series)[number] @ jnp.cos(angle * np.arange(series.shape[-1]))
    state = [value / unit for value, unit in zip(y, units, strict=True)]
    rates = model._rates(state, turn_of(state[ROTATION], jnp), *unpack(rows, p.load_factor))
    return [rate * unit / units[U] for rate, unit in zip(rates, units, strict=True)]


def _conditions(
    model: Model, units: Array, network: Network, ends: tuple[_End, _End], a: Any, b: Any, p: Any
) -> list[Any]:
    """On two ends: those that share a displacement agree in it, and each displacement is held or in equilibrium."""
    import jax.numpy as jnp

    def total(loads: Array) -> Any:
        return loads[0] + p.load_factor * loads[1]

    conditions: list[Any] = []
    moved: dict[int, Any] = {}
    unbalanced: dict[int, Any] = {}
    for (segment, end, lock), fields in zip(ends, (a, b), strict=True):
        state = [value / unit for value, unit in zip(fields, units, strict=True)]
        if lock is not None:
            state[U] -= LOCK * (state[FT] - total(lock))
        turn = to_local(network.tilt[segment, end, None])[0]
        for dof, column in zip(network.dofs[segment, end].tolist(), turn.T, strict=True):
            own = sum(weight * state[i] for i, weight in enumerate(column) if weight)
            force = sum(weight * state[FREEDOMS + i] for i, weight in enumerate(column) if weight)
            conditions += [own - moved[dof]] if dof in moved else []
            moved[dof] = own
            unbalanced[dof] = unbalanced.get(dof, -total(network.forces[:, dof])) + SENSES[end] * force

    for (own, joint), kr in zip(network.hinge_dofs.tolist(), network.hinge_springs, strict=True):
        if own not in moved:
            continue
        # The spring is a compliance, which passes the member's moment on to the joint.
        moment = unbalanced.pop(own)
        if joint in moved:
            conditions.append((moment + kr * (moved[own] - moved[joint])) / (1 + kr))
        else:
            moved[joint] = moved[own] + moment / kr
        unbalanced[joint] = unbalanced.get(joint, -total(network.forces[:, joint])) + moment

    for follower, (x, y, rotation) in enumerate(network.follower_dofs.tolist()):
        if x in unbalanced:
            fx, fy = (total(network.followers[:, follower, i]) for i in (0, 1))
            angle = 0.0 if model._linear else moved[rotation]
            unbalanced[x] -= fx * jnp.cos(angle) - fy * jnp.sin(angle)
            unbalanced[y] -= fx * jnp.sin(angle) + fy * jnp.cos(angle)
    for dof, force in unbalanced.items():
        gap = moved[dof] - total(network.settlements[:, dof])
        spring = network.springs[dof]
        conditions.append(gap if network.held[dof] else (force + spring * gap) / (1 + spring))
    return conditions
