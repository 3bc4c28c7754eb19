"""Stiff floors, piles in soft clay and events with a moving kink, against closed forms and SciPy's own solvers."""

from math import pi

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx
from scipy.integrate import solve_bvp, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq, fsolve, minimize_scalar

import nlbeam as nb

UNIT, SIMPLE = nb.Section(1), [nb.Pin(0), nb.Roller(1)]
EXACT = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-15}


def floor(k, gap):
    return nb.Law(lambda w: k * jnp.minimum(w + gap, 0))


def heavy_cantilever(k):
    return nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Distributed(qy=-100)], foundation=floor(k, 0.01))


def test_a_very_stiff_floor_is_touched_and_carries_the_rest():
    k, gap = 1e10, 0.01
    state = nb.solve(nb.Beam(1, UNIT, SIMPLE, [nb.Distributed(qy=-1)], foundation=floor(k, gap)), "linear")

    root = k**0.25
    pressed = np.eye(5, k=1)
    pressed[3, 0] = -1

    def misses(unknowns):
        """From the middle, across the zone of contact in units of its waves, and on to the end."""
        depth, moment, width = unknowns
        edge = expm(pressed * width) @ [-depth, 0, moment * root**2, 0, -1]
        height, slope, moment, shear, _ = edge * root ** np.arange(5) / k
        rest = Polynomial([0, slope, moment / 2, shear / 6, -1 / 24])
        free = 0.5 - width / root
        return [height * k / depth, rest(free) - gap, rest.deriv(2)(free)]

    _, moment, _ = fsolve(misses, [170, 0.09, 0.2], xtol=1e-11)
    assert state.moment(0.5) == approx(moment, rel=1e-8)


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("length", [3.3, 4.1, 7.7, 10, 23])
def test_the_error_of_a_beam_that_lifts_off_is_honest(length, tol):
    middle = length / 2
    state = nb.solve(nb.Beam(length, UNIT, [], [nb.Force(middle, fy=-1)], foundation=floor(4, 0)), "linear", tol=tol)
    # From the edge of the zone of contact, which lies π/2 from the force.
    x = np.linspace(-0.07, pi / 2, 2000, endpoint=False)
    shear = np.sinh(x) * np.sin(x) / np.sinh(pi / 2) / 2 * (x > 0)
    assert np.abs(np.abs(state.shear(middle - pi / 2 + x)) - shear).max() / 0.5 < 2 * state.error < 2 * tol


def test_a_point_of_contact_travels_far_on_a_stiff_floor():
    k = 1e10
    state = nb.solve(heavy_cantilever(k), "linear")
    # On a rigid floor, the clamp's moment would be √(2 q gap).
    assert state.moment(0) == approx(-(2**0.5), rel=1e-3)

    # In units of the floor's waves and of the depth at which it bears the weight. The far half lies flat.
    wave, depth = k**-0.25, 100 / k
    s = np.linspace(0, 0.5, 1500)
    guess = np.array([state.uy(s) + 0.01, state.rotation(s) * wave, state.moment(s) * wave**2, 0 * s]) / depth
    found = solve_bvp(
        lambda x, y: np.array([*y[1:], -1 - np.minimum(y[0], 0)]),
        lambda a, b: [a[0] - 0.01 / depth, a[1], b[2], b[3]],
        s / wave,
        guess,
        tol=1e-5,
        max_nodes=10_000,
    )
    moments = found.sol(s / wave)[2] * depth / wave**2
    assert found.success and state.moment(s) == approx(moments, abs=1e-8)


def test_a_floor_as_narrow_as_a_thousandth_is_found():
    prop = nb.Law(lambda w, s: jnp.where(abs(s - 0.6211) < 5e-4, 1e6, 0.0) * jnp.minimum(w + 0.02, 0) + w)
    marks = [nb.Force(0.6211 + side * 5e-4, fy=0) for side in (-1, 1)]
    beams = (nb.Beam(1, UNIT, SIMPLE, [nb.Distributed(qy=-5), *more], foundation=prop) for more in ([], marks))
    unmarked, marked = (nb.solve(beam, "linear").uy(0.5) for beam in beams)
    assert unmarked == approx(marked, rel=1e-8) and marked > -0.03


def test_a_target_is_met_on_a_step_over_which_a_point_of_contact_travels():
    beam = heavy_cantilever(1e4)
    shear = nb.Probe("shear", 0.8)
    target = nb.solve(beam, "linear", load_factor=0.3)
    path = nb.trace(beam, "linear", until=(nb.Probe("moment", 0), target.moment(0)), min_points=12)
    assert len(path) >= 12 and path.load_factors[-1] == approx(0.3, rel=2e-8)
    assert shear(path.at(0.2)[0]) == approx(shear(nb.solve(beam, "linear", load_factor=0.2)), abs=1e-7)


def switch(gap, k):
    pull = nb.Distributed(qy=nb.Dependent(lambda at: -gap / (1 + at.uy / gap) ** 2))
    return nb.Beam(1, UNIT, [nb.Clamp(0)], [pull], foundation=floor(k, 0.8 * gap))


def test_a_stiff_floor_hides_no_pull_in():
    with pytest.raises(nb.NoSolutionError, match=r"peaks at 1\.6808409"):
        nb.solve(switch(1e-3, 1e5), "linear", load_factor=2000)


