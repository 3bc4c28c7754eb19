"""A smooth curve of folds, at evenly spread values of the parameter that are all solved in one batch.

A few of them are found one after another, and give the guesses for the rest. The whole is given up at any doubt.
"""

from typing import NamedTuple, cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.folds_together import Folds, before, come_first, fold_errors, located, onto_paths
from nlbeam.engine.continuation.neighbours import sketch_mesh
from nlbeam.engine.continuation.step import BATCH_CELLS, Point
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import Corrected
from nlbeam.engine.refinement import IDLE_PASSES, wanted_intervals, worth_refining
from nlbeam.equilibrium.system import Equilibrium
from nlbeam.network.mesh import smooth_pieces
from nlbeam.results.solution import Solution
from nlbeam.studies.grouping import is_analytic
from nlbeam.studies.parametric import Structures
from nlbeam.studies.side_by_side import loaded_together

# Over a range whose ends differ by more than this factor, the cube roots are spread evenly, as Koiter's laws suggest.
WIDE = 10
# The first folds only give guesses, and are located to ROUGH. They lie at most this share of the range apart.
ROUGH, ROUGH_TOL, STRIDE = 3e-3, 1e-7, 0.3
# The differences of this order along the curve are this small beside the scales, unless it jumps.
ORDER, SMOOTH = 6, 0.02
# The paths are checked on a coarser mesh if that saves so many cells.
WORTH_SKETCHING = 8


class EvenFolds(NamedTuple):
    """The folds by their parameter. The batch could not show that those in `doubt` come first on their paths."""

    states: dict[float, Solution]
    doubt: list[float]


def even_folds(
    structures: Structures, fold: Point, heading: Array, count: int, spacing: float, tol: float
) -> EvenFolds | None:
    """From the `fold` at the start of the structures, at which its path arrives with this `heading`.

    The paths are checked at values of the parameter that lie at most this `spacing` apart, or at all of them.
    """
    like, values = fold.system, _values(structures.start, structures.stop, count)
    assert isinstance(like, Equilibrium)
    if count * len(like.mesh) > 10 * BATCH_CELLS or not all(map(structures.admits, values)):
        return None
    if like.may_flutter or not all(is_analytic(law) for p in values for law in structures.loading(p).laws):
        return None
    system = Equilibrium(structures.network(values), like.mesh, like.model, like.method)
    # The mesh follows the pieces of the first structure's functions, and could miss a narrow feature that moves.
    if len(smooth_pieces(system.network)) > len(smooth_pieces(like.network)):
        return None
    with np.errstate(all="ignore"):
        first = Folds(fold.z[None], heading[None], np.zeros(1))
        guess = _guesses(system, first._replace(bend=before(like, first)[1]))
        if guess is None or (found := _solved(system, guess, tol)) is None:
            return None
        last, folds, errors, unstable = found
        system = cast(Equilibrium, last.system)
        if not _is_smooth(system, folds.z):
            return None
        chosen = _spaced(values, spacing)
        doubt = chosen[~_come_first(system.pick(chosen), folds.pick(chosen), sketch_mesh(last))]
    fields, method = system.fields(folds.z), like.method.name
    states = {p: Solution(fields.pick(i), errors[i], method, unstable) for i, p in enumerate(values)}
    return EvenFolds(states, [values[i] for i in doubt])


def _values(start: float, stop: float, count: int) -> list[float]:
    wide = start * stop > 0 and max(start / stop, stop / start) > WIDE
    values = np.linspace(np.cbrt(start), np.cbrt(stop), count) ** 3 if wide else np.linspace(start, stop, count)
    return [start, *values[1:-1].tolist(), stop]


def _spaced(values: list[float], spacing: float) -> Array:
    chosen = [0]
    for i in range(1, len(values)):
        if i + 1 == len(values) or abs(values[i + 1] - values[chosen[-1]]) > spacing * (1 + 1e-9):
            chosen.append(i)
    return np.array(chosen[1:])


def _through(known: dict[int, Folds], nodes: list[int], at: Array) -> Folds:
    """The polynomial through the folds at these `nodes`. Headings and bends, which are rougher, run straight."""
    x = np.array(nodes, float)
    own = np.eye(len(x), dtype=bool)
    weights = np.where(own, 1.0, (at[:, None, None] - x) / (x[:, None] - x + own)).prod(axis=-1)
    z, heading, bend = (np.concatenate(part) for part in zip(*(known[node] for node in nodes), strict=True))
    hats = np.column_stack([np.interp(at, x, row) for row in np.eye(len(x))])
    return Folds(weights @ z, hats @ heading, hats @ bend)


