"""Flutter, against the roots of characteristic equations and an independent model."""

from math import inf, pi

import numpy as np
import pytest
import ritz
from pytest import approx
from scipy.linalg import expm
from scipy.optimize import brentq, minimize_scalar

import nlbeam as nb
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.spectrum.waves import Waves

UNIT, BECK = nb.Section(1, mass=1), 20.050953619


def beck(section=UNIT, *more, **options):
    return nb.Beam(1, section, [nb.Clamp(0)], [nb.Force(1, fx=-1, follower=True), *more], **options)


def kinds(path):
    return [event.kind for event in path.events]


@pytest.mark.parametrize("tip", [0.0, 1.0])
def test_becks_column_with_a_tip_mass(tip):
    def determinant(square, P):
        T = expm(np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [square, 0, -P, 0]]))
        return np.linalg.det([T[2, 2:], T[3, 2:] + tip * square * T[0, 2:]])

    def dip(P):
        return minimize_scalar(determinant, bounds=(10, 200), args=(P,), options={"xatol": 1e-9})

    load = brentq(lambda P: dip(P).fun, 15, 21, xtol=1e-13)
    path = nb.trace(beck(masses=[nb.Mass(1, tip)]), "elastica", until="flutter")
    assert kinds(path) == ["flutter"] and not path.unstable.any()
    assert path.load_factors[-1] == approx(load, rel=1e-8)
    assert path.events[0].frequency == approx(np.sqrt(dip(load).x), rel=1e-6)


def test_leipholz_column():
    column = nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Distributed(qx=-1, local=True, follower=True)])
    assert nb.trace(column, "elastica", until="event").events[0].load_factor == approx(40.05, abs=5e-3)


def test_a_lone_tip_mass_flutters_through_infinity():
    path = nb.trace(beck(nb.Section(1), masses=[nb.Mass(1, 1)]), "elastica", until=30)
    root = brentq(lambda k: np.tan(k) - k, 4, 4.6, xtol=1e-14)
    assert [(e.load_factor, e.frequency) for e in path.events] == [(approx(root**2, rel=1e-8), inf)]
    assert path.unstable[-1] == 1


def test_a_path_that_bends_first():
    section = nb.Section(1, 2e4, 1e4, mass=1)
    beam = nb.Beam(1, section, [nb.Clamp(0)], [nb.Force(1, fx=-1, fy=-0.1, follower=True)])
    load = nb.trace(beam, "elastica", until="flutter").load_factors[-1]
    before, after = (
        ritz.squares(bending=lambda k: k, EA=2e4, GAs=1e4, mass=1, force=(-1 - 0.1j) * load * share, follower=True)
        for share in (1 - 1e-7, 1 + 1e-7)
    )
    assert not before.imag.any() and after[0].imag


def test_twin_columns_flutter_together():
    loads = [nb.Force(0, fx=1, follower=True), nb.Force(2, fx=-1, follower=True)]
    path = nb.trace(nb.Beam(2, UNIT, [nb.Clamp(1)], loads), "elastica", until=25)
    assert [(e.load_factor, e.multiplicity) for e in path.events] == [(approx(BECK, rel=1e-8), 2)]
    assert path.unstable[-1] == 4


def test_a_window_of_flutter_within_one_step_is_found():
    """Two masses on springs, with a circulatory coupling c: they flutter while their ω² differ by less than 2c."""
    c, rod = 0.01, {"rod": nb.Bar("a", "b", 1.0)}
    pull = nb.Force("b", fx=nb.Dependent(lambda at: at.ux))
    swirl = nb.Force("b", fx=nb.Dependent(lambda at: c * at.uy), fy=nb.Dependent(lambda at: -c * at.ux), constant=True)
    supports = [nb.Pin("a"), nb.Support("b", ky=0.4)]
    frame = nb.Frame({"a": (0, 0), "b": (1, 0)}, rod, supports, [pull, swirl], masses=[nb.Mass("b", 1)])
    path = nb.trace(frame, "linear", until=0.9)
    assert [e.load_factor for e in path.events] == approx([0.6 - 2 * c, 0.6 + 2 * c], rel=1e-8)
    assert [e.frequency**2 for e in path.events] == approx([0.4 + c, 0.4 - c], rel=1e-7)
    assert path.at(0.6)[0].unstable == 2 and path.unstable[-1] == 0


