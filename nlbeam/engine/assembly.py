"""A problem on a mesh of one kind of cell, as a system of equations. Every problem is solved through this one."""

from functools import cached_property, partial
from typing import Self

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.cells.kind import CellEquations, Cells, Response
from nlbeam.engine.cells.kinked import FineGauss, KinkedGauss
from nlbeam.engine.condensation import Condensation
from nlbeam.engine.layout import Layout, layout_of
from nlbeam.engine.linear.factor import Banded, Factors, Pattern, scatter
from nlbeam.engine.linearisation import Defects, Linearisation, is_tame, trial_vectors
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import Corrected
from nlbeam.engine.problem import Conditions, Drag, Problem, Scanned
from nlbeam.engine.reader import Reader
from nlbeam.engine.spectrum.growth import Growth, growth
from nlbeam.engine.spectrum.motions import Linearised, Motions
from nlbeam.engine.system import System
from nlbeam.errors import ConvergenceError, ModelError


class Assembly(System):
    """A subclass adds what its problem knows besides its equations, such as its natural scales."""

    # Whether the mesh must also resolve the linearised equations, as events and stability need.
    watches_modes = True

    def __init__(self, problem: Problem, mesh: Mesh, kind: type[Cells]) -> None:
        self.problem = problem
        self.mesh = kind.suitable(mesh, problem)
        self.kind = kind
        self.order = kind.order
        self.kinks_move = kind.follows_kinks
        self.layout = layout_of(problem, self.mesh, len(kind.inner_nodes))
        self.kinds = self.layout.kinds

    def on(self, mesh: Mesh) -> Self:
        return type(self)(self.problem, mesh, self.kind)

    def at(self, z: Array) -> tuple["Assembly", Array]:
        """The assembly of these states, and their unknowns with its problem's own parameter last."""
        return self, z

    @cached_property
    def cells(self) -> Cells:
        return self.kind(self.problem, self.mesh)

    @cached_property
    def condensation(self) -> Condensation | None:
        pays = self.layout.condensed.is_wide and self.problem.has_pliant_segments
        return Condensation(self.layout) if pays else None

    @property
    def pattern(self) -> Pattern:
        return self.layout.whole

    @property
    def _by_kind(self) -> tuple[Array, Array]:
        return self.layout.by_kind

    def equations(self, z: Array) -> Linearisation:
        return Assembled(self, z)

    def scales(self, z: Array, floor: float) -> Array:
        sizes = self.largest(z)
        return np.maximum(sizes, floor * sizes.max(axis=-1, keepdims=True) + 1e-300)

    def unstable(self, z: Array, transfer: Array) -> Array | None:
        """The number of unstable directions of these states, if the problem can count them."""
        return None

    def motions(self, z: Array) -> Motions:
        return Linearised(self.problem, self.mesh, partial(self.states, z), z[:, self.layout.ends])

    def unstable_across(self, z: Array, transfer: Array, neutral: Array) -> Array | None:
        """The same, without one `neutral` direction (batch, size) of each."""
        return None

    def growth(self, z: Array, tol: float) -> Growth | None:
        try:
            return self.sure_growth(z, tol)
        except (ModelError, ConvergenceError) as error:
            self.undecided = str(error).rstrip(".")
            return None

    def sure_growth(self, z: Array, tol: float) -> Growth:
        return growth(self.motions(z), tol)

    def drag(self, z: Array) -> Drag:
        """Close to this state, as a batch of one."""
        return Drag(self.problem.drag)

    # A kind of cell may bring a solver of its own.

    def correct(self, z: Array, normal: Array | None, tol: float, *, along_path: bool = True) -> Corrected:
        own = self.cells.correct(self, z, normal, tol, along_path)
        return own or super().correct(z, normal, tol, along_path=along_path)

    def approach(self, z: Array) -> tuple[System, Array]:
        return self.cells.approach(self, z) or super().approach(z)

    def fitted_mesh(self, wanted: Array) -> Mesh:
        return self.cells.fitted_mesh(wanted)

    @cached_property
    def steering(self) -> Array | float:  # type: ignore[override]
        return self.cells.steering(self.layout)

    # Kinks and narrow features of the user's functions.

    def with_kinks(self, mesh: Mesh, z: Array) -> Mesh:
        if not self.kinks_move:
            return mesh
        system, z = self.at(z)
        return system.cells.with_kinks(mesh, system.layout.cell_states(z), z[:, -1])

    def finer(self) -> Self | None:
        """Integrals across a cell do not exist at a singular end."""
        may_be_confined = self.scanned.by_place or self.scanned.by_state
        if self.kind not in (Gauss, KinkedGauss) or not may_be_confined or self.problem.singular_ends.any():
            return None
        # Both kinds number their unknowns alike.
        system = self.on(self.mesh)
        system.kind = FineGauss
        system.kinks_move = True
        return system

    @cached_property
    def scanned(self) -> Scanned:
        return Scanned()

    @property
    def may_hide_features(self) -> bool:
        return len(self.scanned.segments) > 0 or self.scanned.conditions

    def readings(self, ends: Array, weights: Array) -> Array:
        return self._reader.readings(ends, weights)

    @cached_property
    def _reader(self) -> Reader:
        return Reader(self)

    # States at any place, and on other meshes.

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """The segment and the fraction of each state among the unknowns."""
        return self.layout.places(self.mesh, self.kind.inner_nodes)

    def states(self, z: Array, segment: Array, t: Array) -> Array:
        """(batch, place, n), at the fractions t of these segments."""
        return self.kind.states(self.problem, self.mesh, self.layout.cell_states(z), z[:, -1], segment, t)

    def unknowns(self, joints: Array, states: Array, parameter: Array) -> Array:
        """z, from the joints' own unknowns and the states at the `places`."""
        return np.column_stack([joints, states.reshape(len(states), -1), parameter])

    def transfer(self, z: Array, new: System) -> Array:
        assert isinstance(new, Assembly)
        return new.unknowns(z[:, : self.layout.joints], self.states(z, *new.places), z[:, -1])


