"""Random problems, each posed in two ways that must agree in their states, events and frequencies.

NLBEAM_EXAMPLES sets how many are drawn. With --hypothesis-show-statistics, pytest prints the worst differences.
"""

import os
from contextlib import suppress
from math import inf

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import Phase, event, given, settings, target
from hypothesis import strategies as st
from specimens import FIELDS, X, arch, beam, quick

import nlbeam as nb

pytestmark = pytest.mark.filterwarnings("ignore::nlbeam.UnstableWarning")

# A smaller seed is no simpler problem, so a failure is not shrunk.
seeded = settings(quick, max_examples=int(os.environ.get("NLBEAM_EXAMPLES", 3)), phases=[Phase.generate])
generators = st.integers(0, 2**32).map(np.random.default_rng)
# Each way may be off by the default tol.
ALLOWED = 2e-8


def agree(what, first, second):
    """Each row is compared beside its largest value, or beside 1 if that is more. Lengths and EI are about 1."""
    first, second = np.atleast_2d(first, second)
    assert first.shape == second.shape
    sizes = np.abs(second).max(axis=1, keepdims=True, initial=1.0)
    difference = float((np.abs(first - second) / sizes).max(initial=0.0))
    assert difference <= ALLOWED, what
    target(difference, label=what)


def agree_in_events(first, second):
    kinds = [each.kind for each in first.events]
    assert kinds == [each.kind for each in second.events]
    event(f"events: {', '.join(kinds) or 'none'}")
    agree("loads of events", *([[each.load_factor] for each in path.events] for path in (first, second)))


def random_strut(rng):
    """It buckles if `side` is zero. Otherwise it snaps where its springs are soft."""
    return {
        "at": rng.uniform(0.4, 0.95),
        "ky": 10 ** rng.uniform(0.3, 1.7),
        "kr": 10 ** rng.uniform(-1.5, 0),
        "taper": rng.uniform(-0.5, 1),
        "EA": 10 ** rng.uniform(3, 5),
        "side": rng.choice([0, 1, 1]) * 10 ** rng.uniform(-2.5, -1),
    }


def strut(at, ky, kr, taper, EA, side, P=1.0):
    """Pinned with a rotational spring, leaning on a side spring, and pushed along its axis."""
    supports = [nb.Support(0, kx=inf, ky=inf, kr=kr), nb.Support(at, ky=ky)]
    loads = nb.Force(1, fx=-P), nb.Distributed(qy=side, constant=True)
    return beam(supports, *loads, section=nb.Section((1, 1 + taper), EA, mass=1))


def strut_rates(s, state, p):
    _, _, angle, fx, fy, moment = state
    stretch = 1 + (fx * jnp.cos(angle) + fy * jnp.sin(angle)) / p.EA
    dx, dy = stretch * jnp.cos(angle), stretch * jnp.sin(angle)
    return jnp.array([dx - 1, dy, moment / (1 + p.taper * s), 0, -p.side, dy * fx - dx * fy])


def strut_ends(foot, top, p, P):
    return [foot[0], foot[1], foot[5] - p.kr * foot[2], top[3] + P, top[4], top[5]]


def strut_spring(left, right, p):
    return right - left - p.ky * left[1] * np.eye(6)[4]


def strut_by_hand(parameters):
    return nb.BVP(
        lambda s, y, p: [strut_rates(s, y.state, p)],
        lambda a, b, p: strut_ends(a.state, b.state, p, p.P),
        (0, "at", 1),
        {"state": np.zeros(6)},
        parameters=parameters | {"P": 0.0},
        joins=[lambda left, right, p: [strut_spring(left.state, right.state, p)]],
    )


def square_by_hand(solution, vibration):
    """ω² of the strut, as a free parameter of its linearised equations. The vibration only gives a rough guess."""

    def rates(s, y, p):
        steady, change = jax.jvp(lambda state: strut_rates(s, state, p), (y.state,), (y.mode,))
        return [steady, change.at[3:5].add(-p.square * y.mode[:2])]

    mode = vibration.modes[0]
    size = np.sqrt(np.mean(mode.ux(X) ** 2 + mode.uy(X) ** 2))
    problem = nb.BVP(
        rates,
        lambda a, b, p: [*strut_ends(a.state, b.state, p, p.P), *strut_ends(a.mode, b.mode, p, 0)],
        (0, "at", 1),
        {"state": solution.state, "mode": lambda s: np.array([mode.ux(s), mode.uy(s), 0, 0, 0, 0]) / size},
        parameters=solution.parameters | {"square": 1.05 * vibration.squares[0]},
        free=["square"],
        integrals=lambda s, y, p: [y.mode[:2] @ y.mode[:2] - 1],
        joins=[lambda a, b, p: [strut_spring(a.state, b.state, p), strut_spring(a.mode, b.mode, p)]],
    )
    return problem.solve().parameters["square"]


