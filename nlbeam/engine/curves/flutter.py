"""What makes a state flutter: an exponent iω of its small motions, at which T(s) = K + s C + s² M is singular.

With damping, one pair of exponents crosses the imaginary axis. Without, they all lie on it until two meet and part.
"""

from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.curves.criteria import Criterion, Problems, Site, Solvers, each_mode
from nlbeam.engine.linear.bordered import Bordered
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.linearisation import trial_vectors
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import TRACE
from nlbeam.engine.spectrum.motions import Motions, Undecided
from nlbeam.engine.spectrum.pencil import Pencil
from nlbeam.engine.system import System
from nlbeam.errors import ConvergenceError, ModelError

# Steps of inverse iteration for the first modes.
FIRST_ITERATIONS = 3
# So many pencils are kept for each problem. They serve states that differ by this share, which is rounding.
KEPT_PENCILS = 3
SAME_PENCIL = 1e-15
# Coefficients whose integral over a cell is off by more than this share have a jump inside it.
JUMP_INSIDE = 1e-4


@dataclass(frozen=True)
class Hopf(Criterion):
    """T(iω) has null vectors."""

    kind: ClassVar[str] = "flutter"
    oscillates: ClassVar[bool] = True

    def suitable(self, system: System, state: Array) -> Mesh:
        """Mass and damping may jump where statics has no edge."""
        finer = system.motions(state[None]).mesh
        new = np.abs(finer.a - system.mesh.a[system.mesh.find(finer.segment, finer.a)]) > 0
        return system.mesh.cut(finer.segment[new], finer.a[new], staying=True) if new.any() else system.mesh

    def first_modes(self, system: System, state: Array, frequency: float) -> Array:
        pencil = Pencil(system.motions(state[None]), system.mesh)
        if pencil.size != system.dimension:
            raise ModelError(
                "The motions of this structure have unknowns of their own, so its flutter has no curve yet."
            )
        root = _root(pencil, frequency)
        factors = pencil.factor(root)
        modes = trial_vectors(pencil.size)[: self.multiplicity] + 0j
        for _ in range(FIRST_ITERATIONS):
            modes = np.linalg.qr((factors.solve(modes * factors.row_sizes / factors.units) / factors.units).T)[0].T
            modes = modes * factors.units
        return np.pad(modes, ((0, 0), (0, 1)))

    def sizes(self, system: System, state: Array, modes: Array) -> Array:
        """Those of the state. A kind that is zero there takes its size from the modes."""
        natural = system.scales(state[None], 1.0)[0]
        own = system.largest(modes).max(axis=0)
        own = np.where(own > TRACE * own.max(), own, own.max())
        known = natural > 1e-200
        return np.maximum(natural, own / (own[known] / natural[known]).max() if known.any() else own)

    def residuals(self, problems: Problems, states: Array, frequencies: Array, modes: Array) -> Array:
        found = np.full((len(states), *modes[..., :-1].shape), np.nan, complex)
        for i, member in np.ndindex(frequencies.shape):
            if pencil := _pencil(problems, member, states[i, member]):
                found[i, :, member] = self._applied(pencil, float(frequencies[i, member]), modes[:, member, :-1])
        return found

    def _applied(self, pencil: Pencil, frequency: float, modes: Array) -> Array:
        return pencil.multiply(_root(pencil, frequency), modes)

    def solvers(self, site: Site) -> Solvers:
        state, pencils = _eliminated(site)
        return Solvers(state, each_mode(Bordered(pencils, site.rows, site.loads)))

    def mesh_errors(self, problems: Problems, modes: Array, frequencies: Array, states: Array) -> Array:
        errors = np.zeros((len(states), len(problems.like.mesh)))
        for member, (state, frequency) in enumerate(zip(states, frequencies, strict=True)):
            if pencil := _pencil(problems, member, state):
                of_modes = pencil.cell_errors(_root(pencil, frequency), modes[: self.basis, member, :-1]).max(axis=0)
                errors[member] = of_modes + _quadrature_errors(pencil.motions, pencil.mesh)
        return errors

    def crossing(self, system: System, state: Array, modes: Array) -> Array:
        here = system.linearise(state)
        return np.column_stack([-here.solve(here.rate), np.ones(len(state))])


