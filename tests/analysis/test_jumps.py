"""Jumps, against closed forms and against a separate integration in time."""

from math import inf, pi, sqrt

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import nlbeam as nb

JUMP = {"stable": True, "jump": True}


def truss(P=1.0, span=1.0, EA=1.0):
    nodes = {"a": (-span, 0), "b": (0, span / 2), "c": (span, 0)}
    bars = {name: nb.Bar(*name, EA) for name in ("ab", "bc")}
    return nb.Frame(nodes, bars, [nb.Pin("a"), nb.Pin("c")], [nb.Force("b", fy=-P * EA)])


def truss_load(height):
    return 2 * height * (1 / sqrt(1 + height**2) - 1 / sqrt(1.25))


def snapped_truss(load):
    return brentq(lambda height: truss_load(height) - load, -2, -0.5, xtol=1e-14) - 0.5


PEAK = truss_load(sqrt(1.25 ** (1 / 3) - 1))


def arch(rise, q=1.0):
    """With a in units of 0.01, it stays a sine of height a under the load rise − a + a (rise² − a²)."""
    load = nb.Distributed(qy=lambda s: -0.01 * q * pi**4 * np.sin(pi * s))
    bow = {"imperfection": lambda s: 0.01 * rise * np.sin(pi * s)}
    return nb.Beam(1, nb.Section(1, 4e4), [nb.Pin(0), nb.Pin(1)], [load], **bow)


def snapped_arch(rise, load):
    return 0.01 * (np.roots([-1, 0, rise**2 - 1, rise - load]).real.min() - rise)


def cell_force(k, e):
    return k * e * (e - 1) * (e - 1.6)


def row(strengths, spring):
    """Bistable cells in series, pulled through a spring, or by a dead load if that is None."""
    names = "abcdefg"[: len(strengths) + 1]
    laws = (nb.Law(lambda e, k=k: cell_force(k, e)) for k in strengths)
    bars = {a + b: nb.Bar(a, b, law) for a, b, law in zip(names, names[1:], laws, strict=False)}
    grip = nb.Support(names[-1], kx=spring or 0.0, ky=inf)
    load = nb.Settlement(names[-1], ux=1) if spring else nb.Force(names[-1], fx=1)
    supports = [nb.Pin("a"), *map(nb.Roller, names[1:-1]), grip]
    return nb.Frame({name: (i, 0) for i, name in enumerate(names)}, bars, supports, [load])


def sprung(law):
    """Its tip follows the law alone, since the beam only turns about its pin."""
    return nb.Beam(1, nb.Section(1), [nb.Pin(0), nb.Support(1, ky=nb.Law(law))], [nb.Force(1, fy=1)])


def test_a_truss_jumps_and_jumps_back():
    down = nb.trace(truss(), "elastica", until=0.1, **JUMP)
    assert [(each.kind, each.load_factor) for each in down.events] == [("fold", approx(PEAK)), ("jump", approx(PEAK))]
    assert down.events[1].solution.uy("b") == approx(snapped_truss(PEAK), rel=1e-8)
    assert (np.diff(down.load_factors) >= 0).all() and not down.unstable.any()
    assert len(down.at(down.events[0].load_factor)) == 2

    up = nb.trace(truss(), "elastica", start=down[-1], until=-0.1, **JUMP)
    assert [each.load_factor for each in up.events] == approx([-PEAK, -PEAK], rel=1e-8)
    assert up.events[1].solution.uy("b") == approx(-1 - snapped_truss(PEAK), rel=1e-8)


@settings(max_examples=2, deadline=None, derandomize=True)
@given(st.floats(-6, 3), st.floats(-3, 9))
def test_a_landing_does_not_depend_on_units(length_power, force_power):
    span = 10**length_power
    state = nb.solve(truss(0.06, span, 10**force_power), "elastica", **JUMP)
    assert state.uy("b") / span == approx(snapped_truss(0.06), rel=1e-8)


def test_a_high_arch_snaps_from_its_bifurcation():
    path = nb.trace(arch(3), "von_karman", until="jump", **JUMP)
    critical = 3 + 3 * sqrt(5)
    assert [each.kind for each in path.events] == ["bifurcation", "jump"]
    assert (path.load_factors[-1], path.uy(0.5)[-1]) == approx((critical, snapped_arch(3, critical)), rel=1e-8)


def test_a_varied_arch_snaps():
    path = nb.vary(lambda rise: arch(rise, 5), "von_karman", 3, 1.2, **JUMP)
    rise = brentq(lambda rise: rise + 2 * ((rise**2 - 1) / 3) ** 1.5 - 5, 1, 3, xtol=1e-14)
    assert [each.parameter for each in path.events] == approx([rise, rise], rel=1e-8)
    assert path.uy(0.5)[-1] == approx(snapped_arch(1.2, 5), rel=1e-8)


def test_a_sweep_jumps_as_solve_does():
    loads = np.linspace(0.01, 0.1, 40)
    data = nb.sweep(truss, {"P": loads}, {"w": nb.Probe("uy", "b")}, "elastica", **JUMP)
    assert data.w.values[loads > PEAK] == approx([snapped_truss(load) for load in loads[loads > PEAK]], rel=1e-8)
    assert (data.w.values[loads < PEAK] > -0.25).all()


def test_shooting_lands_on_the_same_state():
    assert nb.solve(truss(0.06), "elastica", method="ivp", **JUMP).uy("b") == approx(snapped_truss(0.06), rel=1e-8)


def lands_at(strengths, spring, grip, moved):
    """Where the nodes come to rest under a drag of their own."""

    def velocities(time, moved):
        forces = cell_force(np.array(strengths), np.diff(moved, prepend=0))
        return np.append(forces[1:], spring * (grip - moved[-1])) - forces

    return solve_ivp(velocities, (0, 1e6), moved, method="BDF", rtol=1e-9, atol=1e-11).y[:, -1]


