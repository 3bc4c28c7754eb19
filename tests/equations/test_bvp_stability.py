"""Small motions of a user's equation, against closed forms and a Galerkin model of the tests' own."""

import os
import pickle
from math import pi, sqrt

import jax.numpy as jnp
import numpy as np
import pytest
import scipy
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.polynomial import Legendre, legendre
from pytest import approx
from scipy.optimize import brentq

import nlbeam as nb

pytestmark = pytest.mark.filterwarnings("error::nlbeam.NlbeamWarning")
seeded = settings(
    max_examples=int(os.environ.get("NLBEAM_EXAMPLES", 6)), derandomize=True, deadline=None, phases=[Phase.generate]
)
BECK = 20.050953619
N = np.arange(1, 200)


def beam_rates(x, y, p):
    inertia = y.ddot.w + p.damping * y.dot.w + 2 * p.root_share * p.flow * y.dot.slope
    # Its damping is least for the waves of the wave number `band`.
    banded = p.banded * (y.dot_prime.Q + 2 * p.band**2 * y.dot.M + (p.band**4 - 1e4) * y.dot.w)
    return [y.slope, y.M - p.tau * y.dot_prime.slope, y.Q - p.flow**2 * y.slope, -inertia - p.bed * y.w - banded]


def beam_conditions(a, b, p):
    """The start is clamped or pinned, and the end is free or pinned."""
    free = b.Q - p.flow**2 * b.slope - p.tip * b.ddot.w - p.dashpot * b.dot.w
    return [a.w, jnp.where(p.pinned, a.M, a.slope), b.M - p.feedback * b.dot.slope, jnp.where(p.pinned, b.w, free)]


BEAM = nb.BVP(
    beam_rates,
    beam_conditions,
    (0, 1),
    dict.fromkeys(["w", "slope", "M", "Q"], 0),
    parameters=dict.fromkeys(["flow", "root_share", "damping", "tau", "bed", "tip", "dashpot"], 0.0)
    | dict.fromkeys(["pinned", "feedback", "band", "banded"], 0.0),
)


def scalar_rates(x, y, p):
    source = p.heat * jnp.exp(y.u) + p.gain * y.u - p.cubic * y.u**3
    return [y.v, p.first * y.dot.u + p.second * y.ddot.u + p.drift * y.v - source]


def scalar_conditions(a, b, p):
    held = jnp.array([a.u, jnp.where(p.robin, b.v - p.robin * b.u, b.u)])
    return jnp.where(p.ring, jnp.array([a.u - b.u, a.v - b.v]), held)


SCALAR = nb.BVP(
    scalar_rates,
    scalar_conditions,
    (0, "length"),
    {"u": 0, "v": 0},
    parameters={"first": 1.0, "length": 1.0}
    | dict.fromkeys(["second", "heat", "gain", "cubic", "drift", "robin", "ring"], 0.0),
)


def galerkin(flow=0.0, root_share=0.0, damping=0.0, tau=0.0, bed=0.0, tip=0.0, dashpot=0.0, terms=36):
    """All exponents of the cantilever, on shapes whose curvatures are orthonormal polynomials."""
    x, weights = legendre.leggauss(terms + 4)
    shapes = [sqrt(2 * i + 1) * Legendre.basis(i, [0, 1]).integ(2, lbnd=0) for i in range(terms)]
    w, slope, curvature = (np.array([each.deriv(order)((x + 1) / 2) for each in shapes]) for order in range(3))
    end = np.array([each(1.0) for each in shapes])
    work = w * weights / 2
    K = np.eye(terms) + flow**2 * work @ curvature.T + bed * work @ w.T
    C = tau * np.eye(terms) + damping * work @ w.T + 2 * root_share * flow * work @ slope.T
    C += dashpot * np.outer(end, end)
    M = work @ w.T + tip * np.outer(end, end)
    inverse = np.block([[-np.linalg.solve(K, C), -np.linalg.solve(K, M)], [np.eye(terms), 0 * K]])
    return 1 / scipy.linalg.eigvals(inverse)


def lowest(exponents, count):
    upper = np.array(exponents, complex)[np.imag(exponents) >= 0]
    return upper[np.argsort(np.abs(upper))][:count]


