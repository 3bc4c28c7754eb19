"""Second-order theory magnifies a mode's imperfection by λ / (λcr − λ)."""

import pickle
from dataclasses import replace
from math import inf, pi

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb

PINNED = [nb.Pin(0), nb.Roller(1)]
COLUMN = nb.Beam(1, nb.Section(1), PINNED, [nb.Force(1, fx=-1)])
FORKS = [nb.Support(0, kx=inf, ky=inf, kz=inf, krx=inf), nb.Fork(1)]


def portal(EA=inf, **beam):
    section = nb.Section(1, EA)
    nodes = {"a": (0, 0), "b": (0, 1), "c": (1.5, 1), "d": (1.5, 0)}
    members = {name: nb.Member(*name, section, **beam if name == "bc" else {}) for name in ("ab", "bc", "cd")}
    return nb.Frame(nodes, members, [nb.Pin("a"), nb.Clamp("d")], [nb.Force("b", fy=-1), nb.Force("c", fy=-1)])


def gain(perfect, amplitude, read):
    """The motion that the first mode's imperfection adds at half the critical load, over that imperfection."""
    buckling = nb.buckle(perfect)
    mode = buckling.modes[0]
    states = (
        nb.solve(
            replace(perfect, imperfection=sign * amplitude * mode), "second_order", load_factor=buckling.factors[0] / 2
        )
        for sign in (1, -1)
    )
    return np.subtract(*map(read, states)) / (2 * amplitude * read(mode))


def test_a_sum_of_modes_on_a_column():
    first, second = nb.buckle(COLUMN, 2).modes
    bowed = replace(COLUMN, imperfection=sum([np.float64(0.01) * first, -second / 200]))
    state = nb.solve(pickle.loads(pickle.dumps(bowed)), "second_order", load_factor=pi**2 / 2)
    assert state.uy(0.3) == approx(0.01 * first.uy(0.3) - 0.005 * second.uy(0.3) / 7, rel=1e-8)


@pytest.mark.parametrize("hinges", [(), [0.5]])
def test_the_sway_of_a_frame(hinges):
    assert gain(portal(hinges=hinges), 1e-4, lambda state: state.ux("b")) == approx(1, abs=1e-8)


def test_a_leaning_column_also_shortens_along_its_axis():
    frame = portal(EA=3000)
    strain = nb.buckle(frame).factors[0] / 2 / 3000
    assert 1 - gain(frame, 1e-4, lambda state: state.ux("b")) == approx(strain, rel=0.2)


def test_the_nodes_of_a_truss_move():
    bars = {"post": nb.Bar("a", "b", 1e6), "stay": nb.Bar("b", "c", 1)}
    truss = nb.Frame({"a": (0, 0), "b": (0, 1), "c": (1, 1)}, bars, [nb.Pin("a"), nb.Pin("c")], [nb.Force("b", fy=-1)])
    assert replace(truss, imperfection=0.01 * nb.buckle(truss).modes[0]).nodes["b"] == approx((0.01, 1), abs=1e-7)


@pytest.mark.parametrize("shape", [{"radius": -1.2}, {"curve": lambda t: (1.5 * t, 1 + t * (1 - t))}])
def test_a_curved_member_takes_the_shape_of_the_mode(shape):
    perfect = portal(**shape)
    mode = nb.buckle(perfect).modes[0]
    geometry = replace(perfect, imperfection=1e-4 * mode)._geometry
    old = perfect._geometry.axes["bc"]
    new = geometry.axes["bc"]
    s = 0.3 * old.length
    wanted = complex(*old.points(s)) + 1e-4 * complex(mode.ux(("bc", s)), mode.uy(("bc", s)))
    along = 0.3 * new.length
    normal = 1j * np.exp(1j * new.angles(along))
    offset = geometry.members["bc"].imperfection
    found = complex(*new.points(along)) + normal * (offset(along) if offset else 0)
    assert ((found - wanted) / normal).real == approx(0, abs=3e-8)


def test_a_strip_that_tips_sideways():
    strip = nb.Rod(1, nb.Section(1e6, EIy=1, GJ=1.3), FORKS, [nb.Moment(0, -1), nb.Moment(1, 1)])
    assert gain(strip, 1e-4, lambda state: state.uz(0.5)) == approx(1, abs=1e-4)


def test_a_frame_in_space():
    section = nb.Section(2, 1e3, EIy=1, GJ=1)
    members = {name: nb.Member(*name, section) for name in ("ab", "bc")}
    nodes = {"a": (0, 0, 0), "b": (0, 0, 1), "c": (1, 0.5, 1)}
    frame = nb.Frame(nodes, members, [nb.Clamp("a"), nb.Support("c", kx=3, ky=2)], [nb.Force("b", fz=-1)])
    assert gain(frame, 1e-4, lambda state: state.ux("b")) == approx(1, abs=1e-3)


def test_what_does_not_fit_is_refused(tmp_path):
    bow = 0.01 * nb.buckle(COLUMN).modes[0]
    with pytest.raises(nb.ModelError, match="other members"):
        replace(portal(), imperfection=bow)
    with pytest.raises(nb.ModelError, match="Give it to the Frame"):
        portal(imperfection=bow)
    with pytest.raises(nb.ModelError, match="buckling mode"):
        replace(portal(), imperfection=0.01)
    with pytest.raises(nb.ModelError, match="Save the perfect structure"):
        nb.save(replace(COLUMN, imperfection=bow), tmp_path / "bowed.toml")