def _guesses(system: Equilibrium, first: Folds) -> Folds | None:
    count = len(system.network.layouts)
    known, stride = {0: first}, max(count // 30, 1)
    while (last := max(known)) < count - 1:
        case = np.array([min(last + stride, count - 1)])
        guess, one = _through(known, list(known)[-3:], case), system.pick(case)
        found = located(onto_paths(one, guess, ROUGH_TOL), known[last].bend, ROUGH_TOL, ROUGH)
        miss = _miss(one, found[0].z, found[0].z - guess.z) if found else np.inf
        if found and miss < (STRIDE if stride > 1 else 1):
            known[int(case[0])] = found[0]
            stride = max(min(int(stride * (3 if miss < 0.03 else 2 if miss < 0.15 else 1)), int(STRIDE * count)), 1)
        elif not (stride := stride // 2):
            return None
    nodes, parts = list(known), []
    for i in range(len(nodes) - 1):
        nearest = nodes[max(min(i - 2, len(nodes) - 6), 0) :][:6]
        parts.append(_through(known, nearest, np.arange(nodes[i], nodes[i + 1] + (i == len(nodes) - 2))))
    return Folds(*map(np.concatenate, zip(*parts, strict=True)))


def _miss(system: Equilibrium, z: Array, change: Array) -> float:
    state = (system.largest(change) / system.scales(z, 1e-2)).max()
    return float(max(state, np.abs(change[:, -1] / z[:, -1]).max()))


def _solved(system: Equilibrium, folds: Folds, tol: float) -> tuple[Corrected, Folds, Array, int | None] | None:
    """The last batch that was solved, the folds, their errors and their stability, unless any is unstable."""
    for _ in range(IDLE_PASSES):
        result, aim = onto_paths(system, folds, tol), tol * min(-folds.bend.max(), 1.0)
        if not (result.converged.all() and np.isfinite(result.error).all()):
            return None
        if not worth_refining(result, aim).any():
            if (found := located(result, folds.bend, tol, 2 * tol)) is None:
                return None
            (folds, result), (earlier, bend) = found, before(system, found[0])
            errors, counts = fold_errors(folds, result, bend), earlier.equations.unstable
            if not np.isfinite(errors).all() or (counts is not None and counts.any()):
                return None
            if errors.max() <= tol:
                return result, folds, errors, None if counts is None else 0
        if result.parts[1].max() > aim:  # round-off, which no mesh mends
            return None
        mesh = system.fitted_mesh(wanted_intervals(result, aim))
        system, folds = _moved(system, Folds(result.z, result.tangent, folds.bend), mesh)
    return None


def _moved(system: Equilibrium, folds: Folds, mesh: Mesh) -> tuple[Equilibrium, Folds]:
    """Only states close to a path can be carried over, so the headings go as small differences."""
    new = system.on(mesh)
    z, ahead = (system.transfer(folds.z + share * folds.heading, new) for share in (0, 1e-4))
    return new, Folds(z, ahead - z, folds.bend)


def _is_smooth(system: Equilibrium, z: Array) -> bool:
    """A jump shows at least at its own size in every difference that reaches across it."""
    changes = np.diff(z, ORDER, axis=0)
    around = np.clip(np.arange(len(z)) - ORDER // 2, 0, len(changes) - 1)
    return _miss(system, z, changes[around]) < SMOOTH


def _come_first(system: Equilibrium, folds: Folds, sketch: Mesh) -> Array:
    if len(system.mesh) - len(sketch) >= WORTH_SKETCHING:
        coarse, guess = _moved(system, folds, sketch)
        found = located(onto_paths(coarse, guess, ROUGH_TOL), guess.bend, ROUGH_TOL, ROUGH)
        if found and _miss(coarse, guess.z, found[0].z - guess.z) < ROUGH:
            system, folds = coarse, found[0]
    rest, known = np.zeros_like(folds.z), np.ones(len(folds.z), bool)
    if system.network.load_sizes[:, 0].any():
        ways = loaded_together(system.of(system.network.combined(1, 0)), rest, 1.0)
        rest[ways.cases, :-1], known = ways.ends[:, :-1], np.isin(np.arange(len(rest)), ways.cases)
    return known & come_first(system, folds, rest)
