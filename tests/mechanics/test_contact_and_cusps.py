"""Stiff floors, piles in soft clay and events with a moving kink, against closed forms and SciPy's own solvers."""

from math import pi

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq, fsolve, minimize_scalar

import nlbeam as nb

UNIT, SIMPLE = nb.Section(1), [nb.Pin(0), nb.Roller(1)]
EXACT = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-15}


def test_a_very_stiff_floor_is_touched_and_carries_the_rest():
    k, gap = 1e10, 0.01
    floor = nb.Law(lambda w: k * jnp.minimum(w + gap, 0))
    state = nb.solve(nb.Beam(1, UNIT, SIMPLE, [nb.Distributed(qy=-1)], foundation=floor), "linear")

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


def test_an_equation_turns_the_corner_of_a_kink_in_its_conditions():
    def string(k):
        def conditions(a, b, p):
            return [a.u, b.v + k * jnp.maximum(b.u - 0.1, 0)]

        return nb.BVP(lambda x, y, p: [y.v, -p.q], conditions, (0, 1), {"u": 0, "v": 0}, parameters={"q": 0.0})

    assert string(1e6).trace("q", until=1, min_points=2)[-1].v(0) == approx(0.5 + (0.5 + 1e5) / (1 + 1e6), rel=1e-8)
    for k in (-3, -300):
        assert string(k).trace("q", until="fold", min_points=2).events[0].parameter == approx(0.2, rel=1e-8)
