"""A user's guess as curves, and the search for the solution near it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.path import Ending
from nlbeam.engine.continuation.step import Mark
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.interval.curves import Curves
from nlbeam.engine.interval.problem import Problem
from nlbeam.engine.interval.solving import FIRST_CELLS, Found, singular_ends, solve_near
from nlbeam.equations.description import Description
from nlbeam.equations.following import follow, found_at
from nlbeam.equations.results import EquationSolution
from nlbeam.errors import ConvergenceError, ModelError, NoSolutionError, suggestion
from nlbeam.structure.checks import number
from nlbeam.structure.profiles import evaluate

# A guess given as functions is sampled on this many cells.
GUESS_CELLS = 48
# SciPy's methods approach other values of the parameters in steps of at least this share of the way.
SHORTEST_SHARE = 1e-3


def guessed_curves(description: Description, problem: Problem, default: Mapping[str, Any], guess: Any) -> Curves:
    """Of all the engine's fields, in the user's units. `guess` is a solution, or changes some of the `default`."""
    start, end = description.interval
    given, edges = dict(default), np.linspace(0, 1, GUESS_CELLS + 1)
    if isinstance(guess, EquationSolution):
        edges = guess._curves.edges
        given |= {name: _stretched(guess, name, start, end) for name in guess.fields if name in given}
    elif isinstance(guess, Mapping):
        for name in guess.keys() - given.keys():
            raise ModelError(f"The guess has {name!r:.60}, which is no field. {suggestion(name, given)}")
        given |= guess
    elif guess is not None:
        raise ModelError(
            f"guess is {guess!r:.60}. Give an earlier solution, or a dict from fields to numbers or functions."
        )

    def states(t: Array) -> Array:
        values, x = np.zeros((1, len(t), problem.size)), start * (1 - t) + end * t
        for i, (name, value) in enumerate(given.items()):
            what = f"The guess of {name!r}"
            values[0, :, i] = evaluate(value, x, start, end, what) if callable(value) else number(value, what)
        free = list(problem.equations.free)
        values[..., len(given) : len(given) + len(free)] = problem.values[0, free]
        return values

    return Curves.through(states, edges)


def _stretched(solution: EquationSolution, name: str, start: float, end: float) -> Any:
    """A field of a solution, whose interval may be another."""
    return lambda x: solution._read(name, solution._x((x - start) / (end - start)))


def search(
    description: Description,
    problem: Problem,
    guess: Curves,
    before: Array,
    method: str,
    tol: float,
    cuts: Array | None,
) -> Found:
    """The solution near a guess that belongs to the parameters `before`. It is an earlier solution if it has `cuts`."""
    description.check_finite(problem, guess)
    if method in ("bvp", "ivp") and any(singular := singular_ends(problem, guess)):
        raise ModelError(
            f"The rates are singular at x = {description.interval[singular.index(True)]:g}, where method={method!r} "
            "must call them. Use method='auto', which never does."
        )
    tries, cuts = (FIRST_CELLS, np.zeros(0)) if cuts is None else ((), cuts)
    moved = [i for i in np.flatnonzero(before != problem.values[0]).tolist() if i not in problem.equations.free]
    try:
        return solve_near(problem, guess, method, tol, cuts, tries[: 2 if moved or method != "auto" else 3])
    except ConvergenceError as error:
        failure = error
    try:
        if moved:
            first = solve_near(replace(problem, values=before[None]), guess, method, tol, cuts, tries)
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
        if path.ending == Ending.INTERRUPTED:
            raise KeyboardInterrupt
        if isinstance(path.met, Mark) and index == moved[-1]:
            raise NoSolutionError(
                f"There is no solution at {name} = {aim:.9g} on the branch of the guess, which turns back at "
                f"{path.last.z[-1]:.9g}. Use trace to follow it further.",
                path.last.z[-1],
            )
        if path.last.z[-1] != aim:
            raise ConvergenceError(f"The branch of the guess could be followed only to {name} = {path.last.z[-1]:.9g}.")
        found = found_at(path.last)
        problem = replace(found.problem.with_value(index, values[index : index + 1]), active=None)
        found = solve_near(problem, found.curves, "auto", tol, found.cuts, ())
    return found


def _in_steps(found: Found, values: Array, method: str, tol: float) -> Found:
    """All parameters move together, by steps that are halved wherever the method fails."""
    first, done, share = found.problem.values[0], 0.0, 0.25
    while done < 1:
        reach = min(done + share, 1.0)
        problem = replace(found.problem, values=(first * (1 - reach) + values * reach)[None])
        try:
            coarse = Curves.through(found.curves, np.append(found.curves.edges[:-1:2], 1.0))
            found = solve_near(problem, coarse, method, tol if reach == 1 else max(tol, 1e-4), found.cuts, ())
            done, share = reach, 1.5 * share
        except ConvergenceError:
            if (share := share / 3) < SHORTEST_SHARE:
                raise
    return found
