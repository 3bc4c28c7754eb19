"""The state at any place of a solved network."""

from dataclasses import dataclass, replace

import numpy as np

from nlbeam.arrays import Array
from nlbeam.models.model import Model
from nlbeam.network.mesh import Mesh
from nlbeam.network.network import Network
from nlbeam.solvers.steppers import Stepper

# Places integrated at once, which bounds the memory.
CHUNK = 8_192


@dataclass(frozen=True, eq=False)
class Fields:
    """A batch of dimensionless solutions, each smooth on every cell of `mesh`."""

    network: Network
    model: Model
    load_factors: Array
    mesh: Mesh

    def states(self, segment: Array, t: Array) -> Array:
        """The states (batch, place, 6) at the fractions `t` of the segments."""
        raise NotImplementedError

    def pick(self, index: int) -> "Fields":
        """One solution of the batch."""
        return self


@dataclass(frozen=True, eq=False)
class Shots(Fields):
    """Known at each cell's origin. Other places are integrated from there, so they are as accurate as the joints."""

    stepper: type[Stepper]
    start: Array
    end: Array | None

    def states(self, segment: Array, t: Array) -> Array:
        mesh = self.mesh
        cell = mesh.find(segment, t)
        states, origin = self.start[:, cell], mesh.origin[cell]
        between = t != origin
        if self.end is not None:
            at_end = t == mesh.target[cell]
            states[:, at_end], between = self.end[:, cell[at_end]], between & ~at_end
        places, chunk = np.flatnonzero(between), max(CHUNK // len(states), 1)
        for first in range(0, len(places), chunk):
            i = places[first : first + chunk]
            stepper = self.stepper(self.network, self.model, segment[i], origin[i], t[i])
            states[:, i] = stepper.shoot(states[:, i], self.load_factors)[0]
        return states

    def pick(self, index: int | Array) -> "Shots":
        one = np.atleast_1d(index)
        end = None if self.end is None else self.end[one]
        network = self.network.pick(index) if self.network.unit_length.ndim else self.network
        return replace(self, network=network, load_factors=self.load_factors[one], start=self.start[one], end=end)


@dataclass(frozen=True, eq=False)
class Sum(Fields):
    """A weighted sum of fields on the same segments."""

    parts: tuple[tuple[float, Fields], ...]

    def states(self, segment: Array, t: Array) -> Array:
        return np.sum([weight * part.states(segment, t) for weight, part in self.parts], axis=0)
