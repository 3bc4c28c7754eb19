"""The solution of a user's equation near a guess, by each method."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.engine.cells.bvp import SolveBvp
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.cells.ivp import SolveIvp
from nlbeam.engine.cells.kind import Cells
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.linearisation import EPSILON
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.scanning import polynomials_of, settle_scanned
from nlbeam.equations.guesses import holding
from nlbeam.equations.problem import EquationProblem
from nlbeam.equations.sizes import in_own_units, rates_on_pieces
from nlbeam.equations.system import EquationSystem, most_cells
from nlbeam.errors import ConvergenceError

# For each method: its kind of cell, and how many of those take the place of one Gauss cell in a first mesh.
METHODS: dict[str, tuple[type[Cells], int]] = {"auto": (Gauss, 1), "bvp": (SolveBvp, 4), "ivp": (SolveIvp, 1)}
# Where Newton's method fails on so many cells, it is tried on the next number. The pieces share them.
TRIED_CELLS = (6, 48, 384)
# Among many fields a cell is costly, so the first try has about so many cells times fields at most.
FIRST_STATES = 240
# The first mesh is graded down to cells of so many decay lengths.
THIN = 30
# The share of the tolerance by which a result's polynomials may miss the integrator.
FIT_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Found:
    """A solution in the units of its problem. `cause` is what keeps its error from being smaller, or "singular"."""

    problem: EquationProblem
    solution: Polynomials
    error: float
    cause: str


def most_pieces(fields: int) -> int:
    """Those that a first mesh can hold, with two Gauss cells on each."""
    return most_cells(fields, Gauss) // 2


def with_singular_ends(problem: EquationProblem, solution: Polynomials, parameter: float = 0.0) -> EquationProblem:
    slopes = rates_on_pieces(problem, solution, parameter, np.array([0.0, 1.0]))
    return replace(problem, singular=np.asarray(~np.isfinite(slopes).all(axis=(2, 3))))


def unknowns_of(system: EquationSystem, solution: Polynomials, parameter: float) -> Array:
    return system.unknowns(np.zeros((1, 0)), solution(*system.places), np.array([parameter]))


def solve_near(problem: EquationProblem, guess: Polynomials, method: str, tol: float, tries: tuple[int, ...]) -> Found:
    """`tries` are the numbers of cells from which to start, in turn. With none, the guess's own mesh serves."""
    problem, guess = in_own_units(problem, guess, 0.0)
    problem = with_singular_ends(problem, guess)
    if tries:
        tries = (min(tries[0], max(FIRST_STATES // problem.fields, 2)), *tries[1:])
    meshes = (holding(problem, guess, _graded(problem, guess, cells)).mesh.split(METHODS[method][1]) for cells in tries)
    for _ in tries[:-1]:
        with suppress(ConvergenceError):
            return _solved(problem, guess, next(meshes), method, tol)
    return _solved(problem, guess, next(meshes, guess.mesh), method, tol)


def _graded(problem: EquationProblem, guess: Polynomials, cells: int) -> Mesh:
    """Even cells, and more toward each end where a layer may lie. An unresolved one spoils every cell, and hides."""
    cells = -(-cells // problem.segments) + (problem.segments > 1)
    even = Mesh.whole(problem.segments).split(cells)
    widths = 0.25 ** np.arange(1, 20) / cells
    slopes = np.nan_to_num(rates_on_pieces(problem, guess, 0.0, np.array([0.01, 0.99]))[..., :-2])
    if np.abs(slopes).sum(axis=-1).max() * widths[0] <= THIN:  # that bounds every eigenvalue
        return even
    growth = np.linalg.eigvals(slopes).real
    # How fast a solution can die away from each end.
    decay = np.stack([-growth[:, 0].min(axis=1), growth[:, 1].max(axis=1)], axis=1)
    piece, end, layer = np.nonzero(decay[..., None] * widths > THIN)
    return even.cut(piece, np.abs(end - widths[layer]), staying=False)


def _solved(problem: EquationProblem, guess: Polynomials, mesh: Mesh, method: str, tol: float) -> Found:
    system = EquationSystem(problem, mesh, METHODS[method][0], watches_modes=False)
    result = settle_scanned(system, unknowns_of(system, guess, 0.0), tol, rough=True)
    assert isinstance(result.system, EquationSystem)
    system = result.system
    z = result.z
    if system.phase:
        raise ConvergenceError(
            "The solutions there form a continuous family. Single one out by a condition or an integral, "
            "with a free parameter to match."
        )
    if not (np.diff(system.piece_ends(z)) > 0).all():
        raise ConvergenceError(f"On the way, {system.shortest_piece(z)} shrinks to nothing and turns out of order.")
    # A solution that is zero has no round-off to show that its Jacobian is singular.
    cause = "singular" if result.equations.is_singular else result.cause()
    error = float(result.error[0])
    if not error < 1:
        raise ConvergenceError("Newton's method ends on a state that has no correct digit.")
    if result.defects.noisy and EPSILON * problem.offsets.max() > tol:
        # So far from zero, x is itself a huge term, beside which any field would pass for one that vanishes.
        error = max(error, float((result.kind_errors[1] / (system.largest(z) + 1e-300)).max()))
    if system.kind is Gauss:
        return Found(problem, polynomials_of(system, z), error, cause)
    allowed = FIT_SHARE * tol * result.scales[0, problem.field_kinds]
    solution, misfit = Polynomials.following(partial(system.states, z), system.mesh, allowed, limits.CELLS)
    return Found(problem, solution, error + misfit * FIT_SHARE * tol, cause)
