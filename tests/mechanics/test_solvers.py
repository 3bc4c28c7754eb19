"""The solvers against one another, their error estimates, and properties that every solution has."""

from math import inf, pi
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from specimens import CANTILEVER, PROPPED, SIMPLE, UNIT, X, beam, distance, quick, unbalance

import nlbeam as nb

AWKWARD = [
    beam(
        [nb.Clamp(0), nb.Support(0.6, ky=200, kr=2), nb.Roller(1)],
        nb.Distributed(qy=(-10, -90), start=0.1, end=0.9),
        nb.Force(1, fx=-4),
        nb.Moment(0.8, 1.0),
        section=nb.Section(nb.Table([0, 0.5, 1], [2, 1, 0.5])),
        hinges=[0.3],
    ),
    beam(
        SIMPLE,
        nb.Distributed(qx=-3, qy=lambda s: -20 * np.exp(-40 * (s - 0.3) ** 2), m=0.5),
        nb.Temperature(0.01, uniform=1, difference=(0, 4), depth=0.1),
        nb.Settlement(1, uy=-0.05, constant=True),
        section=nb.Section(lambda s: 1 + s * s, 300),
        foundation=nb.Steps([0.5], [0, 150]),
        imperfection=lambda s: 0.01 * np.sin(pi * s),
    ),
]
places, sizes = st.integers(1, 19).map(lambda i: i / 20), st.integers(-30, 30).map(lambda i: i / 10)


@pytest.mark.parametrize("model", ["linear", "second_order", "full", "elastica"])
@pytest.mark.parametrize("structure", AWKWARD)
def test_every_method_meets_tol_and_knows_its_error(structure, model):
    best = nb.solve(structure, model, tol=1e-11)
    for method, tol in ("bvp", 1e-7), ("ivp", 1e-8), ("compiled", 1e-8), ("compiled", 1e-5):
        state = nb.solve(structure, model, method=method, tol=tol)
        assert state.method == method
        assert state.error <= tol
        assert distance(state, best) <= min(3 * state.error + 2e-11, tol)


@quick
@given(places, sizes, sizes, sizes, st.sampled_from([inf, 40.0]))
def test_reactions_balance_the_loads_on_the_deformed_beam(at, fx, fy, q, GAs):
    supports = [nb.Support(0, kx=inf, ky=inf, kr=8), nb.Support(0.83, ky=15, angle=0.3)]
    loads = nb.Force(at, fx / 3, fy), nb.Distributed(q / 9, 2 * q, m=fx / 3), nb.Moment(1, 0.5, constant=True)
    assert unbalance(nb.solve(beam(supports, *loads, section=nb.Section(1, 200, GAs)), "elastica")) < 1e-7


@quick
@given(places, places, st.sampled_from([0.0, -8.0, 60.0]))
def test_reciprocity(a, b, axial):
    def under(load):
        structure = beam(PROPPED, load, nb.Force(1, fx=axial), section=nb.Section((2, 1), inf, 90), foundation=30)
        return nb.solve(structure, "second_order")

    assert under(nb.Force(a, fy=1)).rotation(b) == approx(under(nb.Moment(b, 1)).uy(a), abs=1e-13)


@quick
@given(st.integers(-7, 5), st.integers(-12, 12), st.sampled_from(["second_order", "taylor", "elastica"]))
def test_units_do_not_matter(length_power, force_power, model):
    def solved(L, F):
        supports = [nb.Support(0, kx=inf, ky=inf, kr=3 * F * L), nb.Support(0.8 * L, ky=40 * F / L)]
        loads = [nb.Distributed(qy=-9 * F / L), nb.Force(L, fx=-2 * F), nb.Moment(L / 2, F * L)]
        state = nb.solve(nb.Beam(L, nb.Section(F * L * L, 500 * F), supports, loads, foundation=F / L**2), model)
        return state.uy(L) / L, state.rotation(L / 3), state.moment(L / 4) / (F * L), state.reaction(0).fy / F

    assert solved(10.0**length_power, 10.0**force_power) == approx(solved(1.0, 1.0), rel=1e-9)