def counts(path):
    """Those of its stretches."""
    unstable = path.unstable
    return unstable[np.append(True, unstable[1:] != unstable[:-1])].tolist()


def sometimes(low, high):
    return st.one_of(st.just(0.0), st.floats(low, high).map(lambda power: 10**power))


@seeded
@given(
    flow=st.floats(0.5, 12),
    root_share=st.floats(0, 0.95),
    damping=st.floats(0.01, 10),
    tau=sometimes(-7, -3),
    bed=sometimes(0, 5),
    tip=sometimes(-2, 2),
    dashpot=sometimes(-2, 2),
)
def test_a_pipe_agrees_with_a_galerkin_model(**numbers):
    state = BEAM.solve(numbers)
    expected = galerkin(**numbers)
    found = nb.vibrate(state, 5)
    assert found.exponents == approx(lowest(expected, 5), rel=1e-8)
    assert state.unstable == np.count_nonzero(expected[np.abs(expected) < 3000].real > 0)


def test_a_pipe_flutters_recovers_and_flutters_again():
    root_share = sqrt(0.295)
    path = BEAM.trace("flow", until=9, start={"root_share": root_share})
    assert counts(path) == [0, 2, 0, 2] and [event.kind for event in path.events] == ["flutter"] * 3
    for event in path.events:
        flow = event.parameter
        before, after = (lowest(galerkin(flow * share, root_share), 4) for share in (1 - 1e-8, 1 + 1e-8))
        assert before.real.max() * after.real.max() < 0
        assert event.frequency == approx(before[before.real.argmax()].imag, rel=1e-6)


@pytest.mark.parametrize(
    ("numbers", "load"),
    [({}, BECK), ({"bed": 1e8}, BECK), ({"damping": 1}, 20.1036848325), ({"tau": 1e-3}, 10.939121997)],
)
def test_becks_column(numbers, load):
    (event,) = BEAM.trace("flow", until="flutter", start=numbers | {"flow": 2}, min_points=1).events
    assert event.parameter**2 == approx(load, rel=1e-8)


def test_gyroscopic_exponents_stay_on_the_axis_until_they_meet():
    path = BEAM.trace("flow", until=7, start={"pinned": 1, "root_share": 0.8, "flow": 2}, min_points=1)
    assert [event.kind for event in path.events] == ["bifurcation", "bifurcation", "flutter"]
    assert [event.parameter for event in path.events[:2]] == approx([pi, 2 * pi], rel=1e-8)
    assert [path.at(flow)[0].unstable for flow in (3, 4, 6.3, 6.4)] == [0, 1, 0, 2]
    assert not nb.vibrate(path.at(6.3)[0], 4).exponents.real.any()


def test_without_damping_the_exponents_follow_the_squares():
    assert nb.vibrate(BEAM.solve({"tip": 1}), 2).frequencies == approx([1.5572978612, 16.250085158], rel=1e-9)
    squares = (N * pi) ** 4 - 100 * (N * pi) ** 2
    state = BEAM.solve({"pinned": 1, "flow": 10})
    found = nb.vibrate(state, 5)
    assert state.unstable == 3 and found.squares == approx(np.sort(squares)[:5], rel=1e-9)
    assert np.isnan(found.frequencies).tolist() == [True] * 3 + [False] * 2


def test_exponents_pile_up_at_the_retardation():
    with pytest.warns(nb.AccuracyWarning, match="Only 3 exponent.* pile up"):
        found = nb.vibrate(BEAM.solve({"pinned": 1, "tau": 0.01}), 5)
    roots = [np.roots([1, 0.01 * square, square]) for square in (N[:3] * pi) ** 4]
    assert found.exponents == approx([*lowest(np.concatenate(roots), 3), -100, -100], rel=1e-9)
    assert len(found.modes) == 3


