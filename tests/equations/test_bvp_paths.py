"""Paths, branches and curves of folds of the user's own problem."""

import pickle
from math import pi, sqrt

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ellipk, mathieu_a

import nlbeam as nb

ZERO = {"u": 0, "v": 0}
GELFAND = nb.BVP(
    lambda x, y, p: [y.v, -p.heat * jnp.exp(y.u / (1 + p.eps * y.u))],
    lambda a, b, p: [a.u, b.u],
    (0, 1),
    ZERO,
    parameters={"heat": 0.0, "eps": 0.0},
)


def gelfand_heat(peak, eps):
    """From the first integral, for this value of u in the middle."""

    def fall(t):  # with u = peak (1 − t²), which takes the root out of the integrand
        mean = quad(lambda r: np.exp((u := peak * (1 - r * t * t)) / (1 + eps * u)), 0, 1, epsrel=1e-13)[0]
        return 2 * sqrt(peak / (2 * mean))

    return (2 * quad(fall, 0, 1, epsrel=1e-13)[0]) ** 2


def test_every_point_of_bratus_path():
    branch = GELFAND.trace("heat", until=(GELFAND.probe("u", 0.5), 8), min_points=80)
    theta = 4 * np.arccosh(np.exp(branch.u(0.5) / 2))
    assert branch.parameters == approx(theta**2 / 2 / np.cosh(theta / 4) ** 2, abs=3e-8)
    assert [(event.kind, event.parameter) for event in branch.events] == [("fold", approx(3.513830719125, rel=1e-9))]
    assert isinstance(branch, nb.Branch) and (len(branch), branch.ending, set(branch.unstable)) == (80, "until", {None})
    again = pickle.loads(pickle.dumps(branch))
    assert [gelfand_heat(state.u(0.5), 0) for state in again.at(2)] == approx([2, 2], rel=1e-8)
    assert branch.to_dataset().u.sel(x=0.5).values == approx(branch.u(0.5))
    assert branch.plot().get_ylabel() == "heat"


def test_a_fold_is_followed_to_its_cusp():
    curve = GELFAND.trace_fold(GELFAND.trace("heat", until="fold").events[0], "eps", until=1)
    assert (curve.ending, curve.parameters[-1]) == ("cusp", approx(0.2457804272, rel=1e-8))
    for state in curve[::7]:
        peak, eps = state.u(0.5), state.parameters["eps"]
        before, here, after = (gelfand_heat(peak * share, eps) for share in (0.9999, 1, 1.0001))
        assert (here, after - before) == approx((state.parameters["heat"], 0), abs=2e-8)


def test_two_folds_close_to_the_cusp_are_both_found():
    events = GELFAND.trace("heat", until=8, start={"eps": 0.2457}).events
    assert [event.kind for event in events] == ["fold", "fold"]
    assert [event.parameter for event in events] == approx([gelfand_heat(e.solution.u(0.5), 0.2457) for e in events])


@pytest.mark.parametrize("L, EI", [(1, 1), (1e-6, 1e-22)])
def test_eulers_diagram_in_any_units(L, EI):
    strut = nb.BVP(
        lambda x, y, p: [jnp.cos(y.a) - 1, jnp.sin(y.a), y.M / EI, -p.P * jnp.sin(y.a) - y.V * jnp.cos(y.a), 0],
        lambda a, b, p: [a.u, a.w, a.M, b.w, b.M],
        (0, L),
        dict.fromkeys("uwaMV", 0),
        parameters={"P": 0.0},
    )
    straight, up, down = strut.diagram("P", until=20 * EI / L**2)
    assert [event.parameter * L**2 / EI for event in straight.events] == approx([pi**2], rel=1e-9)
    for branch, side in (up, 1), (down, -1):
        assert branch.parameters * L**2 / EI == approx(4 * ellipk(np.sin(branch.a(0) / 2) ** 2) ** 2, rel=2e-8)
        assert np.sign(branch.w(L / 2)[-1]) == side


def oscillator(force, conditions=lambda a, b, p: [a.v, b.v], end=1.0, k=0.5):
    return nb.BVP(lambda x, y, p: [y.v, -force(x, y.u, p.k)], conditions, (0, end), ZERO, parameters={"k": k})