def test_divergence_is_a_bifurcation_and_no_flutter():
    path = nb.trace(
        nb.Beam(1, UNIT, [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1, follower=True)]), "elastica", until=12
    )
    assert kinds(path) == ["bifurcation"] and path.events[0].load_factor == approx(pi**2, rel=1e-8)
    assert (path.unstable == (path.load_factors > path.events[0].load_factor)).all()


def test_buckling_that_moves_no_mass_still_counts():
    loads = [nb.Force(1, fx=-1, follower=True)]
    column = nb.Beam(1, nb.Section(1, 1e4), [nb.Pin(0), nb.Roller(1)], loads, masses=[nb.Mass(1, 1)])
    assert nb.solve(column, "elastica", load_factor=9).unstable == 0
    with pytest.warns(nb.UnstableWarning):
        assert nb.solve(column, "elastica", load_factor=12).unstable == 1


def test_every_analysis_warns_beyond_flutter():
    assert nb.solve(beck(), "elastica", load_factor=20).unstable == 0
    with pytest.warns(nb.UnstableWarning, match="2 small motion"):
        state = nb.compare(beck(), load_factor=21)["elastica"]
    found = nb.vibrate(state, 3)
    assert found.squares[0] == approx(found.squares[1].conjugate()) and found.squares[1].imag > 0
    assert np.isnan(found.frequencies).tolist() == [True, True, False]

    def build(P):
        return nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Force(1, fx=-P, follower=True)])

    with pytest.warns(nb.UnstableWarning):
        nb.sweep(build, {"P": [5, 10, 15, 21]}, {"u": nb.Probe("uy", 1)}, "elastica")
    (event,) = nb.vary(build, "elastica", 15, 25).events
    assert event.parameter == approx(BECK, rel=1e-8)


def test_without_mass_stability_stays_undecided():
    assert set(nb.trace(beck(nb.Section(1)), "elastica", until=25).unstable) == {None}
    with pytest.raises(nb.ModelError, match="no mass"):
        nb.trace(beck(nb.Section(1)), "elastica", until="flutter")
    with pytest.raises(nb.ModelError, match="cannot cause"):
        nb.trace(nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Force(1, fx=-1)]), "elastica", until="flutter")


def test_the_error_grows_where_two_frequencies_meet():
    bent = beck(UNIT, nb.Distributed(qy=-0.3))
    near = nb.trace(bent, "elastica", until="flutter", tol=1e-11).events[0].load_factor * (1 - 1e-10)
    with pytest.warns(nb.AccuracyWarning, match="all but meet"):
        usual, fine = [nb.vibrate(nb.solve(bent, "elastica", load_factor=near, tol=tol), 2) for tol in (1e-8, 1e-12)]
    assert np.abs(usual.squares / fine.squares - 1).max() < usual.error < 1e-4


def test_round_off_makes_no_short_waves_grow_on_an_inextensible_member():
    nodes = {"a": (0, 0), "b": (0, 1), "c": (1.3, 1.2), "d": (1.5, 0)}
    sections = {"ab": nb.Section(1.2, mass=0.5), "bc": nb.Section(1.75, 1e5, mass=1), "cd": nb.Section(1.7, mass=1)}
    members = {name: nb.Member(*name, section) for name, section in sections.items()}
    pull = nb.Force("c", fy=nb.Dependent(lambda at: -0.5 * (1 + at.ux)))
    loads = [nb.Force("b", fx=0.2, fy=-1), nb.Distributed(qy=-1, on="bc"), pull]
    frame = nb.Frame(nodes, members, [nb.Clamp("a"), nb.Clamp("d")], loads)
    counts = [nb.solve(frame, "elastica", load_factor=load).unstable for load in np.linspace(3, 6.5, 12)]
    assert counts == [0] * 12


def test_two_branches_of_waves_that_cross_are_no_band_of_growth():
    """Their exponents are 1 ± (5 − k²/1000). A false band would call for more cells than a count can use."""
    terms = np.zeros((1, 8, 4, 4, 4))
    for first, sign in (0, 1), (2, -1):
        terms[..., 0, first, first + 1] = 1
        terms[..., 0, first + 1, first] = -1000 * sign * (1 + 5 * sign)
        terms[..., 1, first + 1, first] = 1000 * sign
    waves = Waves(Mesh.whole(1), terms)
    exponents = waves.dispersion(np.array([50.0]))
    assert np.sort(exponents[np.isfinite(exponents)].real) == approx([-1.5, 3.5])
    assert waves.last_band == (0, 0)
