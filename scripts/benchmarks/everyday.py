"""Twenty ordinary small jobs, none of which should take seconds once it is compiled.

    python scripts/benchmarks/everyday.py                 every job
    python scripts/benchmarks/everyday.py sweep flutter   the jobs whose names hold these words

Each job returns its answer and the right one, or a function that finds the right one after the timing.
The exit code is 1 if they differ.
"""

import sys
import warnings
from contextlib import suppress

import curves
import jax.numpy as jnp
import numpy as np
import sweeps
from cantilever import cantilever, exact_tip
from measure import difference, duration, line, race
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

import nlbeam as nb

# Some of the references have only seven digits, and so have `sensitivity` and the edge of a model.
ALLOWED, MOST_SECONDS = 1e-6, 1.0
UNIT = nb.Section(1)
TIP = nb.Probe("uy", "end")
COLUMN = nb.Beam(1, UNIT, [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])


def tip_deflection(loads):
    return exact_tip(np.asarray(loads, float))[1]


def column_deflection(load):
    """In the middle of the pinned elastica, in its first mode."""
    m = brentq(lambda m: 2 * ellipk(m) - np.sqrt(load), 0, 1 - 1e-12, xtol=1e-15)
    return np.sqrt(m) / ellipk(m)


def weighted(q):
    return nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Distributed(qy=-q)])


def sine_arch(load):
    """Of the rise 3 in `curves.arch`: its height solves h³ − 8 h = 3 − load, and this is the root after the snap."""
    return 0.01 * (brentq(lambda h: h**3 - 8 * h - 3 + load, -9, 0, xtol=1e-15) - 3)


def bratu(heat):
    def rates(x, y, p):
        return [y.slope, -p.heat * jnp.exp(y.u)]

    return nb.BVP(rates, lambda a, b, p: [a.u, b.u], (0, 1), {"u": 0, "slope": 0}, parameters={"heat": heat})


def pull_in_of_a_shallow_arch():
    pull = nb.Distributed(qy=nb.Dependent(lambda at: -1e-4 / (0.01 + at.y) ** 2))
    clamps = [nb.Clamp(0), nb.Clamp(1)]
    arch = nb.Beam(1, nb.Section(1, 1e6), clamps, [pull], imperfection=lambda s: 0.004 * np.sin(np.pi * s) ** 2)
    path = nb.trace(arch, "elastica", until=(nb.Probe("uy", 0.5), -0.013))
    end = path[-1]
    return -0.013, lambda: nb.solve(arch, "elastica", load_factor=end.load_factor, guess=end, method="bvp").uy(0.5)


def equilibria_of_a_cantilever():
    states = nb.equilibria(cantilever(), "elastica", load_factor=12)
    return [len(states), states[0].uy(1)], [3, tip_deflection(12)]


def equilibria_of_a_snapping_truss():
    states = nb.equilibria(sweeps.truss(0.4), "elastica", load_factor=1)
    bars = np.array([complex(state.ux("top"), 0.4 + state.uy("top")) for state in states]) + np.array([[1], [-1]])
    carried = sweeps.EA * (bars / abs(bars) - bars / np.hypot(1, 0.4)).sum(axis=0)
    return [len(states) >= 3, *carried], [1, *[1j] * len(states)]


def sweep_past_the_edge_of_a_model():
    """The sine of the tip's rotation is q / 6, so half of these cases have no solution."""
    q = np.linspace(0.25, 11.75, 24)
    data = nb.sweep(weighted, {"q": q}, {"turn": nb.Probe("rotation", "end")}, "full")
    return np.sin(data.turn.fillna(0)), np.where(q < 6, -q / 6, 0)


def sweep_past_buckling():
    loads = np.linspace(2, 21, 20)

    def column(P):
        return nb.Beam(1, UNIT, COLUMN.supports, [nb.Force(1, fx=-P)])

    data = nb.sweep(column, {"P": loads}, {"bow": nb.Probe("uy", 0.5)}, "elastica", stable=True)
    return data.bow, [column_deflection(P) if np.pi**2 < P else 0 for P in loads]


def sweep_in_space():
    """A force along a principal axis of the section bends the rod in a plane."""

    def strip(P, EIy):
        return nb.Rod(1, nb.Section(0.5 * EIy + 4, EIy=EIy, GJ=1), [nb.Clamp(0)], [nb.Force(1, fz=-P)])

    grid = {"P": np.linspace(0.5, 4, 8), "EIy": np.linspace(1, 2, 5)}
    data = nb.sweep(strip, grid, {"tip": nb.Probe("uz", "end")}, "elastica")
    return data.tip, tip_deflection(grid["P"][:, None] / grid["EIy"])


def path_to_a_target_never_met():
    path = nb.trace(cantilever(), "elastica", until=(TIP, -1.5))
    return [path.ending == "given_up", path.at(10)[0].uy(1)], [1, tip_deflection(10)]


def vary_a_stiffness():
    path = nb.vary(lambda EI: cantilever(EI=EI), "elastica", 1.0, 0.1)
    return path.uy(1), tip_deflection(1 / path.parameters)


