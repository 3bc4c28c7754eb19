"""What ten times the members, path points or sweep cases cost in time and memory."""

from functools import partial

import cantilever
import frames
import numpy as np
import stiffness
import sweeps
from building import BAY, FLOOR_LOAD, WIND, Building
from measure import TOL, Row, Side, allocated, difference, race

import nlbeam as nb

MOST_TIME, MOST_MEMORY = 15, 12
BUILDINGS = {f"{each.members:,} members": each for each in (Building(2, 20), Building(12, 40))}


def growth(job, run, sizes, error, *, allowed=TOL, remark=""):
    """`sizes` maps the names of the small and the large case to the argument of `run`."""
    runs = [partial(run, size) for size in sizes.values()]
    small, large = (
        Side(name, timed.seconds, error(timed.answer, size), allowed)
        for (name, size), timed in zip(sizes.items(), race(*runs), strict=True)
    )
    less, more = map(allocated, runs)
    note = (
        f"Python and NumPy allocate at most {more / 1e6:.3g} MB against {less / 1e6:.3g} MB, "
        f"which is {more / less:.1f} times (target {MOST_MEMORY}). {remark}"
    )
    also = more <= MOST_MEMORY * less
    return Row(f"Growth: {job}, {large.name}", large, small, MOST_TIME, note.strip(), also, growth=True)


def members():
    sizes = {f"{each.members:,} members": each for each in (frames.MEDIUM, frames.LARGE)}
    return growth(
        "linear", frames.with_nlbeam, sizes, lambda u, size: difference(u, stiffness.roof_displacements(size))
    )


def points():
    return growth("path", cantilever.nlbeam_path, {"100 points": 100, "1,000 points": 1000}, cantilever.path_error)


def cases():
    sizes = {"1,000 cases": sweeps.loads(40, 25), "10,000 cases": sweeps.loads(125, 80)}
    return growth(
        "sweep",
        sweeps.Study.sweep,
        sizes,
        lambda tips, study: study.judge(every=24)(tips),
        remark="The grids are of tip forces by uniform loads, and every 24th uniform load is checked.",
    )


def buckle():
    return growth(
        "`buckle`",
        lambda building: nb.buckle(frames.frame_of(building)).factors[0],
        BUILDINGS,
        lambda factor, building: difference(factor, stiffness.critical_factor(building)),
        allowed=1e-6,
        remark="The error shown is mostly that of the reference, which is extrapolated from finite elements.",
    )


def imbalance(path, building):
    """What is left of the moments of all loads and reactions on the last deformed shape, relative to the wind's."""
    state, places = path[-1], building.points
    nodes, weights = np.polynomial.legendre.leggauss(8)
    s = BAY * (nodes + 1) / 2
    arms = sum(weights @ (places[a][0] + s + state.ux((f"b{a}", s))) for a, _ in building.beams)
    wind = WIND * sum(places[node][1] + state.uy(f"n{node}") for node in building.windward)
    reactions = [(places[node][0], state.reaction(f"n{node}")) for node in building.ground]
    return abs((FLOOR_LOAD * arms * BAY / 2 + sum(x * each.fy + each.m for x, each in reactions)) / wind - 1)


def trace():
    return growth(
        "`trace`",
        lambda building: nb.trace(frames.frame_of(building), "elastica", until=1.0),
        BUILDINGS,
        imbalance,
        remark="The error is the imbalance of moments on the deformed frame at the full load.",
    )
