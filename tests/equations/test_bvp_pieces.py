"""Equations on several pieces, with free boundaries and with arrays as fields."""

import pickle
from math import pi

import cloudpickle
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_bvp
from scipy.linalg import expm
from scipy.optimize import brentq
from specimens import beam, quick

import nlbeam as nb

METHODS = "auto", "bvp", "ivp"
REST = {"u": 0, "v": 0}


def held(a, b, p):
    return [a.u, b.u]


def kick(left, right, p):
    return [right.u - left.u, right.v - left.v + 1]


def plucked(**more):
    """A string with a unit force at a place that moves."""
    given = {"interval": (0, "at", 1), "guess": REST, "parameters": {"at": 0.2}, "joins": [kick]} | more
    return nb.BVP(given.pop("rates", lambda x, y, p: [y.v, 0]), held, **given)


def ice(**parameters):
    """Two phases that conduct differently, with a front between them at T = 0."""
    return nb.BVP(
        [lambda x, y, p: [y.flux, 0], lambda x, y, p: [y.flux / 3, 0]],
        lambda a, b, p: [a.T - p.cold, b.T - 2],
        (0, "front", 1),
        {"T": lambda x: 3 * x - 1, "flux": 3},
        parameters={"front": 0.4, "cold": -1.0} | parameters,
        free=["front"],
        joins=[lambda left, right, p: [left.T, right.T, left.flux - right.flux]],
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_field_that_jumps(method):
    solution = plucked().solve({"at": 0.3}, method=method)
    x = np.linspace(0, 1, 11)
    assert solution.interval == (0, 0.3, 1)
    assert solution.u(x) == approx(np.minimum(0.7 * x, 0.3 * (1 - x)), abs=1e-10)
    assert (solution.v(0.3, side="left"), solution.v(0.3), solution.v("at", side="left")) == approx((0.7, -0.3, 0.7))
    assert solution.extreme("u") == approx((0.3, 0.21))
    drawn = solution.plot(field="v").lines[0].get_xydata()
    assert drawn[np.isclose(drawn[:, 0], 0.3), 1] == approx([0.7, -0.3])


def test_a_path_moves_a_place_until_its_piece_is_gone():
    path = plucked().trace("at", until=1.5)
    at = path.parameters
    assert path.u("at") == approx(at * (1 - at), abs=1e-9)
    assert path.v(0.5, side="left") == approx(np.where(at < 0.5, -at, 1 - at), abs=1e-9)
    assert (path.ending, path.events[-1].kind, path.events[-1].parameter) == ("limit", "limit", approx(1))
    assert "the piece from at = 1 to 1 shrinks to nothing" in path.stop
    assert "Path of" in str(path) and "at = 1" in str(path[-1])


@pytest.mark.parametrize("method", METHODS)
def test_a_free_boundary(method):
    assert ice().solve({"cold": -2}, method=method).parameters["front"] == approx(2 / 8, rel=1e-8)


def test_a_free_boundary_that_leaves_the_interval():
    with pytest.raises(nb.NoSolutionError, match=r"piece from 0 to front.*shrinks to nothing") as failure:
        ice().solve({"cold": 0.5})
    assert failure.value.limit == approx(0, abs=1e-9)
    with pytest.raises(nb.ConvergenceError, match="shrinks to nothing"):
        ice(cold=0.5).solve()


def test_a_beam_that_lifts_off_a_rigid_floor():
    """The lifted length is free, and grows with the fourth root of the lift."""
    strip = nb.BVP(
        lambda x, y, p: [y.slope, y.M, y.Q, -1],
        lambda a, b, p: [a.w - p.lift, a.M, b.w, b.slope, b.M],
        (0, "length"),
        {"w": lambda x: (1 - x) ** 3 / 24, "slope": 0, "M": 0.1, "Q": 0.5},
        parameters={"lift": 0.04, "length": 1.0},
        free=["length"],
    )
    path = strip.trace("lift", until=5)
    assert strip.probe("length")(path) == approx((24 * path.parameters) ** 0.25, rel=1e-8)
    data = path.to_dataset()
    assert np.isnan(data.w[0, -1]) and data.w[-1, -1] == approx(0, abs=1e-9)


@quick
@given(st.lists(st.integers(1, 99), min_size=1, max_size=4, unique=True), st.sampled_from(METHODS))
def test_places_without_joins_change_nothing(places, method):
    def solved(*inner):
        return nb.BVP(
            lambda x, y, p: [y.v, x * y.u**2 - p.load],
            held,
            (0, *inner, 1),
            REST,
            parameters={"load": 1.0},
            free=["load"],
            integrals=lambda x, y, p: [y.u - 2],
        )

    whole, cut = solved().solve(), solved(*np.sort(places) / 100).solve(method=method)
    x = np.linspace(0, 1, 23)
    assert cut.parameters == approx(whole.parameters, rel=1e-8)
    assert cut.u(x) == approx(whole.u(x), abs=5e-8)


def test_the_bifurcations_of_a_stepped_column():
    rates = [lambda x, y, p, EI=EI: [y.v, -p.P / EI * jnp.sin(y.u)] for EI in (1, 4)]
    column = nb.BVP(rates, held, (0, 0.3, 1), REST, parameters={"P": 0.0})

    def gap(k):
        return 2 * np.cos(0.3 * k) * np.sin(0.35 * k) + np.sin(0.3 * k) * np.cos(0.35 * k)

    events = column.trace("P", until=250).events
    exact = [brentq(gap, a, b, xtol=1e-14) ** 2 for a, b in ((3, 7), (7, 12), (12, 16))]
    assert [event.parameter for event in events] == approx(exact, rel=1e-8)
    assert nb.switch(events[0], until=40)[-1].u(0.5) > 0.5


def test_a_fold_is_followed_as_a_place_moves():
    """Bratu's problem on a length L folds at λ L² = 3.5138."""
    bratu = nb.BVP(
        lambda x, y, p: [y.v, -p.heat * jnp.exp(y.u)], held, (0, 0.4, "L"), REST, parameters={"heat": 0.0, "L": 1.0}
    )
    curve = bratu.trace_fold(bratu.trace("heat", until="fold").events[0], "L", until=2, min_points=5)
    assert curve.load_factors * curve.parameters**2 == approx(3.513830719125, rel=1e-8)


TURN = np.array([[0, -9.0, 0], [9, 0, -2], [0, 2, 0]])


def coil(**more):
    given = {
        "rates": lambda s, y, p: [y.R[:, 0], y.R @ TURN],
        "guess": {"r": [0, 0, 0], "R": lambda s: np.eye(3)},
    } | more
    return nb.BVP(conditions=lambda a, b, p: [a.r, a.R - jnp.eye(3)], interval=(0, 1), **given)


@pytest.mark.parametrize("method", METHODS)
def test_vectors_and_matrices(method):
    solution, s = coil().solve(method=method), np.linspace(0, 1, 6).reshape(2, 3)
    exact = expm(np.block([[TURN, np.eye(3, 1)], [np.zeros((1, 4))]]) * s[..., None, None])
    assert solution.R(s) == approx(exact[..., :3, :3], abs=1e-8)
    assert solution.r(s) == approx(exact[..., :3, 3], abs=1e-8)
    assert coil().probe("R[0, 1]", "end")(solution) == approx(exact[-1, -1, 0, 1], abs=1e-8)


def test_arrays_print_plot_export_and_pickle():
    solution = pickle.loads(pickle.dumps(cloudpickle.loads(cloudpickle.dumps(coil())).solve()))
    assert "R[2,2]" in str(solution)
    assert [line.get_label() for line in solution.plot().lines] == ["r[0]", "r[1]", "r[2]"]
    assert solution.to_dataset()["r[1]"][-1] == approx(solution.r(1)[1])
    assert coil().solve(guess=solution).r(1) == approx(solution.r(1))


def test_many_fields_cost_what_their_couplings_do():
    """A ring of Bratu equations, whose symmetric solution is that of one."""

    def rates(x, y, p):
        return [y.v, -p.heat * jnp.exp(y.u) + 2 * y.u - jnp.roll(y.u, 1) - jnp.roll(y.u, -1)]

    guess = {"u": np.linspace(0, 0.1, 60), "v": np.zeros(60)}
    solution = nb.BVP(rates, held, (0, 1), guess, parameters={"heat": 2.0}).solve()
    theta = brentq(lambda t: t - 2 * np.cosh(t / 4), 0, 4.79, xtol=1e-15)
    assert solution.u(0.5) == approx(np.full(60, 2 * np.log(np.cosh(theta / 4))), rel=1e-8)


def test_a_path_of_an_array():
    pair = nb.BVP(
        lambda x, y, p: [y.v, y.u**3 - p.k * np.array([1, 2]) * y.u],
        held,
        (0, 1),
        dict.fromkeys("uv", (0, 0)),
        parameters={"k": 0.0},
    )
    events = pair.trace("k", until=12).events
    assert [event.parameter for event in events] == approx([pi**2 / 2, pi**2], rel=1e-8)
    branch = nb.switch(events[0], until=(pair.probe("u[1]", 0.5), 1))
    assert branch.u([0.5]).shape == (len(branch), 1, 2)
    assert branch[-1].u(0.5) == approx([0, 1], abs=1e-8)
    assert "u[1] at 0.5" in str(branch)


def test_pieces_for_scipy():
    given = ice().to_scipy()
    result = solve_bvp(**given, tol=1e-9)
    assert (given["y"].shape[0], result.success, result.p[0]) == (4, True, approx(1 / 7, rel=1e-8))


SPANS = [
    beam([nb.Pin(0), nb.Roller(0.4), nb.Support(1, ky=50, angle=0.2)], nb.Force(0.7, -1, -30), nb.Moment(0.2, 1.0)),
    beam([nb.Clamp(0), nb.Roller(1)], nb.Distributed(qy=-20), nb.Force(0.8, fy=2, follower=True), hinges=[0.3]),
    beam(
        [nb.Support(0, kx=np.inf, ky=np.inf, kr=9), nb.Support(0.5, ky=np.inf, kr=3)],
        nb.Force(1, fy=-2),
        nb.Settlement(0.5, uy=-0.02, rotation=0.1, constant=True),
        section=nb.Section((2, 1), 400),
        hinges=[nb.Hinge(0, 5.0), nb.Hinge(0.75, 4.0)],
    ),
]
LOCKED = beam([nb.Pin(0), nb.Pin(0.6), nb.Pin(1)], nb.Distributed(qx=3, qy=-9, start=0.2), nb.Force(0.8, 2, -1))


@pytest.mark.parametrize(
    "structure, model", [*((each, "elastica") for each in SPANS), (LOCKED, "linear"), (LOCKED, "full")]
)
def test_a_beam_with_inner_supports_hinges_and_loads(structure, model):
    own = nb.BVP.from_beam(structure, model).solve({"load_factor": 0.8})
    built_in, x = nb.solve(structure, model, load_factor=0.8), np.linspace(0, 1, 21)
    for side in "left", "right":
        for field in "uy", "rotation", "moment":
            expected = getattr(built_in, field)(x, side=side)
            assert getattr(own, field)(x, side=side) == approx(expected, abs=2e-8 * np.abs(expected).max())
    if model == "linear":
        assert own.fx(x) == approx(built_in.axial(x), abs=1e-8)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: plucked(interval=(0, 0.7, 0.3, 1), joins=None), "out of order: the piece from 0.7 to 0.3"),
        (lambda: plucked().solve({"at": 1.2}), "out of order: the piece from at = 1.2 to 1 runs backward"),
        (lambda: plucked().solve({"at": 0}), "has no length"),
        (lambda: plucked(interval=(0, "att", 1)), "no parameter. Did you mean 'at'"),
        (lambda: plucked(interval=(0, 1)), "joins has 1 function.*0 inner place"),
        (lambda: plucked(rates=[lambda x, y, p: [y.v, 0]] * 3), "rates has 3 function.*2 piece"),
        (lambda: plucked(rates=[lambda x, y, p: [y.v, 0], lambda x, y, p: [y.v]]).solve(), "rates of piece 2 gives 1"),
        (lambda: plucked(joins=[lambda a, b, p: [a.u - b.u]]).solve(), "2 condition.*1 at 'at'.*2 pieces.*Give 4"),
        (lambda: plucked(joins=[lambda a, b, p: [a.u, 1 / b.v]]).solve(), "condition 2 of the join at 'at'"),
        (lambda: plucked().solve().u(0.5, side="middle"), "'left' or 'right'"),
        (lambda: coil(rates=lambda s, y, p: [y.R[:, 0], y.R[0]]).solve(), r"'R' has the shape \(3,\).*\(3, 3\)"),
        (lambda: coil().solve(guess={"r": np.zeros(2)}), r"guess of 'r' has the shape \(2,\)"),
        (lambda: coil().probe("r", 1), r"one number.*'r\[0\]'"),
        (lambda: coil().probe("r[3]", 1), "no component"),
        (
            lambda: coil(guess={"r": np.zeros(2), "R": np.eye(3)}, rates=lambda s, y, p: [0, 0]).probe("q", 1),
            "no field",
        ),
        (lambda: coil(guess={"r": np.zeros(1000)}), "1,000 fields.*limit is 400"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(nb.ModelError, match=words):
        call()


def test_a_lifted_length_that_vanishes_with_the_lift_is_named():
    strip = nb.BVP(
        lambda x, y, p: [y.slope, y.M, y.V, -1],
        lambda a, b, p: [a.w - p.lift, a.M, b.w, b.slope, b.M],
        (0, "length"),
        {"w": 0, "slope": 0, "M": 0.1, "V": 0.5},
        parameters={"lift": 0.04, "length": 1.0},
        free=["length"],
    )
    with pytest.raises(nb.NoSolutionError, match="shrinks to nothing") as failure:
        strip.solve({"lift": -1})
    assert abs(failure.value.limit) < 1e-9


def test_a_moving_end_may_pass_the_probe_of_until():
    """u = x (L − x) / 2."""
    string = nb.BVP(
        lambda x, y, p: [y.v, -1], lambda a, b, p: [a.u, b.u], (0, "L"), {"u": 0, "v": 0}, parameters={"L": 1.0}
    )
    probe = string.probe("u", 0.6)
    assert string.trace("L", until=(probe, 1e-3))[-1].parameters["L"] == approx(0.6 + 2e-3 / 0.6, rel=1e-8)
    assert "L = 0.2" in str(string.trace("L", until=[(probe, -5), 0.2]))
