"""The state at any place of a solved network."""

from dataclasses import dataclass, replace

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.kind import Cells
from nlbeam.engine.layout import CellStates
from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics.joint_laws import true_bar_forces
from nlbeam.mechanics.posing import problem_of
from nlbeam.mechanics.spatial.reading import values_in_space
from nlbeam.models.model import ROTATION, M, Model, U, W
from nlbeam.network.network import ALONG, LEAN, Network
from nlbeam.network.spatial.network import SpatialNetwork

# Places read at once, which bounds the memory.
PLACES_AT_ONCE = 8_192


@dataclass(frozen=True, eq=False)
class Fields:
    """A batch of dimensionless solutions, each smooth on every cell of `mesh`."""

    network: Network
    model: Model
    load_factors: Array
    mesh: Mesh

    def states(self, segment: Array, t: Array) -> Array:
        """The states (batch, place, field) at the fractions `t` of the segments."""
        raise NotImplementedError

    def section_forces(self, segment: Array, t: Array, states: Array) -> tuple[Array, Array] | None:
        """The axial force and the shear, if they are not those that the model gives for these states."""
        return None

    def pick(self, index: int) -> "Fields":
        """One solution of the batch."""
        return self


@dataclass(frozen=True, eq=False)
class SolvedFields(Fields):
    """Known on each of its `cells`, whose `kind` gives the states between."""

    kind: type[Cells]
    cells: CellStates
    # The joints' own unknowns (batch, unknown). Only reactions in space need them.
    joints: Array | None = None

    def states(self, segment: Array, t: Array) -> Array:
        problem = problem_of(self.network, self.model)
        size = max(PLACES_AT_ONCE // len(self.load_factors), 1)
        parts = (slice(first, first + size) for first in range(0, max(len(t), 1), size))
        found = [self.kind.states(problem, self.mesh, self.cells, self.load_factors, segment[i], t[i]) for i in parts]
        return np.concatenate(found, axis=1)

    def pick(self, index: int | Array) -> "SolvedFields":
        members = np.atleast_1d(index)
        network = self.network.pick(index) if self.network.unit_length.ndim else self.network
        joints = None if self.joints is None else self.joints[members]
        cells = self.cells.pick(members)
        return replace(self, network=network, load_factors=self.load_factors[members], cells=cells, joints=joints)


@dataclass(frozen=True, eq=False)
class Rest(Fields):
    """No displacement and no force."""

    def states(self, segment: Array, t: Array) -> Array:
        return np.zeros((1, len(t), problem_of(self.network, self.model).fields))


@dataclass(frozen=True, eq=False)
class Sum(Fields):
    """A weighted sum of fields on the same segments."""

    parts: tuple[tuple[float, Fields], ...]

    def states(self, segment: Array, t: Array) -> Array:
        return np.sum([weight * part.states(segment, t) for weight, part in self.parts], axis=0)


def field_values(fields: Fields, segment: Array, t: Array, names: list[str]) -> Array:
    """Dimensionless values (name, batch, place) at the fractions t of the segments."""
    states = fields.states(segment, t)
    values = named_values(fields.network, fields.model, segment, t, names, states, fields.load_factors)
    if {"axial", "shear"} & set(names) and (forces := fields.section_forces(segment, t, states)):
        own = dict(zip(("axial", "shear"), forces, strict=True))
        return np.array([own.get(name, value) for name, value in zip(names, values, strict=True)]) + 0.0
    return values


def named_values(
    network: Network,
    model: Model,
    segment: Array,
    t: Array,
    names: list[str],
    states: Array,
    load_factors: Array | float = 0.0,
) -> Array:
    """The same, from the states (batch, place, field) there."""
    if isinstance(network, SpatialNetwork):
        return values_in_space(network, model, np.broadcast_to(load_factors, len(states)), segment, t, names, states)
    state = states.transpose(2, 0, 1)
    values = {"rotation": state[ROTATION], "moment": state[M]}
    if "ux" in names or "uy" in names:
        moved = (state[U] + 1j * state[W]) * direction(network.angles(segment, t))
        values |= {"ux": moved.real, "uy": moved.imag}
    if "axial" in names or "shear" in names:
        along = 1.0
        lean = 0.0
        if network.imperfect.any():
            rows = network.sample(segment, t[:, None])[..., 0]
            along, lean = rows[..., ALONG, :], rows[..., LEAN, :]  # type: ignore[assignment]
        values["axial"], values["shear"] = model._section_forces(state, along, lean)
        if network.laws:
            values["axial"] = true_bar_forces(network, segment, values["axial"])
    return np.array([values[field] for field in names]) + 0.0  # no negative zeros


def direction(angle: Array) -> Array:
    """As a complex number, which is exact along the axes."""
    cos = np.cos(angle)
    sin = np.sin(angle)
    return cos * (np.abs(cos) > 3e-16) + 1j * sin * (np.abs(sin) > 3e-16)