@seeded
@given(generators)
def test_a_beam_and_its_equations_written_by_hand(rng):
    parameters = random_strut(rng)
    load, rotation = rng.uniform(15, 60), rng.uniform(0.6, 1.3)
    turned = [sign * rotation for sign in (-1, 1)]
    built_in = nb.trace(
        strut(**parameters), "elastica", until=[load, *((nb.Probe("rotation", 1), each) for each in turned)]
    )
    problem = strut_by_hand(parameters)
    by_hand = problem.trace("P", until=[load, *((problem.probe("state[2]", 1), each) for each in turned)])
    agree_in_events(built_in, by_hand)

    fields = [getattr(built_in[-1], field)(X) for field in ("ux", "uy", "rotation", "moment")]
    agree("states", fields, by_hand[-1].state(X).T[[0, 1, 2, 5]])
    vibration = nb.vibrate(built_in[-1])
    agree("squares of frequencies", vibration.squares[0], square_by_hand(by_hand[-1], vibration))


@seeded
@given(generators)
def test_an_inextensible_arch_and_one_with_a_large_EA(rng):
    degrees = rng.uniform(70, 230)
    left, right = rng.choice([nb.Pin, nb.Clamp], 2)
    loads = [nb.Force("b", fx=rng.choice([0, rng.normal(0, 0.2)]), fy=-1), nb.Distributed(qy=-rng.random())]
    rise = 1 - np.cos(np.radians(degrees / 2))
    until = nb.Probe("uy", "b"), -rng.uniform(0.3, 0.9) * rise
    sections = [nb.Section(1, EA, mass=1) for EA in (inf, 10 ** rng.uniform(14, 18))]
    paths = [
        nb.trace(arch(degrees, loads, left=left, right=right, section=section), "elastica", until=until)
        for section in sections
    ]
    agree_in_events(*paths)

    places = [(member, s) for member in ("ab", "bc") for s in np.radians(degrees / 2) * np.array([0.1, 0.5, 0.9])]
    agree("states", *([[getattr(path[-1], field)(at) for at in places] for field in FIELDS] for path in paths))
    agree("squares of frequencies", *(nb.vibrate(path[-1], 2).squares for path in paths))


@seeded
@given(generators)
def test_a_sweep_and_a_solve_of_each_case(rng):
    parameters = random_strut(rng)
    critical = nb.buckle(strut(**parameters | {"side": 0})).factors[0]
    grid = {"P": critical * np.sort(rng.uniform(0.2, 1.2, 4)), "ky": parameters["ky"] * rng.uniform(0.6, 1.5, 3)}
    outputs = {"uy": nb.Probe("uy", 1), "moment": nb.Probe("moment", 0.3), "unstable_ways": lambda s: s.unstable}
    outputs["square"] = lambda solution: nb.vibrate(solution).squares[0]

    def build(P, ky):
        return strut(**parameters | {"P": P, "ky": ky})

    data = nb.sweep(build, grid, outputs, "elastica")
    solved = np.full((len(outputs), *data.status.shape), np.nan)
    for i, j in np.ndindex(data.status.shape):
        with suppress(nb.NoSolutionError):
            solution = nb.solve(build(grid["P"][i], grid["ky"][j]), "elastica")
            solved[:, i, j] = [output(solution) for output in outputs.values()]

    # Both ways must find the same cases to lie beyond a fold.
    exists = np.isfinite(solved[0])
    assert ((data.status == "ok") == exists).all()
    event("some cases lie beyond a fold" if not exists.all() else "every case has a solution")
    for name, values in zip(outputs, solved, strict=True):
        agree(name, data[name].values[exists, None], values[exists, None])