def test_a_quick_oscillator_that_feeds_itself_at_the_end_of_a_damped_string():
    """Its pair of exponents lies at the string's 64th mode, and then at its 1,600th."""

    def string(omega):
        def ends(a, b, p):
            return [a.u, b.v + 10 * (b.ddot.u - 0.02 * p.omega * b.dot.u + p.omega**2 * b.u)]

        rest = {"u": 0, "v": 0}
        return nb.BVP(lambda x, y, p: [y.v, y.ddot.u + 0.2 * y.dot.u], ends, (0, 1), rest, parameters={"omega": omega})

    assert string(200.0).solve().unstable == 2
    with pytest.warns(nb.NlbeamWarning, match="too short to examine"):
        assert string(5000.0).solve().unstable is None


def spans_with_a_fed_overhang(spans):
    """The clamp parts the overhang from the spans. Its first mode grows, and lies above one mode for each of them."""
    supports = [nb.Clamp(0), *map(nb.Roller, range(1, spans)), nb.Clamp(spans)]
    dashpot = nb.Force(spans + 0.2, fy=nb.Dependent(lambda at: 0.07 * at.dot.uy))
    return nb.Beam(spans + 0.2, nb.Section(1, mass=1, damping=0.3, retardation=1e-4), supports, [dashpot])


def test_a_high_mode_that_grows_lightly_among_many_spans():
    with pytest.warns(nb.UnstableWarning, match="grow"):
        assert nb.solve(spans_with_a_fed_overhang(16), "linear").unstable


def test_too_many_spans_are_not_called_stable():
    beam = spans_with_a_fed_overhang(45)
    with pytest.warns(nb.AccuracyWarning, match="only its lowest motions"):
        assert nb.solve(beam, "linear").unstable is None
    with pytest.warns(nb.PathWarning, match="only its lowest motions"):
        assert nb.trace(beam, "linear", until=1, min_points=1)[-1].unstable is None


def strings(count):
    """The last lies on a stiff bed. The growth rate of its mode n is (0.05 − 0.002 (n² − 1) π²) / 2."""
    last = np.arange(count) == count - 1
    bed = np.where(last, 900, np.linspace(0, 5, count))
    damping = np.where(last, -0.05 - 0.002 * pi**2, 0.2)

    def rates(x, y, p):
        return [y.v - 0.002 * last * y.dot_prime.u, y.ddot.u + damping * y.dot.u + bed * y.u]

    return nb.BVP(rates, lambda a, b, p: [a.u, b.u], (0, 1), dict.fromkeys("uv", np.zeros(count)))


def test_a_high_mode_that_grows_lightly_among_many_fields():
    assert strings(7).solve().unstable == 2
    with pytest.warns(nb.AccuracyWarning, match="only its lowest motions"):
        assert strings(18).solve().unstable is None


def test_a_high_mode_that_alone_grows_is_counted():
    assert BEAM.solve({"pinned": 1, "band": 30 * pi, "banded": 1e-8}).unstable == 2


@pytest.mark.parametrize(
    ("problem", "numbers"),
    [(SCALAR, {"first": -1}), (BEAM, {"damping": -0.1}), (BEAM, {"damping": 10, "feedback": 1e-4})],
    ids=["backward heat", "negative damping", "only modes past the fiftieth"],
)
def test_endless_growth_has_no_count(problem, numbers):
    with pytest.warns(nb.UnstableWarning, match="infinitely many"):
        assert problem.solve(numbers).unstable is None


@pytest.mark.parametrize(
    ("numbers", "growing"),
    [({"gain": (25.5 * pi) ** 2}, 25), ({"gain": pi**2}, 0), ({"robin": 1e3}, 1), ({"gain": 450, "drift": 40}, 2)],
    ids=["many", "critical", "far from the rest", "carried by a flow"],
)
def test_growing_motions_of_heat(numbers, growing):
    assert SCALAR.solve(numbers).unstable == growing


def test_repeated_exponents_and_one_at_zero():
    found = nb.vibrate(SCALAR.solve({"ring": 1, "gain": 4 * pi**2}), 5)
    assert found.exponents[:2].tolist() == [0, 0]
    assert found.exponents[2:] == approx(4 * pi**2 * np.array([1, -3, -3]), rel=1e-9)
    assert abs(np.linalg.det([mode.u([0, 0.25]) for mode in found.modes[:2]])) > 1e-3


