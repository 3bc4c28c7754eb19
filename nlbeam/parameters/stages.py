"""The range of a parameter, cut where a load, support or break passes another and the layout changes."""

from math import ceil

import numpy as np

from nlbeam.analysis.builder import Build, arrangement, loading_of
from nlbeam.analysis.guessing import unknowns_from
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import Corrected
from nlbeam.engine.refinement import settle
from nlbeam.engine.roots import last_true
from nlbeam.errors import ConvergenceError
from nlbeam.mechanics.fields import SolvedFields
from nlbeam.mechanics.meshes import first_mesh
from nlbeam.models.model import Model
from nlbeam.parameters.parametric import ParametricSystem, Structures

STAGE_SAMPLES = 16
MOST_STAGES = 200
# The path steps over a change of layout from this far before it to this far after, as a share of the range.
GAP = 1e-8
# Across that gap, a displacement that changes by more than this share of the largest has jumped.
STAGE_JUMP = 1e-3


def find_stages(build: Build, model: Model, start: float, stop: float) -> list[tuple[float, float]]:
    """Ranges of one arrangement, in order. One that holds only at `start` or at `stop` has no width."""

    def arranged(p: float) -> object:
        try:
            return arrangement(loading_of(build(p), model))
        except Exception:  # the path will stop there, and say why
            return None

    gap = GAP * (stop - start)
    samples = np.linspace(start, stop, STAGE_SAMPLES + 1).tolist()
    stages: list[tuple[float, float]] = []
    first = known = start
    current = arranged(start)
    for p in samples[1:]:
        while (p - known) * gap > 0 and arranged(p) not in (current, None) and len(stages) < MOST_STAGES:
            last = last_true(lambda p, current=current: arranged(p) in (current, None), known, p, abs(gap) / 4)
            stages.append((first, last - gap if (last - first) / gap > 100 else first))
            first = known = last + gap if (stop - last) / gap > 100 else stop
            current = arranged(first)
        known = max(known, p, key=lambda value: value * gap)
    return [*stages, (first, stop)]


def mesh_like(old: SolvedFields, structures: Structures) -> Mesh:
    """For these structures, and as fine as that of a state on the layout before them."""
    if list(old.network.layout.spans) != list(structures.first.layout.spans):
        raise ConvergenceError("its members change")
    coarse = first_mesh(structures.first)
    return coarse.split(ceil(len(old.mesh) / len(coarse)))


def carried_over(point: Point, structures: Structures, tol: float) -> Corrected:
    """The state at the start of these structures, from the last one on the layout before them."""
    assert isinstance(point.system, ParametricSystem)
    old = point.system.batches(point.z[None])[0]
    system = ParametricSystem(structures, mesh_like(old, structures), point.system.kind)
    guess = unknowns_from(old, system, structures.start)
    result = settle(system, guess, tol)
    moved = system.largest(result.system.transfer(result.z, system) - guess)[0, :2]
    if moved.max() > STAGE_JUMP * system.largest(guess)[0, :2].max() + 1e-6:
        raise ConvergenceError("its shape jumps")
    return result
