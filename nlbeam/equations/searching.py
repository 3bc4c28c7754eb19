"""The search for the solution near a guess, and along the guess's branch where that fails."""

from dataclasses import replace

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.continuation.path import Ending
from nlbeam.engine.continuation.step import Mark
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.equations.description import Description
from nlbeam.equations.following import follow, found_at
from nlbeam.equations.guesses import check_finite
from nlbeam.equations.problem import EquationProblem
from nlbeam.equations.solving import FIRST_CELLS, Found, solve_near, with_singular_ends
from nlbeam.errors import ConvergenceError, ModelError, NoSolutionError

# SciPy's methods approach other values of the parameters in steps of at least this share of the way.
SHORTEST_SHARE = 1e-3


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
    check_finite(description, problem, guess)
    if method != "auto" and (singular := with_singular_ends(problem, guess).singular).any():
        x = problem.places(problem.values)[0, np.argwhere(singular)[0].sum()]
        raise ModelError(
            f"The rates are singular at x = {x:g}, where method={method!r} must call them. "
            "Use method='auto', which never does."
        )
    tries = () if keeps_mesh else FIRST_CELLS
    moved = [i for i in np.flatnonzero(before != problem.values[0]).tolist() if i not in problem.signature.free]
    try:
        return solve_near(problem, guess, method, tol, tries[: 2 if moved or method != "auto" else 3])
    except ConvergenceError as error:
        failure = error
    try:
        if moved:
            first = solve_near(replace(problem, values=before[None]), guess, method, tol, tries)
            if method == "auto":
                return _along_paths(description, first, problem.values[0], moved, tol)
            return _in_steps(first, problem.values[0], method, tol)
    except ConvergenceError as error:
        failure = error
    given = ", ".join(
        f"{name} = {value:.9g}" for name, value in zip(description.parameters, problem.values[0], strict=True)
    )
    cause = "" if str(failure).startswith("Newton") else f" {failure}"
    other = " method='auto' also copes with stiff problems, and with rates that jump." * (method != "auto")
    raise ConvergenceError(
        f"No solution was found near the guess{' for ' * bool(given)}{given}.{cause} "
        "There may be none, or infinitely many. "
        f"Give a closer guess, or solve an easier case and trace a parameter from there.{other}"
    ) from failure


def _along_paths(description: Description, found: Found, values: Array, moved: list[int], tol: float) -> Found:
    """Each parameter is taken to its value in turn."""
    for index in moved:
        name, aim = description.parameters[index], float(values[index])
        path = follow(found, index, name, Until.at(aim, "turn"), Options(max(tol, 1e-8), located=0))
        reached = path.last.z[-1]
        if path.ending == Ending.INTERRUPTED:
            raise KeyboardInterrupt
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


def _in_steps(found: Found, values: Array, method: str, tol: float) -> Found:
    """All parameters move together, by steps that are shortened wherever the method fails."""
    first = found.problem.values[0]
    done = 0.0
    share = 0.25
    while done < 1:
        reach = min(done + share, 1.0)
        problem = replace(found.problem, values=(first * (1 - reach) + values * reach)[None])
        # The methods only ever add cells.
        mesh = found.solution.mesh
        coarse = Polynomials.through(found.solution, mesh.fitted(np.full(len(mesh), 0.5)))
        try:
            found = solve_near(problem, coarse, method, tol if reach == 1 else max(tol, 1e-4), ())
            done = reach
            share *= 1.5
        except ConvergenceError:
            if (share := share / 3) < SHORTEST_SHARE:
                raise
    return found