@seeded
@given(length=st.floats(-6, 6), time=st.floats(-9, 9), ratio=st.floats(0.01, 1.9))
def test_any_units(length, time, ratio):
    length = 10**length
    time = 10**time
    numbers = {"length": length, "second": (time / length) ** 2, "first": 2 * pi * ratio * time / length**2}
    roots = [np.roots([1, 2 * pi * ratio, (n * pi) ** 2]) for n in range(1, 9)]
    found = nb.vibrate(SCALAR.solve(numbers), 4)
    assert found.exponents * time == approx(lowest(np.concatenate(roots), 4), rel=1e-8)


def test_a_flow_that_carries_all_motions_one_way():
    found = nb.vibrate(SCALAR.solve({"drift": 150}), 3)
    assert found.exponents == approx(-(75**2) - (N[:3] * pi) ** 2, rel=1e-9)
    with pytest.raises(nb.ConvergenceError, match="cannot be found"):
        nb.vibrate(SCALAR.solve({"drift": 1000}), 3)


def test_a_heavy_mass_on_a_light_beam():
    """Its exponents lie ten orders below the beam's own."""
    numbers = {"tip": 1e20, "dashpot": -1e9, "damping": 1}
    state = BEAM.solve(numbers)
    assert state.unstable == 2
    assert nb.vibrate(state, 4).exponents[0] == approx(lowest(np.roots([1e20, -1e9, 3]), 1)[0], rel=1e-8, abs=0)


def test_the_two_states_of_bratus_problem():
    path = SCALAR.trace("heat", until=(SCALAR.probe("u", 0.5), 5))
    cool, hot = pickle.loads(pickle.dumps(path.at(1.0)))
    assert (cool.unstable, hot.unstable, counts(path)) == (0, 1, [0, 1])
    assert nb.vibrate(cool).exponents[0] == approx(-8.7397109708, rel=1e-9)
    assert nb.vibrate(hot, 3).exponents.real.max() == approx(28.873091093, rel=1e-9)
    assert nb.vibrate(path.events[0].solution).exponents[0] == 0
    assert "UNSTABLE, 1 motion" in " ".join(str(hot).split()) and path.to_dataset()["unstable"][-1] == 1
    with pytest.raises(nb.NoSolutionError, match="turns back") as caught:
        SCALAR.solve({"heat": 4}, stable=True)
    assert caught.value.limit == approx(3.513830719125, rel=1e-8)


def test_a_stable_state_beyond_a_pitchfork():
    start = SCALAR.solve({"cubic": 1})
    state = SCALAR.solve({"gain": 50}, guess=start, stable=True)
    peak = state.u(0.5)
    # The quarter period of u'' + 50 u − u³ = 0 is an elliptic integral.
    assert scipy.special.ellipk(peak**2 / (100 - peak**2)) / sqrt(50 - peak**2 / 2) == approx(0.5, rel=1e-7)
    assert state.unstable == 0
    with pytest.warns(nb.UnstableWarning):
        data = SCALAR.sweep({"gain": [5, 50]}, {"u": SCALAR.probe("u", 0.5)}, guess=start)
    assert data["unstable"].values.tolist() == [False, True]


def test_modes_and_their_plots():
    found = nb.vibrate(SCALAR.solve(), 3)
    x = np.linspace(0, 1, 11)
    assert found.modes[2].u(x) == approx(np.sin(3 * pi * x), abs=1e-7) and found.modes[2].u(x).dtype == float
    mode = nb.vibrate(BEAM.solve({"dashpot": 0.5})).modes[0]
    assert mode.w(1) == approx(1) and mode.Q(1) == approx(0.5 * mode.exponent, rel=1e-7)
    assert [len(each.plot().lines) for each in (found, mode)] == [3, 2]
    assert list(mode.to_dataset())[:2] == ["Re w", "Im w"]
    pyplot.close("all")


