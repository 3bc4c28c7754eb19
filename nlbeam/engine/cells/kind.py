"""What the assembly asks of a kind of cell."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.layout import CellStates, Layout
from nlbeam.engine.linear.factor import Determinants
from nlbeam.engine.linearisation import WILD, Defects
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import Corrected
from nlbeam.engine.problem import Problem

if TYPE_CHECKING:
    from nlbeam.engine.assembly import Assembly


class Response(NamedTuple):
    """A solution of the linearised equations, with the largest value (batch, n) of each field's kind."""

    states: CellStates
    sizes: Array


Respond = Callable[[Array], Response]


class CellEquations:
    """Those of all cells, at a batch of states. A vector of them has the shape (..., cell, inner states + 1, n).

    Members of the batch that are not `sound` hold stand-in numbers.
    """

    sound: Array
    # (batch, cell, n, n): the derivatives of each cell's end state by its start state.
    transfer: Array

    def residual(self) -> Array:
        raise NotImplementedError

    def rate(self) -> Array:
        """The derivative of the residual by the parameter."""
        raise NotImplementedError

    def multiply(self, moves: CellStates) -> Array:
        """The change of the residual under these changes of the states."""
        raise NotImplementedError

    def term_sizes(self, sizes: CellStates) -> Array:
        """The same, with every term taken positive."""
        raise NotImplementedError

    def defects(self, moves: CellStates, parameter_move: Array, scales: Array, respond: Respond | None) -> Defects:
        """Of the solutions that lie these short moves away. Without `respond`, their modes do not matter."""
        raise NotImplementedError

    # Only cells with inner states give the rest.

    inner_factors: Determinants

    def entries(self) -> Array:
        """In the order of `Layout.whole`."""
        raise NotImplementedError

    def condense(self, right: Array) -> tuple[Array, Any]:
        """The right sides of the links once the inner states are eliminated, and what `expand` needs."""
        raise NotImplementedError

    def expand(self, start: Array, particular: Any) -> Array:
        """The inner states that go with these start states."""
        raise NotImplementedError


class Cells:
    """All cells of a mesh."""

    # What a result calls its method.
    name: str
    # The power of the cells' length with which the error falls.
    order = 8
    # The fractions of a cell at which it has states of its own among the unknowns.
    inner_nodes: Array = np.zeros(0)
    # Equations of this size show that an iteration has run away.
    wild = WILD
    # Whether it integrates across kinks and narrow features, and gives `with_kinks`.
    follows_kinks = False

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem = problem
        self.mesh = mesh

    def equations(self, states: CellStates, parameter: Array) -> CellEquations:
        raise NotImplementedError

    @classmethod
    def states(
        cls, problem: Problem, mesh: Mesh, known: CellStates, parameter: Array, segment: Array, t: Array
    ) -> Array:
        """(batch, place, n): a solution at the fractions t of these segments."""
        raise NotImplementedError

    def with_kinks(self, mesh: Mesh, states: CellStates, parameter: Array) -> Mesh:
        """A new mesh, with edges on the kinks of these states too."""
        raise NotImplementedError

    # A kind that brings a solver of its own also gives the rest.

    @staticmethod
    def suitable(mesh: Mesh, problem: Problem) -> Mesh:
        """This mesh, or the nearest one that the solver can work on."""
        return mesh

    def fitted_mesh(self, wanted: Array) -> Mesh:
        return self.mesh.fitted(wanted)

    def steering(self, layout: Layout) -> Array | float:
        return 1.0

    def correct(
        self, system: "Assembly", z: Array, normal: Array | None, tol: float, along_path: bool
    ) -> Corrected | None:
        return None

    def approach(self, system: "Assembly", z: Array) -> tuple["Assembly", Array] | None:
        return None
