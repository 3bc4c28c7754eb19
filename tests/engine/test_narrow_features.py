"""Features as narrow as a thousandth of a path's range are seen, wherever they lie and whatever holds them."""

from math import acosh, inf, log, pi, sqrt, tanh
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import simpson
from scipy.optimize import brentq

import nlbeam as nb
from nlbeam.engine.continuation.features import suspects_of

REST = {"u": 0, "v": 0}
STIFF = nb.Section(1e4)


def held(a, b, p):
    return [a.u, b.u]


def places(path):
    return [event.parameter for event in path.events]


def problem(rates, conditions=held, guess=REST, **parameters):
    return nb.BVP(rates, conditions, (0, 1), guess, parameters={"k": 0.0, **parameters})


def bell(p):
    return jnp.exp(-(((p.k - p.centre) / 0.005) ** 2))


WINDOWS = {
    "rates": (lambda x, y, p: [y.v, y.u**3 - 2 * pi**2 * bell(p) * y.u], held),
    "rates off zero": (lambda x, y, p: [y.v, 2 * p.k - 2 * pi**2 * bell(p) * (y.u - p.k * x * (x - 1))], held),
    "conditions": (lambda x, y, p: [y.v, y.u**3], lambda a, b, p: [a.u, b.v - 2 * bell(p) * b.u]),
}


@pytest.mark.parametrize("holder", WINDOWS)
def test_a_window_of_instability(holder):
    half = 0.005 * sqrt(log(2))
    for centre in np.random.default_rng(1).uniform(0.1, 9.9, 3):
        path = problem(*WINDOWS[holder], centre=centre).trace("k", until=10, min_points=2)
        assert places(path) == approx([centre - half, centre + half], rel=1e-8)


def test_a_window_with_no_tails():
    def rates(x, y, p):
        return [y.v, y.u**3 - jnp.where(abs(p.k - p.centre) < 0.005, 15.0, 1.0) * y.u]

    for centre in np.random.default_rng(2).uniform(0.1, 9.9, 4):
        path = problem(rates, centre=centre).trace("k", until=10, min_points=2)
        assert places(path) == approx([centre - 0.005, centre + 0.005], rel=1e-8)


def test_a_pulse_of_the_load_that_snaps_the_state():
    """The state is uniform, so u³ − u = load, which folds at ±2/√27."""

    def rates(x, y, p):
        return [y.v, 0.1 * (y.u**3 - y.u + 0.5 - bell(p))]

    path = problem(rates, lambda a, b, p: [a.v, b.v], {"u": -1.2, "v": 0}, centre=6.3).trace("k", until=10)
    inner, outer = (0.005 * sqrt(-log(0.5 + side * 2 / sqrt(27))) for side in (1, -1))
    assert places(path) == approx([6.3 - inner, 6.3 - outer, 6.3 + outer, 6.3 + inner], rel=1e-8)


def test_a_pulse_of_the_load_on_a_state_that_is_zero():
    path = problem(lambda x, y, p: [y.v, -bell(p)], centre=6.3).trace("k", until=10)
    assert [state.u(0.5) for state in path.at(6.3)] == approx([1 / 8], rel=1e-8)
    assert max(state.u(0.5) for state in path) > 0.1


def notched(width, centre):
    return nb.Law(lambda u: u - 1.5 * width * (jnp.tanh((u - centre) / width) + tanh(centre / width)))


def folds(width, centre):
    """The loads at which that law peaks and recovers."""
    reach = acosh(sqrt(1.5))
    return [centre + width * (side * (reach - 1.5 * tanh(reach)) - 1.5) for side in (-1, 1)]


def mat(q, centre, width=0.0025):
    guides = [nb.Support(0, kx=inf, kr=inf), nb.Support(1, kr=inf)]
    return nb.Beam(1, STIFF, guides, [nb.Distributed(qy=q)], foundation=notched(width, centre))


def test_a_snap_of_a_foundation():
    assert [e.load_factor for e in nb.trace(mat(1, 3.1), "linear", until=5).events] == approx(folds(0.0025, 3.1))
    with pytest.raises(nb.NoSolutionError) as failure:
        nb.solve(mat(5, 4.4), "linear")
    assert 5 * failure.value.limit == approx(folds(0.0025, 4.4)[0], rel=1e-8)


def test_a_snap_of_a_spring():
    beam = nb.Beam(1, STIFF, [nb.Support(0, kx=inf, kr=inf, ky=notched(0.0025, 3.1))], [nb.Force(0, fy=1)])
    assert [e.load_factor for e in nb.trace(beam, "linear", until=5).events] == approx(folds(0.0025, 3.1), rel=1e-8)


def test_a_step_in_a_dependent_load():
    def load(u):
        return 1 + 0.01 * jnp.tanh((u - 1.7) / 0.005)

    def turning(u):
        return 1 + 0.01 * tanh((u - 1.7) / 0.005) - 2 * u * (1 - tanh((u - 1.7) / 0.005) ** 2)

    force = nb.Force(0, fy=nb.Dependent(lambda at: load(at.uy)))
    path = nb.trace(nb.Beam(1, STIFF, [nb.Support(0, kx=inf, kr=inf, ky=1)], [force]), "linear", until=5)
    turns = [brentq(turning, *ends, xtol=1e-14) for ends in ((1.6, 1.7), (1.7, 1.8))]
    assert path.ending == "until"
    assert [e.load_factor for e in path.events] == approx([u / (1 + 0.01 * tanh((u - 1.7) / 0.005)) for u in turns])


