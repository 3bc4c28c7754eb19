"""The range of a parameter, cut where a load, support or break passes another and the layout changes."""

from collections.abc import Callable

import numpy as np

from nlbeam.analysis.continuation.leg import Point
from nlbeam.analysis.continuation.loading import settle
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError
from nlbeam.models.model import Model
from nlbeam.results.reading import FIELDS, find, unit_of
from nlbeam.solvers import remesh
from nlbeam.solvers.fields import Fields
from nlbeam.solvers.newton import Corrected
from nlbeam.studies.builder import Build, arrangement, loading_of
from nlbeam.studies.parametric import ParametricSystem, Structures

SAMPLES, MOST_STAGES = 16, 200
# The path steps over a change of layout from this far before it to this far after, as a share of the range.
GAP = 1e-8
# Across that gap, a displacement that changes by more than this share of the largest has jumped.
JUMP = 1e-3


def find_stages(build: Build, model: Model, start: float, stop: float) -> list[tuple[float, float]]:
    """Ranges of one arrangement, in order. One that holds only at `start` or at `stop` has no width."""

    def arranged(p: float) -> object:
        try:
            return arrangement(loading_of(build(p), model))
        except Exception:  # the path will stop there, and say why
            return None

    gap = GAP * (stop - start)
    samples = np.linspace(start, stop, SAMPLES + 1).tolist()
    stages: list[tuple[float, float]] = []
    first = known = start
    current = arranged(start)
    for p in samples[1:]:
        while (p - known) * gap > 0 and arranged(p) not in (current, None) and len(stages) < MOST_STAGES:
            last = _last_same(lambda p, current=current: arranged(p) in (current, None), known, p, abs(gap) / 4)
            stages.append((first, last - gap if (last - first) / gap > 100 else first))
            first = known = last + gap if (stop - last) / gap > 100 else stop
            current = arranged(first)
        known = max(known, p, key=lambda value: value * gap)
    return [*stages, (first, stop)]


def _last_same(same: Callable[..., bool], good: float, bad: float, width: float) -> float:
    while abs(bad - good) > width and (middle := (good + bad) / 2) not in (good, bad):
        good, bad = (middle, bad) if same(middle) else (good, middle)
    return good


def carried_over(point: Point, structures: Structures, tol: float) -> Corrected:
    """The state at the start of these structures, from the last one on the layout before them."""
    old = point.system.batches(point.z[None])[0]
    if list(old.network.layout.spans) != list(structures.first.layout.spans):
        raise ConvergenceError("its members change")
    coarse = remesh.first_mesh(structures.first)
    system = ParametricSystem(structures, coarse.pairs().split(2 * -(-len(old.mesh) // len(coarse)), paired=True))
    mesh, cells = system.mesh, len(system.mesh)
    where = np.tile(mesh.segment, 2), np.concatenate([mesh.origin, mesh.target])
    states = _states_on(old, system, *where)
    x = system.joints.unknowns(states[:, :cells], states[:, cells:], np.zeros((1, 0)))
    guess = np.append(x, structures.start)[None]
    result = settle(system, guess, tol, normal=None)
    found = result.equations.system.batches(result.z)[0].states(*where)
    if np.abs(found - states)[..., :3].max() > JUMP * np.abs(states[..., :3]).max() + 1e-6:
        raise ConvergenceError("its shape jumps")
    return result


def _states_on(old: Fields, system: ParametricSystem, segment: Array, t: Array) -> Array:
    """The old states at the same places on the members, in the new units."""
    network, before = system.network, old.network.layout
    places = []
    for i, fraction in zip(segment.tolist(), t.tolist(), strict=True):
        member, (a, b) = network.layout.member[i], network.s[i].tolist()
        # From a little inside the segment, so that a hinge's two sides are not mixed up.
        s = a + (b - a) * min(max(fraction, 1e-6), 1 - 1e-6)
        places.append(
            find(before, "ux", (member, s * before.spans[member].cuts[-1] / network.layout.spans[member].cuts[-1]))
        )
    segments, fractions = zip(*places, strict=True)
    ratios = [unit_of(old.network, field) / unit_of(network, field) for field in FIELDS]
    return old.states(np.array(segments), np.array(fractions)) * np.array(ratios)
