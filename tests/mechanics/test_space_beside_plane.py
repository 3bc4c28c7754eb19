"""A rod that bends in its xz plane does what a beam does in the xy plane, in every kind of analysis."""

from math import inf, pi

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import nlbeam as nb

# The rod is far stiffer in the xy plane, so it stays out of that.
STIFF = 50.0
CLAMP = [nb.Clamp(0)]


def section(EI=1.0, EA=inf, **more):
    return nb.Section(STIFF, EA, EIy=EI, GJ=STIFF, **more)


def cantilevers(rod_loads, beam_loads, EI=1.0, **more):
    return nb.Rod(1, section(EI, **more), CLAMP, rod_loads), nb.Beam(1, nb.Section(EI, **more), CLAMP, beam_loads)


@pytest.mark.parametrize("model", ["linear", "elastica"])
def test_a_dependent_force_and_couple_at_a_joint(model):
    """A turn about y is one about −z in the plane."""
    in_space = [
        nb.Force(1, fz=nb.Dependent(lambda at: 2 - 5 * at.uz**3)),
        nb.Moment(0.5, my=nb.Dependent(lambda at: -jnp.cos(at.ry))),
    ]
    in_plane = [
        nb.Force(1, fy=nb.Dependent(lambda at: 2 - 5 * at.uy**3)),
        nb.Moment(0.5, nb.Dependent(lambda at: jnp.cos(at.rotation))),
    ]
    ours, theirs = (nb.solve(each, model) for each in cantilevers(in_space, in_plane))
    assert ours.uz(1) == approx(theirs.uy(1), rel=2e-8)
    assert ours.reaction(0).my == approx(-theirs.reaction(0).m, rel=2e-8)


@pytest.mark.parametrize("is_spread", [False, True])
def test_a_load_that_reads_a_velocity_damps_a_bent_rod(is_spread):
    def loads(across, moved):
        drag = nb.Dependent(lambda at: -0.3 * getattr(at.dot, moved))
        damper = nb.Distributed(**{f"q{across}": drag}) if is_spread else nb.Force(1, **{f"f{across}": drag})
        return [nb.Force(1, **{f"f{across}": 1.5}), damper]

    pair = cantilevers(loads("z", "uz"), loads("y", "uy"), mass=1)
    ours, theirs = (nb.vibrate(nb.solve(each, "elastica"), 1).exponents[0] for each in pair)
    assert theirs.real < -0.1
    assert ours == approx(theirs, rel=2e-8)


@pytest.mark.parametrize("model", ["linear", "elastica"])
def test_the_curvature_under_a_law(model):
    law = nb.Law(lambda M: M + 0.4 * M**3, inverse=True)
    ours, theirs = (nb.solve(each, model) for each in cantilevers([nb.Force(1, fz=2)], [nb.Force(1, fy=2)], law))
    s = np.linspace(0, 1, 7)
    assert ours.curvature_y(s) == approx(-theirs.curvature(s), rel=1e-7, abs=1e-8)
    assert ours.curvature_y(s) == approx(ours.moment_y(s) + 0.4 * ours.moment_y(s) ** 3, rel=1e-7, abs=1e-8)


def test_a_load_that_depends_on_the_place_and_the_state():
    loads = [nb.Force(1, fx=-1, fy=0.6), nb.Distributed(qy=nb.Dependent(lambda at: jnp.exp(-at.uy) * at.s))]
    rod = nb.Rod(1, nb.Section(1, EIy=STIFF, GJ=STIFF, mass=1), CLAMP, loads)
    beam = nb.Beam(1, nb.Section(1, mass=1), CLAMP, loads)
    ours, theirs = (nb.vibrate(nb.solve(each, "elastica"), 1).squares for each in (rod, beam))
    assert ours == approx(theirs, rel=2e-8)


