"""The linear equations of small motions v exp(s t) about one state.

Along the segments they are v' = (A0 + s A1 + s² A2) v + s A3 v', and the conditions are (B0 + s B1 + s² B2) ends = 0.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Problem
from nlbeam.engine.spectrum.waves import Waves
from nlbeam.errors import ConvergenceError

Found = TypeVar("Found")

# The logarithm of the largest factor by which units may drift. Its square must not overflow.
MOST_DRIFT = 300.0


class Undecided(ConvergenceError):
    """The motions cannot be found or counted. The message gives the reason, as a clause."""


class Hidden(Undecided):
    def __init__(self) -> None:
        super().__init__("round-off hides the exponents, as it does where a flow carries all motions one way")


class Motions:
    """A subclass gives `problem`, `mesh`, `along` and `at_ends`."""

    # Only its topology is read.
    problem: Problem
    # A first mesh, with an edge wherever a coefficient jumps.
    mesh: Mesh
    # The relative error of the steady coefficients, which they owe to that of the state.
    error = 0.0
    # What turns an exponent into one in the user's unit of time.
    unit_rate = 1.0
    # At the start of each cell of the first mesh, and at its end: the logarithm of a factor on the fields' units.
    _drift: Array | None = None

    def along(self, segment: Array, t: Array) -> Array:
        """A0 to A3 (cell, node, 4, n, n), at the fractions t (cell, node) of each cell's segment."""
        raise NotImplementedError

    @cached_property
    def at_ends(self) -> Array:
        """B0 to B2 (3, link), at the problem's `links`."""
        raise NotImplementedError

    def resolved(self) -> "Motions":
        """The same with a better first mesh, if finding that is too much work to do for every pencil."""
        return self

    def drift_at(self, segment: Array, t: Array) -> Array:
        if self._drift is None:
            return np.zeros(len(t))
        mesh = self.mesh
        return np.interp(segment + t, np.append(mesh.segment + mesh.a, mesh.segment[-1] + 1), self._drift)

    def attempt(self, find: Callable[["Motions"], Found]) -> Found:
        """What `find` gives for these motions.

        A flow lets all modes grow along its way, until the round-off at one end swamps the other. So where round-off
        hides them, they are tried again in units that grow as the waves do on average.
        """
        motions = self.resolved()
        try:
            return find(motions)
        except Hidden:
            mesh = motions.mesh
            traces = np.trace(motions._on_first_mesh[:, :, 0], axis1=2, axis2=3)
            drift = np.append(0.0, np.cumsum(traces @ gauss_rule()[1] * (mesh.b - mesh.a))) / self.problem.fields
            if not 1 < np.abs(drift).max() < MOST_DRIFT:
                raise
        drifting = copy(motions)
        drifting._drift = drift
        return find(drifting)

    def on_cells(self, mesh: Mesh) -> Array:
        """A0 to A3 at the Gauss points."""
        return self._on_first_mesh if mesh is self.mesh else self._sampled(mesh)

    @cached_property
    def _on_first_mesh(self) -> Array:
        return self._sampled(self.mesh)

    def _sampled(self, mesh: Mesh) -> Array:
        terms = self.along(mesh.segment, mesh.fractions(gauss_rule()[0]))
        if not (np.isfinite(terms).all() and np.isfinite(self.at_ends).all()):
            raise Undecided("the equations have no finite slope in this state, so small motions are not linear")
        return terms

    @cached_property
    def waves(self) -> Waves:
        return Waves(self.mesh, self._on_first_mesh)

    @cached_property
    def damped(self) -> bool:
        """Whether any first derivative in time has an effect. If none has, the equations hold s² alone."""
        return bool(self._on_first_mesh[:, :, 1::2].any() or self.at_ends[1].any())


@dataclass(eq=False)
class Linearised(Motions):
    """From the problem's own derivatives. `state` takes segments and fractions to the state there (1, place, n)."""

    problem: Problem
    mesh: Mesh
    state: Callable[[Array, Array], Array]
    ends: Array  # as the conditions take them, in a batch of one

    def along(self, segment: Array, t: Array) -> Array:
        rates = self.problem.rates(segment, t)
        states = self.state(segment.repeat(t.shape[1]), t.ravel()).reshape(1, *t.shape, -1)
        parameter = self.ends[:, -1]
        steady = rates.linearised(states, parameter)[0, :, :, None, :, :-2]
        return np.concatenate([steady, rates.in_time(states, parameter)[0]], axis=2)

    @cached_property
    def at_ends(self) -> Array:
        return np.concatenate(
            [self.problem.conditions(self.ends).entries, self.problem.conditions_in_time(self.ends)[0]]
        )