def test_a_sweep_has_no_state_beyond_a_snap():
    """The first cases are stepped as one batch, and most have their snap out of reach."""
    centres = np.append(np.linspace(40, 6, 12), [4.3, 2.9])
    grid = {"centre": np.roll(centres, 5)}
    found = nb.sweep(lambda centre: mat(5, centre), grid, {"uy": nb.Probe("uy", 0)}, "linear")
    assert found.uy.values == approx(np.where(grid["centre"] > 5, 5.0, np.nan), nan_ok=True)


@pytest.mark.parametrize("dip", [lambda xp, d: xp.exp(-(d**2)), lambda xp, d: xp.maximum(1 - abs(d), 0)])
def test_a_dip_of_a_foundation_that_travels_along_the_beam(dip):
    """It is too slight to snap, and ends up between the points of any mesh that does not know of it."""

    def ground(w, xp=jnp):
        return 50 * w - 0.3 * dip(xp, (w - 0.3) / 0.001)

    beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=20)], foundation=nb.Law(ground))
    state = nb.solve(beam, "linear")
    s = np.linspace(0, 1, 40_001)
    assert simpson(ground(state.uy(s), np), x=s) - state.reaction(0).fy == approx(20, rel=2e-8)


def patch(s, centre):
    """A thousandth of the length, with unit area."""
    return jnp.where(abs(s - centre) < 5e-4, 1e3, 0.0)


@pytest.mark.parametrize(("centre", "width"), [(6.3, 0.01), (2.0, 1.5)])
def test_a_window_on_a_patch_of_a_thousandth(centre, width):
    """The wide one lies within the first step, whose ends show nothing of it."""

    def rates(x, y, p):
        return [y.v, y.u**3 - 10 * patch(x, 0.3137) * jnp.maximum(1 - ((p.k - p.centre) / p.width) ** 2, 0) ** 4 * y.u]

    def misfit(wave):
        return np.arctan(wave * 0.3132) + 0.001 * wave + np.arctan(wave * 0.6858) - pi

    half = width * sqrt(1 - (brentq(misfit, 1, 100, xtol=1e-13) ** 2 / 1e4) ** 0.25)
    path = problem(rates, centre=centre, width=width).trace("k", until=20 if width > 1 else 10, min_points=2)
    assert places(path) == approx([centre - half, centre + half], rel=1e-8)


def test_a_patch_of_a_dependent_load_is_a_patch_of_foundation():
    def beam(loads=(), foundation=0.0, q=1.0):
        loads = [nb.Force(1, fx=-1), nb.Distributed(qy=q), *loads]
        return nb.Beam(1, nb.Section(1), [nb.Pin(0), nb.Roller(1)], loads, foundation=foundation)

    def pulled(q=1.0):
        return beam([nb.Distributed(qy=nb.Dependent(lambda at: -30 * patch(at.s, 0.6211) * at.uy), constant=True)], q=q)

    bedded = beam(foundation=lambda s: 3e4 * (np.abs(s - 0.6211) < 5e-4))
    sag = nb.solve(bedded, "linear").uy(0.5)
    assert nb.solve(pulled(), "linear").uy(0.5) == approx(sag, rel=2e-8)
    swept = nb.sweep(pulled, {"q": [1.0, 2.0]}, {"uy": nb.Probe("uy", 0.5)}, "linear")
    assert swept.uy.values == approx([sag, 2 * sag], rel=2e-8)
    assert nb.buckle(pulled()).factors == approx(nb.buckle(bedded).factors, rel=1e-9)


def test_a_narrow_drop_of_a_bending_law_is_its_largest_force():
    """As at cracking. Beyond the drop the law rises again, but it has no single inverse there."""

    def moment(curvature, xp=jnp):
        return curvature - 0.01 * xp.exp(-(((curvature - 1.3) / 0.002) ** 2))

    with pytest.raises(nb.NoSolutionError, match="largest force") as failure:
        nb.solve(nb.Beam(1, nb.Section(nb.Law(moment)), [nb.Clamp(0)], [nb.Moment(1, 2)]), "linear")
    assert 2 * failure.value.limit == approx(moment(np.linspace(1.29, 1.3, 100_001), np).max(), rel=1e-8)


def test_steep_growth_toward_a_pole_is_no_feature_but_a_bump_on_it_is():
    def has_peak(height):
        def readings(ends, weights):
            k = weights @ ends
            return 1 / (1.1 - k) ** 2 + height * np.exp(-(((k - 0.9) / 0.002) ** 2))

        system = SimpleNamespace(may_hide_features=True, readings=readings)
        return suspects_of(system, np.array([[0.0], [1], [1], [1]]), 1.0).has_peak

    assert not has_peak(0.0)
    assert has_peak(0.1)


def test_a_step_that_overshoots_a_pole_calls_for_no_finer_cells(monkeypatch):
    monkeypatch.setattr("nlbeam.engine.cells.kinked.FineGauss.equations", None)
    pull = nb.Distributed(qy=nb.Dependent(lambda at: -1e-4 / (0.012 + at.y) ** 2))
    beam = nb.Beam(1, nb.Section(1, 1e4), [nb.Clamp(0), nb.Clamp(1)], [pull])
    limit = nb.trace(beam, "von_karman", until="fold").load_factors[-1]
    for share in 1.4, 1.45, 1.5, 1.55:
        with pytest.raises(nb.NoSolutionError) as caught:
            nb.solve(beam, "von_karman", load_factor=share * limit)
        assert caught.value.limit == approx(limit, rel=1e-8)


def test_a_path_ends_where_round_off_makes_its_test_function_erratic():
    """A follower force that pulls makes the Jacobian's condition grow like exp(√P)."""
    beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fx=1, follower=True)])
    with pytest.warns(nb.PathWarning, match="round-off hides the way"):
        path = nb.trace(beam, "elastica", until=5000)
    assert path.load_factors[-1] > 300