def sensitivity_of_a_tip():
    found = nb.sensitivity(cantilever, {"P": 2.0, "EI": 1.0}, TIP, "elastica")
    slope = (tip_deflection(2 + 1e-4) - tip_deflection(2 - 1e-4)) / 2e-4
    return [found["P"], found["EI"]], [slope, -2 * slope]


def postbuckle_a_column():
    return nb.postbuckle(COLUMN, "elastica", until=20)[-1].uy(0.5), column_deflection(20)


def diagram_of_a_column():
    branches = nb.diagram(COLUMN, "elastica", until=45)
    return max(branch[-1].uy(0.5) for branch in branches), column_deflection(45)


def compare_the_models():
    found = nb.compare(cantilever(0.9))
    exact = [-0.3, np.arcsin(-0.45), tip_deflection(0.9)]
    return [found["linear"].uy(1), found["full"].rotation(1), found["elastica"].uy(1)], exact


def jump_of_an_arch():
    path = nb.trace(curves.arch(3), "von_karman", until=12, stable=True, jump=True)
    return path[-1].uy(0.5), sine_arch(12)


def buckled_strip_pushed_down():
    """It is shortened until it buckles. The first point is the clamped elastica."""
    loads = [nb.Settlement(1, ux=-0.05, constant=True), nb.Force(0.5, fy=-1)]
    path = nb.trace(nb.Beam(1, UNIT, [nb.Clamp(0), nb.Clamp(1)], loads), "elastica", until="event", stable=True)
    m = brentq(lambda m: 2 * (1 - ellipe(m) / ellipk(m)) - 0.05, 1e-6, 0.9, xtol=1e-15)
    return path[0].uy(0.5), np.sqrt(m) / ellipk(m)


def flutter_of_becks_column():
    return nb.trace(curves.beck(0), "elastica", until="flutter").load_factors[-1], curves.BECK


def flutter_boundary_of_a_pipe():
    pipe = curves.pipe()
    event = pipe.trace("flow", until="flutter").events[-1]
    return pipe.trace_event(event, "share", until=0.25).load_factors[-1], curves.PIPE_FLUTTER


def imperfection_sensitivity():
    """The strut is all but rigid, and leans on a spring."""

    def strut(side):
        loads = [nb.Force(1, fx=-1), nb.Force(1, fy=side, constant=True)]
        return nb.Beam(1, nb.Section(1e6), [nb.Pin(0), nb.Support(1, ky=1)], loads)

    curve = nb.trace_fold(strut, "elastica", 0.001, 0.1)
    return curve.load_factors, (1 - curve.parameters ** (2 / 3)) ** 1.5


def largest_moment_of_a_section():
    soft = nb.Beam(1, nb.Section(nb.Law(jnp.tanh)), [nb.Clamp(0)], [nb.Moment(1, 1)])
    return nb.trace(soft, "linear", until=2).events[-1].load_factor, 1


def equation_on_pieces():
    """The front between ice and water."""
    ice = nb.BVP(
        rates=[lambda x, y, p: [y.flux, 0], lambda x, y, p: [y.flux / 3, 0]],
        conditions=lambda a, b, p: [a.T + 1, b.T - 2],
        interval=(0, "front", 1),
        guess={"T": lambda x: 3 * x - 1, "flux": 3},
        parameters={"front": 0.4},
        free=["front"],
        joins=[lambda left, right, p: [left.T, right.T, left.flux - right.flux]],
    )
    return ice.solve().parameters["front"], 1 / 7


def equation_with_no_solution():
    """Bratu's problem has none beyond 3.51, so every way from the guess must fail."""
    refused = True
    with suppress(nb.ConvergenceError, nb.NoSolutionError):
        bratu(5.0).solve()
        refused = False
    return float(refused), 1


JOBS = (
    pull_in_of_a_shallow_arch,
    equilibria_of_a_cantilever,
    equilibria_of_a_snapping_truss,
    sweep_past_the_edge_of_a_model,
    sweep_past_buckling,
    sweep_in_space,
    path_to_a_target_never_met,
    vary_a_stiffness,
    sensitivity_of_a_tip,
    postbuckle_a_column,
    diagram_of_a_column,
    compare_the_models,
    jump_of_an_arch,
    buckled_strip_pushed_down,
    flutter_of_becks_column,
    flutter_boundary_of_a_pipe,
    imperfection_sensitivity,
    largest_moment_of_a_section,
    equation_on_pieces,
    equation_with_no_solution,
)


def main():
    warnings.simplefilter("ignore", nb.NlbeamWarning)  # several jobs are meant to end with one
    words = sys.argv[1:] or [""]
    line("Job", "Time", "Error", "Result")
    line(*["---"] * 4)
    failed = False
    for job in (job for job in JOBS if any(word in job.__name__ for word in words)):
        ((seconds, (found, exact)),) = race(job, seconds=0)
        error = difference(np.asarray(found), exact() if callable(exact) else exact)
        is_wrong = not error <= ALLOWED
        verdict = "WRONG ANSWER" if is_wrong else "met" if seconds <= MOST_SECONDS else "missed"
        line(job.__name__.replace("_", " "), duration(seconds), f"{error:.1e}", verdict)
        failed |= is_wrong
    return failed


if __name__ == "__main__":
    sys.exit(main())
