"""What makes a state critical, as linear equations on its modes.

Modes have the shape (mode, batch, size + 1). Like a state, each ends with its part along the first parameter.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.bordered import Bordered
from nlbeam.engine.linearisation import Linearisation
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.system import System


class Family(Protocol):
    """A problem with a second parameter."""

    @property
    def name(self) -> str: ...

    def system(self, like: System, values: Array) -> System:
        """The problem in its first parameter, on the same mesh, with one value of the second per member of a batch."""

    def usable(self, values: Array) -> tuple[Array, Array, Array]:
        """The values with stand-ins for those at which there is no problem, values close by, and which are sound."""

    def scale(self, value: float) -> float:
        """The size against which a change of the second parameter is judged."""

    def readings(self, like: System, ends: Array, values: Array, weights: Array) -> Array:
        """As those of a system, on a step whose `ends` have these `values` of the second parameter."""


@dataclass(frozen=True, eq=False)
class Problems:
    """Those of a family at these values."""

    family: Family
    like: System
    values: Array
    # For a criterion's own use: what it has worked out for the latest states of each member.
    kept: dict[int, list[Any]] = field(default_factory=dict)

    @cached_property
    def together(self) -> System:
        return self.family.system(self.like, self.values)

    @cached_property
    def apart(self) -> list[System]:
        if len(self.values) == 1:
            return [self.together]
        return [self.family.system(self.like, value) for value in self.values[:, None]]


class Site(NamedTuple):
    """A batch of states at which a criterion is to be solved, with the equations `here`."""

    problems: Problems
    here: Linearisation
    frequency: Array
    modes: Array
    # (batch, mode, size + 1): a change of a mode stays at right angles to these.
    rows: Array
    # Loads with no symmetry (load, batch, size), of the size of the terms in each equation.
    loads: Array
    # From a direction (batch, size + 1), to the states a little way along it.
    beside: Callable[[Array], Array]


class Solvers(NamedTuple):
    """For the changes of the state, and for those of the modes.

    The second takes right sides (count, mode, batch, size). It gives the changes, and what it cannot balance.
    """

    state: Bordered
    modes: Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Criterion:
    """`multiplicity` modes are critical at once."""

    multiplicity: int = 1

    kind: ClassVar[str]
    oscillates: ClassVar[bool] = False

    @property
    def basis(self) -> int:
        """How many of the modes are kept at right angles to each other. They come first."""
        return self.multiplicity

    def suitable(self, system: System, state: Array) -> Mesh:
        """The system's mesh, with any further edges that the modes need."""
        return system.mesh

    def sizes(self, system: System, state: Array, modes: Array) -> Array:
        """Of each kind, for a state with these critical modes (mode, size)."""
        return system.mode_scales(state, modes)

    def first_modes(self, system: System, state: Array, frequency: float) -> Array:
        """(mode, size + 1): guesses at one critical state. The critical modes proper come last in the basis."""
        raise NotImplementedError

    def residuals(self, problems: Problems, states: Array, frequencies: Array, modes: Array) -> Array:
        """(count, mode, batch, size), for several batches of states (count, batch, size + 1)."""
        raise NotImplementedError

    def solvers(self, site: Site) -> Solvers:
        raise NotImplementedError

    def mesh_errors(self, problems: Problems, modes: Array, frequencies: Array, states: Array) -> Array | float:
        """(batch, cell): the relative errors of the modes, where the Jacobian's own do not show them."""
        return 0.0

    def crossing(self, system: System, state: Array, modes: Array) -> Array:
        """A direction (batch, size + 1) in which the states pass through the event."""
        raise NotImplementedError

    def loss(self, of_state: bool) -> str:
        """In words: why the event is gone, if the equations of the state, or else of the modes, cannot be met."""
        return f"the {self.multiplicity} critical modes part. Start a little further on, with the event of one of them"


@dataclass(frozen=True)
class Fold(Criterion):
    """The Jacobian J has null vectors (Moore and Spence)."""

    kind: ClassVar[str] = "fold"

    def first_modes(self, system: System, state: Array, frequency: float) -> Array:
        return np.pad(system.linearise(state[None]).null_vectors(self.multiplicity), ((0, 0), (0, 1)))

    def residuals(self, problems: Problems, states: Array, frequencies: Array, modes: Array) -> Array:
        system = problems.together
        if states.shape[1] > 1:
            return np.array([_along(system.linearise(each), modes) for each in states])
        # One problem takes a batch of any size.
        found = _along(system.linearise(states[:, 0]), modes.repeat(len(states), axis=1))
        return found.swapaxes(0, 1)[:, :, None]

    def solvers(self, site: Site) -> Solvers:
        near = _off_the_event(site)
        state = Bordered(near.factors, site.rows, site.loads, near.rate)
        return Solvers(state, each_mode(Bordered(near.factors, site.rows, site.loads)))

    def crossing(self, system: System, state: Array, modes: Array) -> Array:
        return modes[0]


@dataclass(frozen=True)
class Bifurcation(Fold):
    """The path has more than one direction: [J | ∂F/∂λ] has a null vector for each mode, and one more (Moore).

    These are more equations than a state can meet, unless the problem keeps the bifurcation, as a symmetric one does.
    What the state's equations cannot balance is the imperfection. Nothing here needs to know the symmetry.
    """

    kind: ClassVar[str] = "bifurcation"

    @property
    def basis(self) -> int:
        return self.multiplicity + 1

    def first_modes(self, system: System, state: Array, frequency: float) -> Array:
        return np.vstack([np.arange(len(state)) == len(state) - 1, super().first_modes(system, state, frequency)])

    def solvers(self, site: Site) -> Solvers:
        near = _off_the_event(site)
        both = Bordered(near.factors, site.rows, site.loads, near.rate)
        return Solvers(both, each_mode(both))

    def loss(self, of_state: bool) -> str:
        if of_state:
            return (
                "the parameter destroys the bifurcation, as an imperfection does. "
                "The imperfect problem may have a fold close by, which can be followed"
            )
        return super().loss(of_state)


def _along(here: Linearisation, modes: Array) -> Array:
    return here.multiply(modes[..., :-1]) + here.rate * modes[..., -1:]


def _off_the_event(site: Site) -> Linearisation:
    """Its Jacobian is regular enough to eliminate with, and close enough to steer Newton's method."""
    direction = site.modes.sum(axis=0)
    # The first parameter must move too, since a linear problem's Jacobian depends on nothing else.
    state = site.beside(direction) + site.beside(np.arange(direction.shape[1]) == direction.shape[1] - 1) - site.here.z
    return site.problems.together.linearise(state)


def each_mode(bordered: Bordered) -> Callable[[Array], tuple[Array, Array]]:
    """For modes that all obey the same equations."""

    def solve(right: Array) -> tuple[Array, Array]:
        moves, unbalanced = bordered.solve(right.reshape(-1, *right.shape[2:]))
        return moves.reshape(*right.shape[:3], -1), unbalanced.reshape(*right.shape[:3], -1)

    return solve
