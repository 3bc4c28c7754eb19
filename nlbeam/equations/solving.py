"""The solution of a user's equation near a guess, by each method."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.bvp import SolveBvp
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.cells.ivp import SolveIvp
from nlbeam.engine.cells.kind import Cells
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.scanning import polynomials_of, settle_scanned
from nlbeam.equations.problem import EquationProblem
from nlbeam.equations.sizes import in_own_units, rates_on_pieces
from nlbeam.equations.system import EquationSystem
from nlbeam.errors import ConvergenceError

# For each method: its kind of cell, and how many of those take the place of one Gauss cell in a first mesh.
METHODS: dict[str, tuple[type[Cells], int]] = {"auto": (Gauss, 1), "bvp": (SolveBvp, 4), "ivp": (SolveIvp, 1)}
# Where Newton's method fails on so many cells, it is tried on the next number. The pieces share them.
FIRST_CELLS = (6, 48, 384)
# The first mesh is graded down to cells of so many decay lengths.
THIN = 30
# The share of the tolerance by which a result's polynomials may miss the integrator, and how often they are halved.
FIT_SHARE = 0.1
MOST_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class Found:
    """A solution in the units of its problem. `cause` is what keeps its error from being smaller."""

    problem: EquationProblem
    solution: Polynomials
    error: float
    cause: str


def with_singular_ends(problem: EquationProblem, solution: Polynomials, parameter: float = 0.0) -> EquationProblem:
    slopes = rates_on_pieces(problem, solution, parameter, np.array([0.0, 1.0]))
    return replace(problem, singular=np.asarray(~np.isfinite(slopes).all(axis=(2, 3))))


def unknowns_of(system: EquationSystem, solution: Polynomials, parameter: float) -> Array:
    return system.unknowns(np.zeros((1, 0)), solution(*system.places), np.array([parameter]))


def solve_near(problem: EquationProblem, guess: Polynomials, method: str, tol: float, tries: tuple[int, ...]) -> Found:
    """`tries` are the numbers of cells from which to start, in turn. With none, the guess's own mesh serves."""
    problem, guess = in_own_units(problem, guess, 0.0)
    problem = with_singular_ends(problem, guess)
    meshes = (_graded(problem, guess, cells).split(METHODS[method][1]) for cells in tries)
    for _ in tries[:-1]:
        with suppress(ConvergenceError):
            return _solved(problem, guess, next(meshes), method, tol)
    return _solved(problem, guess, next(meshes, guess.mesh), method, tol)


def _graded(problem: EquationProblem, guess: Polynomials, cells: int) -> Mesh:
    """Even cells, and more toward each end where a layer may lie. An unresolved one spoils every cell, and hides."""
    cells = -(-cells // problem.segments) + (problem.segments > 1)
    slopes = rates_on_pieces(problem, guess, 0.0, np.array([0.01, 0.99]))
    growth = np.linalg.eigvals(np.nan_to_num(slopes[..., :-2])).real
    # How fast a solution can die away from each end.
    decay = np.stack([-growth[:, 0].min(axis=1), growth[:, 1].max(axis=1)], axis=1)
    widths = 0.25 ** np.arange(1, 20) / cells
    piece, end, layer = np.nonzero(decay[..., None] * widths > THIN)
    return Mesh.whole(problem.segments).split(cells).cut(piece, np.abs(end - widths[layer]), staying=False)


def _solved(problem: EquationProblem, guess: Polynomials, mesh: Mesh, method: str, tol: float) -> Found:
    system = EquationSystem(problem, mesh, METHODS[method][0], watches_modes=False)
    result = settle_scanned(system, unknowns_of(system, guess, 0.0), tol, rough=True)
    assert isinstance(result.system, EquationSystem)
    system, z = result.system, result.z
    if system.phase:
        raise ConvergenceError(
            "The solutions there form a continuous family. Single one out by a condition or an integral, "
            "with a free parameter to match."
        )
    if not (np.diff(system.piece_ends(z)) > 0).all():
        raise ConvergenceError(f"On the way, {system.shortest_piece(z)} shrinks to nothing and turns out of order.")
    if system.kind is Gauss:
        return Found(problem, polynomials_of(system, z), float(result.error[0]), result.cause())
    solution, misfit = _fitted(system, z, result.scales[0, problem.field_kinds], FIT_SHARE * tol)
    return Found(problem, solution, float(result.error[0]) + misfit, result.cause())


def _fitted(system: EquationSystem, z: Array, scales: Array, allowed: float) -> tuple[Polynomials, float]:
    """Polynomials on cells so short that they follow an integrator, and how far they miss it."""
    mesh = system.mesh
    for _ in range(MOST_HALVINGS):
        solution = polynomials_of(system, z, mesh)
        # A polynomial strays most at the end of its cell, where it has no node.
        ends = mesh.places(np.array([1 - 1e-9]))
        misfit = (np.abs(solution(*ends) - system.states(z, *ends))[0] / scales).max(axis=1)
        if misfit.max() <= allowed:
            break
        mesh = mesh.split(1 + (misfit > allowed))
    return solution, float(misfit.max())
