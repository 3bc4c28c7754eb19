"""A beam under a built-in model, as the rates and conditions that a user would write."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.mechanics.joints import LOCK, to_local
from nlbeam.mechanics.linear import solve_static
from nlbeam.mechanics.prepare import prepare
from nlbeam.models.catalogue import LINEAR, model_named
from nlbeam.models.model import FT, ROTATION, Model, U, turn_of, unpack
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network
from nlbeam.results.reading import FIELDS, find, unit_of
from nlbeam.structure.resolve import NODES, chebyshev_rule
from nlbeam.structure.structures import Beam, first_law

NAMES = "ux", "uy", "rotation", "fx", "fy", "moment"


def beam_equations(
    beam: Any, model: Any
) -> tuple[Callable[..., Any], Callable[..., Any], tuple[float, float], dict[str, Any]]:
    """The first four arguments of `BVP`."""
    if not isinstance(beam, Beam):
        raise ModelError(f"from_beam takes a Beam, not a {type(beam).__name__}. Use solve or trace for a Frame.")
    model = model_named(model)
    network = prepare(beam, model)
    if found := first_law(beam) or ("it has a Hinge" if len(network.hinge_dofs) else None):
        raise ModelError(f"from_beam writes out a plain beam, but {found}. Use solve or trace, or write a BVP by hand.")
    _check_one_span(network)
    linear = solve_static(prepare(beam, LINEAR), LINEAR, 1.0).fields
    network = linear.network if model is LINEAR else network
    units = np.array([unit_of(network, field) for field in FIELDS])

    def guess(column: int, x: Array) -> Array:
        return linear.states(*find(network.layout, "ux", np.atleast_1d(x)))[0, :, column] * units[column]

    guesses = {name: partial(guess, column) for column, name in enumerate(NAMES)}
    return (
        partial(_rates, model, units, *_tables(network)),
        partial(_conditions, model, units, network),
        (0.0, beam.length),
        guesses,
    )


def _check_one_span(network: Network) -> None:
    inner = network.dofs[:-1, 1]
    loaded = network.forces[:, inner].any(axis=0) | np.isin(inner, network.follower_dofs)
    special = network.held[inner] | (network.springs[inner] > 0) | loaded | (inner != network.dofs[1:, 0])
    if special.any():
        where = network.describe(int(special.any(axis=1).argmax()), 1.0)
        raise ModelError(
            f"The beam has a support, a hinge or a point load at {where}, "
            "which needs inner conditions. Use solve or trace, or write each span as fields of its own."
        )


def _tables(network: Network) -> tuple[Array, Array]:
    """The places where polynomial pieces meet, and the Chebyshev series (piece, row, term) of the data on them."""
    mesh, (nodes, to_series) = resolved_mesh(network), chebyshev_rule(NODES)
    values = network.sample(mesh.segment, mesh.fractions(nodes)).swapaxes(0, 1)
    series = (values - values[..., :1]) @ to_series.T
    series[..., 0] += values[..., 0]
    start, end = network.s[mesh.segment].T
    return np.append(start + (end - start) * mesh.a, end[-1]), series if series[..., 1:].any() else series[..., :1]


def _rates(model: Model, units: Array, edges: Array, series: Array, x: Any, y: Any, p: Any) -> list[Any]:
    import jax.numpy as jnp

    piece = jnp.sum(x >= edges[1:-1])
    a, b = jnp.asarray(edges)[piece], jnp.asarray(edges)[piece + 1]
    angle = jnp.arccos(jnp.clip((2 * x - a - b) / (b - a), -1, 1))
    rows = jnp.asarray(series)[piece] @ jnp.cos(angle * np.arange(series.shape[-1]))
    state = [value / unit for value, unit in zip(y, units, strict=True)]
    rates = model._rates(state, turn_of(state[ROTATION], jnp), *unpack(rows, p.load_factor))
    return [rate * unit / units[U] for rate, unit in zip(rates, units, strict=True)]


def _conditions(model: Model, units: Array, network: Network, a: Any, b: Any, p: Any) -> list[Any]:
    import jax.numpy as jnp

    def total(loads: Array) -> Any:
        return loads[0] + p.load_factor * loads[1]

    first, last = (jnp.array(list(end)) / units for end in (a, b))
    if network.redundancy:  # an axial force that the equations leave open is fixed as `solve` fixes it
        last = last.at[U].add(LOCK * (first[FT] - total(network.lock_forces)[0]))
    conditions = []
    for state, end, sense in (first, 0, -1), (last, -1, 1):
        dofs, back = network.dofs[end, end], to_local(network.tilt[end, end : end + 1 or None])[0].T
        gap, load = back @ state[:3] - total(network.settlements[:, dofs]), total(network.forces[:, dofs])
        for follower in np.flatnonzero(network.follower_dofs[:, 0] == dofs[0]):
            fx, fy = total(network.followers[:, follower])
            turn = 0.0 if model._linear else state[ROTATION]
            load += jnp.array([fx * jnp.cos(turn) - fy * jnp.sin(turn), fx * jnp.sin(turn) + fy * jnp.cos(turn), 0.0])
        balance = sense * back @ state[3:] + network.springs[dofs] * gap - load
        conditions += [gap[i] if held else balance[i] for i, held in enumerate(network.held[dofs].tolist())]
    return conditions