def test_a_cantilever_that_is_pulled_in_lets_go_of_its_floor():
    pull_in, release = nb.trace(switch(1.0, 1e5), "linear", until=2, min_points=2).events

    def load(depth):
        def clamp(unknowns):
            slope, factor = unknowns

            def rates(s, y):
                return [*y[1:], -factor / (1 + y[0]) ** 2 - 1e5 * min(y[0] + 0.8, 0)]

            return solve_ivp(rates, (1, 0), [-0.8 - depth, slope, 0, 0], **EXACT).y[:2, -1]

        return fsolve(clamp, [-1.13, 0.9], xtol=1e-10)[1]

    lowest = minimize_scalar(load, bounds=(1e-5, 3e-4), options={"xatol": 1e-8})
    assert [pull_in.load_factor, release.load_factor] == approx([1.6808409, lowest.fun], rel=1e-8)


def test_the_path_of_a_pile_has_all_its_points():
    pile = nb.Beam(0.1, UNIT, [], [nb.Force(0, fy=0.01)], foundation=nb.Law(jnp.cbrt))
    path = nb.trace(pile, "linear", until=1, min_points=5)
    assert path.load_factors == approx([0, 0.25, 0.5, 0.75, 1])
    # So short a pile is all but rigid.
    assert [state.uy(0) / path[-1].uy(0) for state in path] == approx(path.load_factors**3, rel=1e-3)


def test_a_pile_in_soft_clay():
    heavy, along = nb.Section(1, mass=1), nb.Support(0, kx=np.inf)
    pile = nb.solve(nb.Beam(2, heavy, [along], [nb.Force(0, fy=1)], foundation=nb.Law(jnp.cbrt)), "linear")

    def foot(head):
        return solve_ivp(lambda s, y: [*y[1:], -np.cbrt(y[0])], (0, 2), [*head, 0, 1], **EXACT).y[2:, -1]

    assert [pile.uy(0), pile.rotation(0)] == approx(fsolve(foot, [3, -2.5], xtol=1e-11), rel=1e-8)

    # By Ritz's method with 100 Legendre terms, and with the pole of the stiffness mapped out of its integrals.
    with pytest.warns(nb.AccuracyWarning, match="not smooth"):
        vibration = nb.vibrate(pile, 3)
    assert vibration.squares == approx([0.2110739, 0.7632477, 31.68526], rel=vibration.error) and vibration.error < 2e-3


def test_a_strut_folds_while_its_yielded_zone_spreads():
    law = nb.Law(lambda M: M + 3 * (M - jnp.clip(M, -1, 1)), inverse=True)
    strut = nb.Beam(1, nb.Section(law), SIMPLE, [nb.Force(1, fx=-1), nb.Distributed(qy=-0.1)])
    fold = nb.trace(strut, "von_karman", until="fold", min_points=2).events[0]

    def load(peak):
        def end(P):
            def rates(s, y):
                return [y[1], -P * (0.1 + y[0] + 3 * max(y[0] - 1, 0))]

            return solve_ivp(rates, (0, 0.5), [peak, 0], **EXACT).y[0, -1]

        return brentq(end, 4, pi**2, xtol=1e-11)

    highest = minimize_scalar(lambda peak: -load(peak), bounds=(1, 1.2), options={"xatol": 1e-5})
    assert fold.load_factor == approx(-highest.fun, rel=1e-8)


def test_an_equation_with_a_kink_folds_where_its_closed_form_does():
    """A string on two pieces, which a stiff attraction pulls once it has passed a level."""

    def rates(x, y, p):
        return [y.v, -p.q - 60 * jnp.maximum(y.u - 0.1, 0)]

    pieces = [rates, lambda x, y, p: [y.v, -(p.q + 60 * jnp.maximum(y.u - 0.1, 0))]]
    string = nb.BVP(pieces, lambda a, b, p: [a.u, b.u], (0, 0.3, 1), {"u": 0, "v": 0}, parameters={"q": 0.0})

    def load(half):
        """At which the zone beyond the kink reaches this far from the middle."""
        rest = 0.5 - half
        return 0.1 / (np.tan(60**0.5 * half) / 60**0.5 * rest + rest**2 / 2)

    highest = minimize_scalar(lambda half: -load(half), bounds=(0, 0.15), options={"xatol": 1e-8})
    assert string.trace("q", until="fold", min_points=2).events[0].parameter == approx(-highest.fun, rel=1e-8)


def test_a_string_settles_along_a_floor():
    def rates(x, y, p):
        return [y.v, p.q + 1e3 * jnp.minimum(y.u + 0.01, 0)]

    string = nb.BVP(rates, lambda a, b, p: [a.u, b.u], (0, 1), {"u": 0, "v": 0}, parameters={"q": 0.0})
    # A parabola meets the floor with the slope q / √k, as the zone of contact is many decay lengths long.
    assert string.trace("q", until=1, min_points=2)[-1].v(0) == approx(-((0.02 + 1e-3) ** 0.5), rel=1e-8)


def test_an_equation_turns_the_corner_of_a_kink_in_its_conditions():
    def string(k):
        def conditions(a, b, p):
            return [a.u, b.v + k * jnp.maximum(b.u - 0.1, 0)]

        return nb.BVP(lambda x, y, p: [y.v, -p.q], conditions, (0, 1), {"u": 0, "v": 0}, parameters={"q": 0.0})

    assert string(1e6).trace("q", until=1, min_points=2)[-1].v(0) == approx(0.5 + (0.5 + 1e5) / (1 + 1e6), rel=1e-8)
    for k in (-3, -300):
        assert string(k).trace("q", until="fold", min_points=2).events[0].parameter == approx(0.2, rel=1e-8)


def test_a_scouted_elastica_pile_under_a_small_load_is_a_linear_one():
    """The linear model finds its state with no path."""
    along = nb.Support(1, kx=np.inf)
    pile = nb.Beam(1, UNIT, [along], [nb.Force(0, fy=0.005)], foundation=nb.Law(jnp.cbrt))
    assert nb.solve(pile, "elastica").uy(0) == approx(nb.solve(pile, "linear").uy(0), rel=1e-7)