def test_the_forces_in_a_mode_of_a_bent_rod():
    pair = cantilevers([nb.Force(1, fz=2)], [nb.Force(1, fy=2)], mass=1)
    ours, theirs = (nb.vibrate(nb.solve(each, "elastica"), 1).modes[0] for each in pair)
    s = np.linspace(0, 1, 7)
    assert ours.uz(s) == approx(theirs.uy(s), abs=1e-7)
    assert ours.ry(s) == approx(-theirs.rotation(s), abs=1e-7)
    assert ours.moment_y(s) == approx(-theirs.moment(s), abs=1e-6)
    assert ours.axial(s) == approx(theirs.axial(s), abs=1e-6)


def toggles():
    def toggle(top, own, load):
        members = {name: nb.Member(*name, own) for name in ("ab", "bc")}
        nodes = {"a": (0, 0, 0)[: len(top)], "b": top, "c": (2, 0, 0)[: len(top)]}
        return nb.Frame(nodes, members, [nb.Clamp("a"), nb.Clamp("c")], [load])

    in_space = toggle((1, 0, 0.07), section(EA=1e4), nb.Force("b", fz=-1))
    return in_space, toggle((1, 0.07), nb.Section(1, 1e4), nb.Force("b", fy=-1))


def test_a_jump():
    ours, theirs = (nb.trace(each, "elastica", until=4, stable=True, jump=True) for each in toggles())
    assert [event.kind for event in ours.events] == ["fold", "jump"]
    assert ours.events[1].solution.uz("b") == approx(theirs.events[1].solution.uy("b"), rel=1e-7)
    assert ours.uz("b")[-1] == approx(theirs.uy("b")[-1], rel=2e-8)


def test_every_state_at_one_load_and_a_guess():
    frame, planar = toggles()
    folds = [event.load_factor for event in nb.trace(planar, "elastica", until=4).events]
    load = np.mean(folds)
    ours, theirs = (nb.equilibria(each, "elastica", load_factor=load) for each in (frame, planar))
    assert len(theirs) == 3
    assert sorted(state.uz("b") for state in ours) == approx(sorted(state.uy("b") for state in theirs), rel=1e-7)
    snapped = min(ours, key=lambda state: state.uz("b"))
    assert nb.solve(frame, "elastica", load_factor=load, guess=snapped).uz("b") == approx(snapped.uz("b"), rel=1e-7)


def test_the_vibration_of_an_inextensible_rod_that_has_buckled_between_held_ends():
    ends = [nb.Clamp(0), nb.Clamp(1)]
    pushed = [nb.Settlement(1, ux=-0.1)]
    pair = nb.Rod(1, section(mass=1), ends, pushed), nb.Beam(1, nb.Section(1, mass=1), ends, pushed)
    ours, theirs = (nb.vibrate(nb.solve(each, "elastica", stable=True), 3).squares for each in pair)
    assert np.abs(ours / theirs[0] - 1).min() < 1e-7


def test_an_inextensible_rod_on_a_law_between_held_ends():
    ends = [nb.Clamp(0), nb.Clamp(1)]
    stiffening = nb.Law(lambda w: 10 * w + 1e4 * w**3)
    rod = nb.Rod(1, section(), [*ends, nb.Support(0.4, kz=stiffening)], [nb.Distributed(qz=30)])
    beam = nb.Beam(1, nb.Section(1), [*ends, nb.Support(0.4, ky=stiffening)], [nb.Distributed(qy=30)])
    assert nb.solve(rod, "linear").uz(0.5) == approx(nb.solve(beam, "linear").uy(0.5), rel=2e-8)


def test_a_constant_torque_lowers_the_critical_force_as_greenhill_found():
    """P/EI + (T/2EI)² = (π/L)², for a torque about the fixed axis."""
    supports = [nb.Pin(0), nb.Support(0, krx=inf), nb.Support(1, ky=inf, kz=inf)]
    loads = [nb.Force(1, fx=-1), nb.Moment(0, mx=-2, constant=True), nb.Moment(1, mx=2, constant=True)]
    rod = nb.Rod(1, nb.Section(1, EIy=1, GJ=1), supports, loads)
    assert nb.buckle(rod).factors[0] == approx(pi**2 - 1, rel=1e-8)
