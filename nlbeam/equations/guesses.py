"""A user's guess: the shapes that it gives the fields, and its values as polynomials."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.mesh import Mesh
from nlbeam.equations.description import Description, Shape, all_components
from nlbeam.equations.interval import positions
from nlbeam.equations.problem import EquationProblem
from nlbeam.equations.sizes import ends_of
from nlbeam.equations.solution import EquationSolution
from nlbeam.errors import ModelError, TracedError, suggestion
from nlbeam.structure.checks import number
from nlbeam.structure.matrices import real_array
from nlbeam.structure.profiles import evaluate
from nlbeam.user_code import as_array, call_user, plain

# A guess given as functions is sampled on about this many cells, and on no fewer than the second number per piece.
GUESS_CELLS = 48
FEWEST_GUESS_CELLS = 4
# Cells are added until they hold it to this share of its size, up to so many.
HELD = 1e-3
MOST_GUESS_CELLS = 4_000


def checked_guess(name: str, value: Any) -> Any:
    """A function, a number, or an array that is ours."""
    what = f"The guess of {name!r}"
    if callable(value):
        return value
    if not isinstance(value := plain(value, what), list | tuple | np.ndarray):
        return number(value, what)
    array = real_array(value, what).copy()
    if not array.size:
        raise ModelError(f"{what} is an empty array. Give the field at least one component.")
    array.flags.writeable = False
    return array


def shape_of(name: str, guess: Any, x: float) -> Shape:
    """Of the field that this guess is for. A function is tried at the place x."""
    if not callable(guess):
        return np.shape(guess)

    def shape_at(place: Any) -> Shape | None:
        try:
            with np.errstate(all="ignore"):
                return as_array(call_user(guess, place), f"The guess of {name!r}").shape
        except TracedError:
            raise
        except Exception:  # it takes only arrays, or only numbers, or else its fault is named when it is sampled
            return None

    shape = shape_at(x) or ()
    # A function of arrays may well turn one number into an array of one.
    return () if shape == (1,) and shape_at(np.full(3, x)) == (3,) else shape


def guessed(description: Description, problem: EquationProblem, default: Mapping[str, Any], guess: Any) -> Polynomials:
    """Of all the engine's fields, in the user's units. `guess` is a solution, or changes some of the `default`."""
    given = dict(default)
    mesh = Mesh.whole(problem.segments).split(max(GUESS_CELLS // problem.segments, FEWEST_GUESS_CELLS))
    if isinstance(guess, EquationSolution):
        mesh = guess._solution.mesh if len(guess.interval) == len(description.interval) else mesh
        given |= dict.fromkeys(given.keys() & set(guess.fields), guess)
    elif isinstance(guess, Mapping):
        for name in guess.keys() - given.keys():
            raise ModelError(f"The guess has {name!r:.60}, which is no field. {suggestion(name, given)}")
        given |= {name: checked_guess(name, value) for name, value in guess.items()}
    elif guess is not None:
        raise ModelError(
            f"guess is {guess!r:.60}. Give an earlier solution, or a dict from fields to numbers or functions."
        )
    places = problem.places(problem.values)[0]

    def states(piece: Array, t: Array) -> Array:
        signature = problem.signature
        values = np.zeros((1, len(t), problem.fields))
        fields = [_sampled(name, value, description.shapes[name], places, piece, t) for name, value in given.items()]
        values[0, :, : signature.components] = np.column_stack(fields)
        values[..., signature.constants] = problem.values[0, list(signature.free)]
        return values

    return holding(problem, states, mesh)


def holding(problem: EquationProblem, guess: Callable[[Array, Array], Array], mesh: Mesh) -> Polynomials:
    """A guess on this mesh, or on a finer one where it needs that. On a coarser one it may lead to another solution."""
    first = Polynomials.through(guess, mesh)
    kinds = problem.field_kinds
    sizes = np.zeros(len(kinds))
    np.maximum.at(sizes, kinds, np.abs(first.values).max(axis=(0, 1, 2)))
    most = min(MOST_GUESS_CELLS, limits.EQUATION_BLOCKS // problem.fields**2)
    held, misfit = Polynomials.following(guess, mesh, HELD * sizes[kinds] + 1e-300, most)
    # No mesh holds a jump or noise, and no solution has either.
    return held if misfit <= 1 else first


def _sampled(name: str, guess: Any, shape: Shape, places: Array, piece: Array, t: Array) -> Array:
    """(place, component)."""
    what = f"The guess of {name!r}"
    x = positions(places, piece, t)
    if isinstance(guess, EquationSolution):
        values = _stretched(guess, name, places, piece, t)
    elif not callable(guess):
        # A number serves for every component.
        values = np.broadcast_to(guess, (len(x), *(np.shape(guess) or shape)))
    elif shape:
        values = np.array([_array_at(guess, at, shape, what) for at in x.tolist()])
    else:
        values = evaluate(guess, x, places[0], places[-1], what)
    if values.shape[1:] != shape:
        raise ModelError(f"{what} has the shape {values.shape[1:]}, and the field has {shape}. Make them agree.")
    return values.reshape(len(x), -1)


def _array_at(function: Any, x: float, shape: Shape, what: str) -> Array:
    try:
        value = call_user(function, x)
    except Exception as error:
        raise ModelError(f"{what} fails at x = {x:g}: {error!r}. Make it a function of x.") from error
    return real_array(value, f"{what} at x = {x:g}", shape, "Give it the field's shape everywhere.")


def _stretched(solution: EquationSolution, name: str, places: Array, piece: Array, t: Array) -> Array:
    """A field of a solution whose interval may be another: piece by piece if it has as many, and else as a whole."""
    if len(solution.interval) == len(places):
        return solution._on_pieces(name, piece, t)
    share = (positions(places, piece, t) - places[0]) / (places[-1] - places[0])
    return solution._read(name, solution.interval[0] * (1 - share) + solution.interval[-1] * share)


def check_finite(description: Description, problem: EquationProblem, guess: Polynomials, *, in_full: bool) -> None:
    """Name what is not a number at the guess. Among many fields, it looks at every cell only `in_full`."""
    mesh = guess.mesh
    names = [*all_components(description.shapes), *description.free]
    remedy = "Change the guess or the parameters, or keep the function away from that point."
    # In parts among many fields, whose Jacobians take much memory.
    parts = min(len(mesh), 1 + len(mesh) * problem.fields**2 // 30_000)
    for first in range(parts if in_full else 1):
        cells = np.arange(first, len(mesh), parts)
        t = mesh.fractions(gauss_rule()[0])[cells]
        with np.errstate(all="ignore"):
            slopes = problem.rates(mesh.segment[cells], t).linearised(guess.values[:, cells, 1:], np.zeros(1))[0]
            checked = (slopes[..., -1], False), (slopes[..., :-2].sum(axis=-1), True)
        for values, is_slope in checked:
            for cell, node, row in np.argwhere(~np.isfinite(values))[:1].tolist():
                what = f"rate of {names[row]!r}" if row < len(names) else f"integrand {row - len(names) + 1}"
                x = positions(problem.places(problem.values)[0], mesh.segment[cells[cell]], t[cell, node])
                word = "NaN" if np.isnan(values[cell, node, row]) else "infinite"
                verdict = "has a derivative that is NaN or infinite" if is_slope else f"is {word}"
                raise ModelError(f"At the guess, the {what} {verdict} at x = {x:.6g}. {remedy}")
    with np.errstate(all="ignore"):
        conditions = problem.conditions(ends_of(problem, guess, 0.0))
        totals = conditions.residual[0] + np.bincount(
            problem.links[0], conditions.entries[0], problem.condition_units.size
        )
    for tie in problem.equations.ties:
        for row in np.flatnonzero(~np.isfinite(totals[: tie.count]))[:1].tolist():
            where = f" of the join at {description.interval[tie.ends[1] // 2]!r}" if tie.ends[0] else ""
            raise ModelError(f"At the guess, condition {row + 1}{where} or its derivative is NaN or infinite. {remedy}")
        totals = totals[tie.count :]