def test_cells_in_series_snap_one_after_another():
    strengths = [1.25, 1, 1.5]
    path = nb.trace(row(strengths, 0.3), "linear", until=7.4, **JUMP)
    assert [each.kind for each in path.events] == ["fold", "jump"] * 3
    for fold, jump in zip(path.events[::2], path.events[1::2], strict=True):
        before, after = ([each.solution.ux(node) for node in "bcd"] for each in (fold, jump))
        assert after == approx(lands_at(strengths, 0.3, fold.load_factor + 1e-6, before), abs=1e-5)


def test_equal_cells_under_a_dead_load_snap_together():
    path = nb.trace(row([1, 1], None), "linear", until="jump", **JUMP)
    assert (path.load_factors[-1], path[-1].ux("b"), path[-1].ux("c")) == approx((0.288, 1.8, 3.6), rel=1e-8)


def test_a_jump_from_a_corner():
    beam = sprung(lambda w: jnp.interp(w, jnp.array([-1, 1, 2, 5.0]), jnp.array([-1, 1, 0.5, 3.5])))
    path = nb.trace(beam, "linear", until=2, **JUMP)
    assert [each.solution.uy(1) for each in path.events] == approx([1, 2.5], rel=1e-8)


def test_a_narrow_ridge_stops_the_motion():
    def law(w):
        return cell_force(1, w) + 0.6 * jnp.exp(-(((w - 1.2) / 0.002) ** 2))

    path = nb.trace(sprung(law), "linear", until="jump", **JUMP)
    assert path.uy(1)[-1] == approx(brentq(lambda w: float(law(w)) - 0.288, 1, 1.2), rel=1e-6)


def test_an_unstable_start_falls_at_once():
    column = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fx=-1)])
    straight = nb.trace(column, "elastica", until=3)[-1]
    path = nb.trace(column, "elastica", start=straight, until=3.5, **JUMP)
    assert path.events[0].solution.uy(1) == approx(nb.solve(column, "elastica", load_factor=3, stable=True).uy(1))


def test_a_target_within_a_jump_ends_the_path_on_the_landing():
    with pytest.warns(nb.PathWarning, match="jumped past"):
        path = nb.trace(truss(), "elastica", until=(nb.Probe("uy", "b"), -0.5), **JUMP)
    assert path.uy("b")[-1] == approx(snapped_truss(PEAK))


def test_a_motion_that_finds_no_rest_is_named():
    beam = sprung(lambda w: w / (1 + w**2))
    with pytest.raises(nb.NoSolutionError, match="runs away") as caught:
        nb.solve(beam, "linear", **JUMP)
    assert caught.value.limit == approx(0.5)


def test_flutter_ends_a_path_that_must_come_to_rest():
    column = nb.Beam(1, nb.Section(1, mass=1), [nb.Clamp(0)], [nb.Force(1, fx=-1, follower=True)])
    with pytest.warns(nb.PathWarning, match="flutter sets in"):
        path = nb.trace(column, "elastica", until=25, **JUMP)
    assert (path.ending, path.load_factors[-1]) == ("unstable", approx(20.0509536))


def test_a_jump_needs_a_stable_path():
    with pytest.raises(nb.ModelError, match="needs stable=True"):
        nb.solve(truss(), "elastica", jump=True)
    with pytest.raises(nb.ModelError, match="jump=True"):
        nb.trace(truss(), "elastica", until="jump")
    with pytest.raises(nb.NoSolutionError, match="jump=True"):
        nb.solve(truss(), "elastica")


def test_a_jump_is_drawn_as_an_arrow():
    path = nb.trace(truss(), "elastica", until=0.1, **JUMP)
    for stability in True, False:
        ax = path.plot(probe=nb.Probe("uy", "b"), stability=stability)
        (arrow,) = ax.patches
        tip = arrow.get_path().vertices[:-1, 0].min()
        assert tip == approx(snapped_truss(PEAK), abs=0.02)
        assert not any((np.abs(np.diff(line.get_xdata())) > 0.5).any() for line in ax.lines)


def test_a_reactor_ignites_and_dies_down():
    def rates(x, y, p):
        return [y.v, 1e-7 * y.dot.u - p.heat * jnp.exp(y.u / (1 + 0.2 * y.u))]

    reactor = nb.BVP(rates, lambda a, b, p: [a.u, b.u], (0, 1), {"u": 0, "v": 0}, parameters={"heat": 0.0})
    whole = reactor.trace("heat", until=6)
    up = reactor.trace("heat", until=6, **JUMP)
    down = reactor.trace("heat", until=1, start=up[-1], **JUMP)
    for fold, path, pick in zip(whole.events, (up, down), (max, min), strict=True):
        assert [each.parameter for each in path.events] == approx([fold.parameter] * 2, rel=1e-8)
        others = [each.u(0.5) for each in whole.at(fold.parameter)]
        assert path.events[1].solution.u(0.5) == approx(pick(others), rel=1e-7) and not path.unstable.any()


def test_a_mass_on_a_bistable_spring_in_the_conditions():
    def conditions(a, b, p):
        return [a.u, 3 * b.ddot.u + b.v + cell_force(1, b.u) - 0.05 * b.u - p.pull]

    bar = nb.BVP(lambda x, y, p: [20 * y.v, 0], conditions, (0, 1), {"u": 0, "v": 0}, parameters={"pull": 0.0})
    wanted = brentq(lambda e: cell_force(1, e) - 0.4, 1.6, 3, xtol=1e-14)
    assert bar.solve({"pull": 0.4}, **JUMP).u(1) == approx(wanted, rel=1e-8)
