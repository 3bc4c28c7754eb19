"""The search for the solution near a guess, and along the guess's branch where that fails."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.continuation.step import Mark
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.equations.description import Description
from nlbeam.equations.following import follow
from nlbeam.equations.guesses import check_finite, holding
from nlbeam.equations.interval import far_from_zero
from nlbeam.equations.presenter import found_at
from nlbeam.equations.problem import EquationProblem
from nlbeam.equations.sizes import SAMPLES, rates_on_pieces
from nlbeam.equations.solution import for_values
from nlbeam.equations.solving import TRIED_CELLS, Found, solve_near, with_singular_ends
from nlbeam.errors import ConvergenceError, ModelError, NoSolutionError

# A problem is approached from an easier one in at most so many steps, of at least this share of the way.
MOST_HOMOTOPY_STEPS = 60
SHORTEST_SHARE = 3e-3
# The solutions on the way need only lead on.
HOMOTOPY_TOL = 1e-4
# The shares of the rates from which a homotopy tries to start, in turn.
WEAKENED = (1 / 8, 1 / 64, 1 / 4096)


def search(
    description: Description,
    problem: EquationProblem,
    guess: Polynomials,
    before: Array,
    method: str,
    tol: float,
    *,
    keeps_mesh: bool,
) -> Found:
    """The solution near a guess that belongs to the parameters `before`. An earlier solution `keeps_mesh`."""
    check_finite(description, problem, guess, in_full=False)
    if method != "auto" and (singular := with_singular_ends(problem, guess).singular).any():
        x = problem.places(problem.values)[0, np.argwhere(singular)[0].sum()]
        raise ModelError(
            f"The rates are singular at x = {x:g}, where method={method!r} must call them. "
            "Use method='auto', which never does."
        )
    tries = () if keeps_mesh else TRIED_CELLS
    moved = [i for i in np.flatnonzero(before != problem.values[0]).tolist() if i not in problem.signature.free]
    try:
        if moved:
            return solve_near(problem, guess, method, tol, tries[:2])
        return _from_guess(problem, guess, method, tol, tries)
    except ConvergenceError as error:
        failure = error
    check_finite(description, problem, guess, in_full=True)
    try:
        if moved:
            first = _from_guess(replace(problem, values=before[None]), guess, method, tol, tries)
            if method == "auto":
                return _along_paths(description, first, problem.values[0], moved, tol)
            return _in_steps(first, partial(_with_values, before, problem.values[0]), method, tol)
    except ConvergenceError as error:
        failure = error
    given = for_values(dict(zip(description.parameters, problem.values[0], strict=True)))
    cause = "" if str(failure).startswith("Newton") else f" {failure}"
    cause += far_from_zero(problem.places(problem.values)[0], tol)
    other = " method='auto' also copes with stiff problems, and with rates that jump." * (method != "auto")
    raise ConvergenceError(
        f"No solution was found near the guess{given}.{cause} "
        "There may be none, or infinitely many. "
        f"Give a closer guess, or solve an easier case and trace a parameter from there.{other}"
    ) from failure


def _from_guess(problem: EquationProblem, guess: Polynomials, method: str, tol: float, tries: tuple[int, ...]) -> Found:
    """By Newton's method, or else by a homotopy. If both fail, the first one's reason says more."""
    try:
        return solve_near(problem, guess, method, tol, tries if method == "auto" else tries[:2])
    except ConvergenceError:
        with suppress(ConvergenceError):
            return _by_homotopy(problem, guess, method, tol)
        raise


def _along_paths(description: Description, found: Found, values: Array, moved: list[int], tol: float) -> Found:
    """Each parameter is taken to its value in turn."""
    for index in moved:
        name = description.parameters[index]
        aim = float(values[index])
        path = follow(found, index, name, Until.at(aim, "turn"), Options(max(tol, 1e-8), located=0))
        reached = path.last.z[-1]
        path.raise_interruption()
        none = f"There is no solution at {name} = {aim:.9g} on the branch of the guess"
        if isinstance(path.met, Mark) and index == moved[-1]:
            raise NoSolutionError(
                f"{none}, which turns back at {reached:.9g}. Use trace to follow it further.", reached
            )
        if path.edge and index == moved[-1]:
            raise NoSolutionError(f"{none}: {path.edge.cause} at {name} = {path.edge.limit:.9g}.", path.edge.limit)
        if reached != aim:
            raise ConvergenceError(f"The branch of the guess could be followed only to {name} = {reached:.9g}.")
        found = found_at(path.last)
        problem = replace(found.problem.with_value(index, values[index : index + 1]), active=None)
        found = solve_near(problem, found.solution, "auto", tol, ())
    return found


def _by_homotopy(problem: EquationProblem, guess: Polynomials, method: str, tol: float) -> Found:
    """On a short interval any equation is nearly linear. So its rates are weakened, and then brought back in steps."""
    slopes = np.nan_to_num(rates_on_pieces(problem, guess, 0.0, SAMPLES)[..., :-2])
    fastest = np.abs(np.linalg.eigvals(slopes)).max()
    # The last share leaves no solution any time to grow, however stiff the rates are at the guess.
    for weakest in (*WEAKENED, WEAKENED[0] / max(fastest, 1 / WEAKENED[-1])):
        with suppress(ConvergenceError):
            found = solve_near(replace(problem, strength=weakest), guess, method, HOMOTOPY_TOL, TRIED_CELLS[:1])
            break
    else:
        raise ConvergenceError("Newton's method does not converge, even with weaker rates.")
    return _in_steps(found, lambda last, share: replace(last, strength=weakest ** (1 - share)), method, tol)


def _with_values(first: Array, aim: Array, problem: EquationProblem, share: float) -> EquationProblem:
    return replace(problem, values=(first * (1 - share) + aim * share)[None])


def _in_steps(
    found: Found, changed: Callable[[EquationProblem, float], EquationProblem], method: str, tol: float
) -> Found:
    """The problem is `changed` by a share that goes from 0 to 1, in steps that are shortened wherever one fails."""
    done = 0.0
    step = 0.25
    for _ in range(MOST_HOMOTOPY_STEPS):
        share = min(done + step, 1.0)
        # The methods only ever add cells.
        mesh = found.solution.mesh
        coarse = holding(found.problem, found.solution, mesh.fitted(np.full(len(mesh), 0.5)))
        try:
            found = solve_near(changed(found.problem, share), coarse, method, tol if share == 1 else HOMOTOPY_TOL, ())
        except ConvergenceError:
            if (step := (share - done) / 3) < SHORTEST_SHARE:
                raise
            continue
        if share == 1:
            return found
        done = share
        step *= 1.5
    raise ConvergenceError(f"Newton's method does not get there in {MOST_HOMOTOPY_STEPS} steps.")