@quick
@given(places, sizes, sizes, st.sampled_from(["linear", "full", "elastica"]))
def test_mirroring(at, fx, m, model):
    left = beam([nb.Clamp(0)], nb.Force(at, fx / 3, -0.7), nb.Moment(1, m / 9), section=nb.Section((2, 1)))
    right = beam([nb.Clamp(1)], nb.Force(1 - at, -fx / 3, -0.7), nb.Moment(0, -m / 9), section=nb.Section((1, 2)))
    a, b = nb.solve(left, model), nb.solve(right, model)
    assert np.array([a.uy(X), a.ux(X)]) == approx(np.array([b.uy(1 - X), -b.ux(1 - X)]), abs=1e-8)
    assert a.moment(X) == approx(b.moment(1 - X), abs=1e-8)


@pytest.mark.parametrize("method", ["bvp", "ivp", "compiled"])
def test_no_method_lands_on_the_straight_branch(method):
    strut = nb.Beam(1, UNIT, CANTILEVER, [nb.Force(1, fx=-4, fy=4e-4)])
    state = nb.solve(strut, "elastica", method=method)
    assert (state.uy(1), state.unstable) == approx((0.80241079056, 0), rel=2e-8)


def test_a_tiny_load_keeps_its_digits():
    for method in "bvp", "compiled":
        state = nb.solve(beam(SIMPLE, nb.Distributed(qy=384e-12)), "elastica", method=method)
        assert state.uy(0.5) / 5e-12 == approx(1, rel=1e-8)


@pytest.mark.parametrize("method, other", [("bvp", "ivp.SolveIvp"), ("ivp", "bvp.SolveBvp")])
def test_scipys_methods_need_no_other(method, other, monkeypatch):
    for kind in "gauss.Gauss", "kinked.KinkedGauss", other:
        monkeypatch.setattr(f"nlbeam.engine.cells.{kind}.__init__", None)
    comb = beam(CANTILEVER, nb.Force(1, fy=-10), *(nb.Force(i / 12, fy=0) for i in range(1, 12)))
    assert nb.solve(comb, "elastica", method=method).uy(1) == approx(-0.81060902488, rel=1e-8)
    bilinear = nb.Section(nb.Law(lambda k: 0.25 * k + 0.75 * jax.numpy.clip(k, -1, 1)))
    yielding = nb.solve(beam(CANTILEVER, nb.Force(1, fy=2.3), section=bilinear), "linear", method=method)
    assert yielding.rotation(1) == approx(1.15 + 3 * 1.3**2 / 4.6, rel=1e-8)


def test_solve_bvp_makes_every_change_of_the_state(monkeypatch):
    def idle(fun, bc, x, y, p, **options):
        return SimpleNamespace(x=x, y=y, p=p)

    monkeypatch.setattr("scipy.integrate.solve_bvp", idle)
    with pytest.raises(nb.ConvergenceError):
        nb.solve(beam(SIMPLE, nb.Distributed(qy=-1)), "linear", method="bvp")


@pytest.mark.parametrize(
    "setting",
    [
        lambda: jax.numpy_rank_promotion("raise"),
        lambda: jax.numpy_dtype_promotion("strict"),
        lambda: jax.disable_jit(),
        lambda: jax.debug_nans(True),
        lambda: jax.transfer_guard("disallow"),
        lambda: jax.set_mesh(jax.make_mesh((1,), ("x",), (jax.sharding.AxisType.Explicit,))),
    ],
)
def test_the_users_jax_settings_do_not_matter(setting):
    model = nb.Curvature(lambda p: (1 + p * p) ** 1.5)
    growth = nb.BVP(lambda x, y, p: [y.u], lambda a, b, p: [a.u - 1], (0, 1), {"u": 1})
    with setting():
        assert nb.solve(beam(CANTILEVER, nb.Moment(1, 0.6)), model).uy(1) == approx(1 / 3, rel=1e-8)
        assert growth.solve().u(1) == approx(np.e, rel=1e-8)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("model", ["linear", "elastica"])
def test_a_foundation_too_stiff_to_resolve_is_refused(model):
    with pytest.raises(nb.ModelError, match=r"decay lengths.*50,000"):
        nb.solve(beam(SIMPLE, nb.Force(0.5, fy=-1), foundation=1e22), model)