@dataclass(frozen=True)
class Meeting(Hopf):
    """The root is double: each null vector v has a partner w with T w + T' v = 0. `unit` is a size of the frequency.

    These are more equations than a state can meet, unless no motion is damped. Gyroscopic forces do no harm.
    """

    unit: float = 1.0

    def first_modes(self, system: System, state: Array, frequency: float) -> Array:
        modes = super().first_modes(system, state, frequency)
        return np.vstack([modes, 0 * modes])

    def _applied(self, pencil: Pencil, frequency: float, modes: Array) -> Array:
        products = super()._applied(pencil, frequency, modes)
        products[self.basis :] += self._coupling(pencil, frequency, modes[: self.basis])
        return products

    def _coupling(self, pencil: Pencil, frequency: float, modes: Array) -> Array:
        return _root(pencil, self.unit) * pencil.multiply(_root(pencil, frequency), modes, derivative=1)

    def solvers(self, site: Site) -> Solvers:
        state, pencils = _eliminated(site)
        solve = each_mode(Bordered(pencils, site.rows, site.loads))

        def in_turn(right: Array) -> tuple[Array, Array]:
            first = solve(right[:, : self.basis])
            rest = right[:, self.basis :].copy()
            for member, pencil in enumerate(pencils.pencils):
                for i, moves in enumerate(first[0][:, :, member, :-1] if pencil else ()):
                    rest[i, :, member] -= self._coupling(cast(Pencil, pencil), site.frequency[member], moves)
            moves, unbalanced = (np.concatenate(each, axis=1) for each in zip(first, solve(rest), strict=True))
            return moves, unbalanced

        return Solvers(state, in_turn)

    def loss(self, of_state: bool) -> str:
        return (
            "the parameter destroys the meeting of two frequencies, as damping does. Flutter then sets in otherwise, "
            "and its load may jump. Start a little further on, with the flutter found there"
        )


def _root(pencil: Pencil, frequency: float) -> complex:
    return 1j * frequency / pencil.motions.unit_rate


def _pencil(problems: Problems, member: int, state: Array) -> Pencil | None:
    """None for a state that Newton's method has lost. Each of its steps needs some pencils more than once."""
    kept = problems.kept.setdefault(member, [])
    for known, pencil in kept:
        if (np.abs(known - state) <= SAME_PENCIL * np.abs(state)).all():
            return cast(Pencil, pencil)
    system = problems.apart[member]
    try:
        pencil = Pencil(system.motions(state[None]), system.mesh) if np.isfinite(state).all() else None
    except (Undecided, ModelError):
        return None
    kept[:] = [*kept[1 - KEPT_PENCILS :], (state, pencil)]
    return pencil


class _Pencils:
    """The factors of T(iω), for each member of a batch."""

    def __init__(self, pencils: list[Pencil | None], frequencies: Array) -> None:
        self.pencils = pencils
        pairs = zip(pencils, frequencies.tolist(), strict=True)
        self.factors = [pencil and pencil.factor(_root(pencil, frequency)) for pencil, frequency in pairs]

    def solve(self, right: Array) -> Array:
        found = np.full(right.shape, np.nan, complex)
        for member, factors in enumerate(self.factors):
            if factors:
                found[:, member] = factors.solve(right[:, member] + 0j)
        return found


def _eliminated(site: Site) -> tuple[Bordered, _Pencils]:
    """The state follows its path. A little way along that, T is regular enough to eliminate with."""
    here = site.here
    rows = np.zeros_like(here.z[:, None])
    rows[..., -1] = 1
    state = Bordered(here.factors, rows, site.loads[:0], here.rate)
    near = site.beside(state.free_moves()[0])
    return state, _Pencils([_pencil(site.problems, *each) for each in enumerate(near)], site.frequency)


def _quadrature_errors(motions: Motions, mesh: Mesh) -> Array | float:
    """Per cell: how far its integrals of the coefficients are from those on the cells that the motions ask for."""
    if len(finer := motions.mesh) == len(mesh):
        return 0.0
    ours, theirs = (
        np.einsum("c,k,ck...->c...", each.b - each.a, gauss_rule()[1], motions.on_cells(each)) for each in (mesh, finer)
    )
    sizes = np.abs(ours).sum(axis=0).max(axis=(1, 2), keepdims=True) + 1e-300
    np.subtract.at(ours, mesh.find(finer.segment, (finer.a + finer.b) / 2), theirs)
    if (errors := (np.abs(ours) / sizes).max(axis=(1, 2, 3))).max() > JUMP_INSIDE:
        raise ConvergenceError(
            "the mass or the damping jumps at a place that moves. Put a node or a step of the stiffness there"
        )
    return errors