def test_every_eigenvalue_on_a_trivial_path():
    events = oscillator(lambda x, u, k: (k - 10 * jnp.cos(2 * x)) * u, end=pi, k=-10).trace("k", until=60).events
    assert [event.parameter for event in events] == approx([mathieu_a(n, 5) for n in range(8)], rel=1e-8)


def test_two_bifurcations_that_cancel_and_the_loop_between_them():
    trunk, loop = oscillator(lambda x, u, k: k * (1 - k / 39.5) * jnp.sin(u)).diagram("k", until=35)
    assert [e.parameter for e in trunk.events] == approx(19.75 + np.array([-1, 1]) * sqrt(19.75**2 - 39.5 * pi**2))
    assert loop.ending == "loop"


def test_a_fold_right_after_a_bifurcation():
    problem = oscillator(lambda x, u, k: k * u * (1 + u / 100 - u**2), lambda a, b, p: [a.u, b.u], pi)
    (fold,) = nb.switch(problem.trace("k", until="event").events[0], until=2, direction=1).events
    # From the amplitude equation 1/k = 1 + 8a/300π − 3a²/4.
    assert 1 - fold.parameter == approx((8 / 300 / pi) ** 2 / 3, rel=1e-3)


def test_a_periodic_branch_whose_phase_is_free():
    ring = oscillator(lambda x, u, k: k * (u - u**3), lambda a, b, p: [a.u - b.u, a.v - b.v], 2 * pi)
    event = ring.trace("k", until="event").events[0]
    assert (event.parameter, event.multiplicity) == (approx(1), 2)
    peak = abs(nb.switch(event, until=3)[-1].extreme("u")[1])
    assert 4 * ellipk(peak**2 / (2 - peak**2)) / sqrt(3 * (1 - peak**2 / 2)) == approx(2 * pi, rel=1e-7)


def test_the_period_of_van_der_pols_oscillator():
    orbit = nb.BVP(
        lambda x, y, p: [p.T * y.v, p.T * (p.mu * (1 - y.u**2) * y.v - y.u)],
        lambda a, b, p: [a.u - b.u, a.v - b.v, a.v],
        (0, 1),
        {"u": lambda x: 2 * np.cos(2 * pi * x), "v": lambda x: -2 * np.sin(2 * pi * x)},
        parameters={"mu": 1.0, "T": 6.0},
        free=["T"],
    )
    assert orbit.probe("T")(orbit.trace("mu", until=10))[[0, -1]] == approx([6.6632868593, 19.07836957], rel=1e-9)


def test_a_load_too_narrow_for_the_first_mesh_is_seen_along_the_path():
    problem = oscillator(lambda x, u, k: k * jnp.exp(-(((x - 0.37) / 3e-4) ** 2)), lambda a, b, p: [a.u, b.u], k=0)
    assert problem.trace("k", until=2).v(0)[-1] == approx(2 * 3e-4 * sqrt(pi) * 0.63, rel=1e-8)


def test_a_function_ends_a_path_and_a_lost_one_says_so():
    slope = GELFAND.trace("heat", until=[5, (lambda state: state.v(0), 2)])[-1]
    theta = brentq(lambda t: t * np.tanh(t / 4) - 2, 0, 9)
    assert slope.parameters["heat"] == approx(theta**2 / 2 / np.cosh(theta / 4) ** 2, rel=1e-8)
    with pytest.warns(nb.PathWarning, match="comes no closer"):
        path = GELFAND.trace("heat", until=4)
    assert path.ending == "given_up"
    assert 1e-12 < path.parameters[-1] < 1e-8


@pytest.mark.parametrize("name", ["stress", "curvature", "strain", "energy"])
def test_a_field_may_have_the_name_of_a_structures_query(name):
    problem = nb.BVP(lambda x, y, p: [p.c + 0 * x], lambda a, b, p: [a[0]], (0, 1), {name: 0}, parameters={"c": 0.0})
    assert getattr(problem.trace("c", until=2), name)(0.5)[-1] == pytest.approx(1)