def test_hopf_points_of_the_brusselator():
    def rates(x, y, p):
        u, v = y.c
        reaction = jnp.array([2 - (p.b + 1) * u + u * u * v, p.b * u - u * u * v])
        return [y.slope, (y.dot.c - reaction) / jnp.array([0.008, 0.004])]

    guess = {"c": np.array([2.0, 2.0]), "slope": np.zeros(2)}
    reactor = nb.BVP(rates, lambda a, b, p: [a.slope, b.slope], (0, 1), guess, parameters={"b": 4.0})
    path = reactor.trace("b", until=5.6, min_points=1)
    waves = (np.arange(3) * pi) ** 2
    onsets = 5 + 0.012 * waves
    assert [event.parameter for event in path.events] == approx(onsets, rel=1e-9)
    assert [event.frequency**2 for event in path.events] == approx(4 * onsets - (4 + 0.004 * waves) ** 2, rel=1e-8)
    assert path.unstable[-1] == 6 and path.exponents(1)[-1, 0].real == approx(0.3, rel=1e-8)


def test_a_melting_front_moves():
    """Its speed is written in two ways, since the temperature at a fixed x changes as the front passes."""

    def conditions(a, b, p):
        return [a.T - 1, b.T, (p.dot.front - b.dot.T / b.slope) / 2 + b.slope + 1]

    guess = {"T": lambda x: 1 - x, "slope": -1}
    melting = nb.BVP(
        lambda x, y, p: [y.slope, y.dot.T], conditions, (0, "front"), guess, parameters={"front": 1.2}, free=["front"]
    )
    roots = np.array([brentq(lambda k: k * np.sin(k) - np.cos(k), n * pi, n * pi + 1.5, xtol=1e-15) for n in range(3)])
    found = nb.vibrate(melting.solve(), 3)
    assert found.exponents == approx(-(roots**2), rel=1e-9)
    assert found.modes[0].T(0.5) == approx(np.sin(roots[0] / 2) / np.sin(roots[0]), rel=1e-7)


def test_a_jump_and_a_narrow_patch_of_mass_that_the_solution_does_not_feel():
    def rates(x, y, p):
        return [y.v, jnp.where((p.start < x) & (x < p.end), 50, 1) * y.ddot.u]

    def join(left, right, p):
        return [left.u - right.u, right.v - left.v - 0.3 * left.ddot.u]

    def end_value(w, start, end):
        def along(length, k):
            return np.array(
                [[np.cos(k * length), np.sin(k * length) / k], [-k * np.sin(k * length), np.cos(k * length)]]
            )

        first = along(0.5 - end, w) @ along(end - start, w * sqrt(50)) @ along(start, w)
        return (along(0.5, w) @ [[1, 0], [-0.3 * w**2, 1]] @ first)[0, 1]

    string = nb.BVP(
        rates,
        lambda a, b, p: [a.u, b.u],
        (0, 0.5, 1),
        {"u": 0, "v": 0},
        parameters={"start": 0, "end": 0},
        joins=[join],
    )
    for start, end in (0.1, 0.3334), (0.3712, 0.3722):
        for w in nb.vibrate(string.solve({"start": start, "end": end}), 3).frequencies:
            assert end_value(w * (1 - 1e-9), start, end) * end_value(w * (1 + 1e-9), start, end) < 0


def test_without_time_there_is_no_stability():
    steady = nb.BVP(
        lambda x, y, p: [y.dot, -p.k * y.u],
        lambda a, b, p: [a.u, b.u - 1],
        (0, 1),
        {"u": 0, "dot": 0},
        parameters={"k": 1},
    )
    state = steady.solve()
    assert state.unstable is None and state.dot(0) == approx(1 / np.sin(1))
    for ask in (
        lambda: nb.vibrate(state),
        lambda: steady.solve(stable=True),
        lambda: steady.trace("k", until=2, stable=True),
        lambda: steady.trace("k", until="flutter"),
        lambda: steady.sweep({"k": [1]}, {"u": steady.probe("u", 0.5)}, stable=True),
    ):
        with pytest.raises(nb.ModelError, match=r"with y\.ddot and y\.dot"):
            ask()


@pytest.mark.parametrize(
    ("condition", "message"), [(lambda b: b.dot.dot.u, "has no dot"), (lambda b: b.dot_prime.u, "have no dot_prime")]
)
def test_derivatives_that_do_not_exist(condition, message):
    with pytest.raises(nb.ModelError, match=message):
        nb.BVP(lambda x, y, p: [0], lambda a, b, p: [condition(b)], (0, 1), {"u": 0}).solve()