class Assembled(Linearisation):
    system: Assembly

    def __init__(self, system: Assembly, z: Array) -> None:
        self.system = system
        self.layout = layout = system.layout
        self.conditions = system.problem.conditions(z.take(layout.ends, axis=1))
        self.cells = system.cells.equations(layout.cell_states(z), z[:, -1])
        self.sound = self.cells.sound & is_tame(system.kind.wild, *self.conditions)
        self.z = z
        if not self.sound.all():  # one wild member of a batch must not spread through the shared factors
            self.z = np.where(self.sound[:, None], z, 0.0)
            self.conditions = _stand_ins(self.conditions, self.sound)

    @cached_property
    def residual(self) -> Array:
        return self.layout.stacked(self.conditions.residual, self.cells.residual())

    @cached_property
    def rate(self) -> Array:
        return self.layout.stacked(self.conditions.rate, self.cells.rate())

    @cached_property
    def entries(self) -> Array:
        if self.layout.stages:
            return np.concatenate([self.conditions.entries, self.cells.entries()], axis=1)
        return self.layout.condensed_entries(self.conditions.entries, self.cells.transfer)

    @cached_property
    def _condensed(self) -> Factors:
        layout = self.layout
        parts = self.conditions.entries, self.cells.transfer
        condensation = self.system.condensation
        factors = condensation and condensation.factor(*parts)
        return factors or layout.condensed.factor(layout.condensed_entries(*parts))

    @cached_property
    def factors(self) -> Factors:
        return _Eliminated(self.layout, self.cells, self._condensed) if self.layout.stages else self._condensed

    @property
    def is_singular(self) -> bool:
        return isinstance(self._condensed, Banded) and self._condensed.is_singular

    @cached_property
    def unstable(self) -> Array | None:
        return self.system.unstable(self.z, self.cells.transfer)

    def unstable_across(self, neutral: Array) -> Array | None:
        return self.system.unstable_across(self.z, self.cells.transfer, neutral)

    def multiply(self, vectors: Array) -> Array:
        cells = self.cells.multiply(self.layout.cell_states(vectors))
        return self.layout.stacked(self._of_conditions(self.conditions.entries, vectors), cells)

    def term_sizes(self, vectors: Array) -> Array:
        sizes = np.abs(vectors)
        cells = self.cells.term_sizes(self.layout.cell_states(sizes))
        return self.layout.stacked(self._of_conditions(np.abs(self.conditions.entries), sizes), cells)

    def _of_conditions(self, entries: Array, vectors: Array) -> Array:
        rows, columns = self.layout.condition_index
        terms = entries * vectors.take(columns, axis=-1)
        return scatter(rows, terms.reshape(-1, len(rows)), self.layout.conditions).reshape(*terms.shape[:-1], -1)

    def defects(self, step: Array, scales: Array) -> Defects:
        system = self.system
        layout = self.layout
        field_scales = scales.take(system.problem.field_kinds, axis=1)
        respond = self._response if system.watches_modes else None
        found = self.cells.defects(layout.cell_states(step), step[:, -1], field_scales, respond)
        met = np.zeros((*found.residuals.shape[:2], layout.conditions))
        return found._replace(residuals=layout.stacked(met, found.residuals))

    def _response(self, load: Array) -> Response:
        """Of the linearised equations, to a load on those of the cells."""
        response = self.solve(self.layout.stacked(np.zeros_like(self.conditions.residual), load))
        sizes = self.system.largest(response).take(self.system.problem.field_kinds, axis=1)
        return Response(self.layout.cell_states(response), sizes)


def _stand_ins(conditions: Conditions, sound: Array) -> Conditions:
    """Random entries make a regular matrix."""
    residual, rate, entries = conditions
    kept = sound[:, None]
    random = trial_vectors(entries.shape[1])[0]
    return Conditions(np.where(kept, residual, 0.0), np.where(kept, rate, 0.0), np.where(kept, entries, random))


class _Eliminated:
    """Factors of the whole Jacobian, from those of the cells' inner equations and those of the `condensed` rest.

    Residuals are never condensed. So what elimination loses on a stiff cell only slows Newton's method.
    """

    def __init__(self, layout: Layout, cells: CellEquations, condensed: Factors) -> None:
        self.layout = layout
        self.cells = cells
        self.condensed = condensed

    def solve(self, right: Array) -> Array:
        layout = self.layout
        links, particular = self.cells.condense(layout.of_cells(right))
        outer = self.condensed.solve(layout.stacked(right[..., : layout.conditions], links))
        return layout.stacked(outer, self.cells.expand(outer.take(layout.start, axis=-1), particular))

    @cached_property
    def sign(self) -> Array:
        return self.condensed.sign * self.cells.inner_factors.sign.reshape(-1, self.layout.cells).prod(axis=1)

    @cached_property
    def log_size(self) -> Array:
        return self.condensed.log_size + self.cells.inner_factors.log_size.reshape(-1, self.layout.cells).sum(axis=1)
