"""Frequencies and modes, against closed forms and an independent model."""

from dataclasses import replace
from math import inf, pi, sqrt

import jax.numpy as jnp
import numpy as np
import pytest
import ritz
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import eigh
from scipy.optimize import brentq

import nlbeam as nb

UNIT, SIMPLE = nb.Section(1, mass=1), [nb.Pin(0), nb.Roller(1)]
WAVES = pi * np.arange(1, 41)
seeded = settings(max_examples=12, derandomize=True, deadline=None)


def close(expected, rel=1e-8):
    return approx(expected, rel=rel, abs=0)


def column(section=UNIT, **more):
    return nb.Beam(1, section, SIMPLE, [nb.Force(1, fx=-1)], **more)


def test_many_modes_keep_their_digits():
    assert nb.vibrate(column(), 40, tol=1e-11).squares == close(WAVES**4, 1e-11)


def test_shear_and_rotary_inertia_give_both_spectra_and_the_pure_shear_mode():
    GAs, J = 30, 0.01
    pairs = [eigh([[GAs * k**2, -GAs * k], [-GAs * k, k**2 + GAs]], np.diag([1, J]))[0] for k in WAVES]
    found = nb.vibrate(column(nb.Section(1, GAs=GAs, mass=1, rotary=J)), 12)
    assert found.squares == close(np.sort([GAs / J, *np.ravel(pairs)])[:12])
    assert found.modes[3].rotation(0.3) == approx(1) and found.modes[3].uy(0.3) == approx(0, abs=1e-8)


def test_clusters_and_repeated_roots():
    spans = nb.Beam(60, UNIT, [nb.Pin(0), *(nb.Roller(i + 1) for i in range(60))])

    def phase(k):  # that a wave gains over one span
        return (np.sinh(k) * np.cos(k) - np.cosh(k) * np.sin(k)) / (np.sinh(k) - np.sin(k))

    roots = [brentq(lambda k, j=j: phase(k) + np.cos(j * pi / 60), 3, 4.73, xtol=1e-14) for j in range(5)]
    assert nb.vibrate(spans, 5).frequencies == close(np.square(roots))
    apart = nb.Beam(20, UNIT, [nb.Clamp(i) for i in range(21)])
    first, second = (brentq(lambda k: np.cos(k) * np.cosh(k) - 1, a, a + 1, xtol=1e-14) ** 2 for a in (4, 7))
    assert nb.vibrate(apart, 3).frequencies == close([first] * 3)
    assert nb.vibrate(apart, 23).frequencies == close([first] * 20 + [second] * 3)


def test_a_floating_ring_has_pairs_of_modes():
    members = {"top": nb.Member("a", "b", UNIT, radius=1), "bottom": nb.Member("b", "a", UNIT, radius=1)}
    ring = nb.Frame({"a": (1, 0), "b": (-1, 0)}, members, [nb.Support("a", kx=1e-7, ky=1e-7, kr=1e-7)])
    n = np.array([2, 2, 3, 3])
    # The springs raise each ω² by about their own size.
    assert nb.vibrate(ring, 7).squares[3:] == approx(n**2 * (n**2 - 1) ** 2 / (n**2 + 1), abs=1e-6)


def test_a_heavy_tip_pins_a_light_beam():
    roots = np.array([brentq(lambda k: np.tan(k) - np.tanh(k), a, a + 0.9, xtol=1e-14) for a in (3.5, 6.6)])
    for light in np.logspace(-20, -12, 41):
        beam = nb.Beam(1, nb.Section(1, mass=light), [nb.Clamp(0)], masses=[nb.Mass(1, 1)])
        assert nb.vibrate(beam, 3).squares == close([3, *roots**4 / light])


def test_very_soft_springs_and_a_very_stiff_bed():
    floating = nb.Beam(1, UNIT, [nb.Support(0, kx=inf, ky=1e-9), nb.Support(1, ky=1e-9)])
    assert nb.vibrate(floating, 3).squares == close([2e-9, 6e-9, 4.730040744862704**4])
    assert nb.vibrate(column(foundation=1e8), 4).squares == close(1e8 + WAVES[:4] ** 4, 1e-11)


@pytest.mark.parametrize("model", ["elastica", "von_karman"])
def test_unstable_states_have_negative_squares(model):
    with pytest.warns(nb.UnstableWarning):
        state = nb.solve(column(), model, load_factor=150)
    found = nb.vibrate(state, 5)
    assert found.squares == close(np.sort(WAVES**2 * (WAVES**2 - 150))[:5])
    assert np.isnan(found.frequencies).tolist() == [True] * 3 + [False] * 2


def test_a_branch_starts_at_zero_frequency():
    assert nb.postbuckle(column(), "elastica", until=10, min_points=3).frequencies()[0, 0] == approx(0, abs=1e-3)


def test_a_heated_von_karman_beam_after_buckling():
    """A lone mass feels the stiffness that statics measures at its place."""
    heat = nb.Temperature(alpha=1e-4, uniform=3 * pi**2)
    beam = nb.Beam(1, nb.Section(1, 1e4, mass=1e-12), [nb.Pin(0), nb.Pin(1)], [heat], masses=[nb.Mass(0.5, 1)])
    state = nb.solve(beam, "von_karman", stable=True)
    force = 1e-4
    pushed = nb.Beam(1, beam.section, beam.supports, [heat, nb.Force(0.5, fy=force)])
    pulled = nb.Beam(1, beam.section, beam.supports, [heat, nb.Force(0.5, fy=-force)])
    moves = [nb.solve(each, "von_karman", guess=state, tol=1e-11).uy(0.5) for each in (pushed, pulled)]
    assert nb.vibrate(state).squares[0] == close(2 * force / (moves[0] - moves[1]), 1e-6)


@pytest.mark.parametrize("follower", [False, True])
def test_a_bent_tapered_arc_with_a_tip_mass(follower):
    section = nb.Section((2, 1), 400, 150, mass=lambda s: 1 + np.sin(3 * s), rotary=(0.004, 0.001))
    nodes = {"a": (0, 0), "b": (np.sin(1.0), 1 - np.cos(1.0))}
    load, mass = nb.Force("b", fx=1, fy=-4, follower=follower), nb.Mass("b", 0.3, 0.02)
    arc = nb.Frame(nodes, {"arc": nb.Member("a", "b", section, radius=1)}, [nb.Clamp("a")], [load], masses=[mass])
    s = ritz.S
    expected = ritz.squares(
        bending=lambda k: (2 - s) * k,
        EA=400,
        GAs=150,
        mass=1 + np.sin(3 * s),
        rotary=0.004 - 0.003 * s,
        angle=s,
        force=1 - 4j,
        follower=follower,
        tip=(0.3, 0.02),
    )
    assert nb.vibrate(nb.solve(arc, "elastica"), 5).squares == close(expected[:5], 2e-8)


def test_laws_act_with_their_tangents():
    section = nb.Section(nb.Law(lambda k: k + 0.3 * k**3), 400, 150, mass=1)
    beam = nb.Beam(1, section, [nb.Clamp(0)], [nb.Force(1, fy=-3)], foundation=nb.Law(lambda w: 5 * w + 40 * w**3))
    common = {"bending": lambda k: k + 0.3 * k**3, "EA": 400, "GAs": 150, "mass": 1, "bed": lambda w: 5 * w + 40 * w**3}
    assert nb.vibrate(nb.solve(beam, "elastica"), 4).squares == close(ritz.squares(**common, force=-3j)[:4], 2e-8)
    with pytest.raises(nb.ModelError, match="no stress"):
        nb.vibrate(nb.solve(beam, "elastica")).modes[0].curvature(0)
    assert nb.vibrate(beam, 4).squares == close(ritz.squares(**common)[:4])


def test_a_kink_that_lies_within_a_member():
    """The moment passes the kink at s = 0.63, so the tangent is that of a stepped beam."""
    law = nb.Law(lambda m: jnp.where(jnp.abs(m) < 0.37, m, 4 * m - 1.11 * jnp.sign(m)), inverse=True)
    state = nb.solve(nb.Beam(1, nb.Section(law, mass=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)]), "linear")
    stepped = nb.Beam(1, nb.Section(nb.Steps([0.63], [0.25, 1]), mass=1), [nb.Clamp(0)])
    assert nb.vibrate(state, 3).squares == close(nb.vibrate(stepped, 3).squares, 2e-8)


def bar(EA, *loads, mass=3.0, **more):
    members = {"bar": nb.Bar("a", "b", EA, mass=mass)}
    return nb.Frame({"a": (0, 0), "b": (1, 0)}, members, [nb.Pin("a"), nb.Support("b", ky=5)], loads, **more)


def test_a_bar_swings_rigidly_and_carries_axial_waves():
    assert nb.vibrate(bar(300), 3).squares == close([5, 25 * pi**2, 225 * pi**2])
    assert nb.vibrate(bar(inf)).squares == close([5])
    # At the strain 0.1 the force is 40 and the tangent 600.
    stretched = nb.solve(bar(nb.Law(lambda e: 300 * e + 1e4 * e**3), nb.Force("b", fx=40)), "elastica")
    found = nb.vibrate(stretched, 3)
    assert found.squares == close([5 + 40 / 1.1, 50 * pi**2, 450 * pi**2])
    assert found.modes[1].axial(("bar", 0)) == close(600 * pi / 2, 1e-7)


def test_hinge_laws_in_a_row_act_with_their_tangents():
    def beam(first, second, *loads):
        members = {
            "l": nb.Member("a", "b", UNIT, hinges=[nb.Hinge("end", first)]),
            "r": nb.Member("b", "c", UNIT, hinges=[nb.Hinge("start", second)]),
        }
        return nb.Frame({"a": (0, 0), "b": (1, 0), "c": (2, 0)}, members, [nb.Clamp("a")], loads)

    state = nb.solve(beam(nb.Law(lambda t: t + t**3), nb.Law(lambda t: 2 * t + 8 * t**3), nb.Moment("c", 2)), "linear")
    assert nb.vibrate(state, 3).squares == close(nb.vibrate(beam(4.0, 8.0), 3).squares)


def test_an_imperfect_axis_vibrates_as_the_curve_that_it_is():
    bowed = nb.Beam(1, UNIT, [nb.Pin(0), nb.Pin(1)], imperfection=lambda s: 0.1 * np.sin(pi * s))
    member = nb.Member("a", "b", UNIT, curve=lambda t: (t, 0.1 * np.sin(pi * t)))
    arch = nb.Frame({"a": (0, 0), "b": (1, 0)}, {"arch": member}, [nb.Pin("a"), nb.Pin("b")])
    assert nb.vibrate(bowed, 3).squares == close(nb.vibrate(arch, 3).squares)


def test_a_mode_has_fields_and_reactions():
    mode = nb.vibrate(nb.Beam(2, nb.Section(3, mass=5), [nb.Pin(0), nb.Pin(2)]), 2).modes[1]
    s = np.linspace(0, 2, 12)
    assert mode.uy(s) == approx(np.sin(pi * s), abs=1e-8)
    assert mode.moment(s) == approx(-3 * pi**2 * np.sin(pi * s), abs=1e-6)
    assert mode.shear(0) == close(-3 * pi**3, 1e-7) and mode.reaction(0).fy == close(-3 * pi**3, 1e-7)
    sprung = nb.Beam(
        1, UNIT, [nb.Clamp(0), nb.Support(1, ky=7)], [nb.Force(1, fy=-3, follower=True)], masses=[nb.Mass(1, 2)]
    )
    mode = nb.vibrate(nb.solve(sprung, "elastica")).modes[0]
    assert mode.reaction(1).fy == close(-7 * mode.uy(1), 1e-7)


def test_a_mode_has_the_stresses_that_its_inertia_causes():
    section = nb.Section(E=1, I=1, A=50, depth=0.4)
    beam = nb.Beam(1, section, [nb.Clamp(0)], [nb.Force(1, fy=-3)], masses=[nb.Mass(1, 1)])
    found = nb.vibrate(nb.solve(beam, "elastica"))
    mode, step = found.modes[0], 1e-5
    inertia = found.squares[0] * np.array([mode.ux(1), mode.uy(1)])
    after, before = (
        nb.solve(replace(beam, loads=[*beam.loads, nb.Force(1, *share * inertia)]), "elastica", tol=1e-11)
        for share in (step, -step)
    )
    for read in (lambda s: s.stress(0.7, "top"), lambda s: s.strain(0.7), lambda s: s.shear(0.7)):
        assert read(mode) == close((read(after) - read(before)) / 2 / step, 1e-6)


def test_open_axial_forces_are_those_of_a_large_EA():
    def mode(EA):
        section = nb.Section(1, EA, mass=1)
        nodes = {"a": (0, 0), "b": (1, 0), "c": (3, 0), "d": (1, 1)}
        members = {a + b: nb.Member(a, b, section) for a, b in ("ab", "bc", "bd")}
        return nb.vibrate(nb.Frame(nodes, members, [nb.Pin("a"), nb.Pin("c")])).modes[0]

    assert mode(inf).axial(("ab", 0.5)) == close(mode(1e9).axial(("ab", 0.5)), 1e-6)


@seeded
@given(st.lists(st.tuples(st.integers(1, 40), st.floats(0.01, 10)), min_size=1, max_size=6, unique_by=lambda p: p[0]))
def test_point_masses_have_the_modes_of_their_flexibility(points):
    s, m = np.array(points).T / [[40], [1]]
    near, far = np.minimum.outer(s, s), np.maximum.outer(s, s)
    expected = 1 / np.linalg.eigvalsh(near**2 * (3 * far - near) / 6 * np.sqrt(np.outer(m, m)))[::-1]
    beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], masses=[nb.Mass(*each) for each in zip(s, m, strict=True)])
    assert nb.vibrate(beam, len(s)).squares == close(expected, 1e-7)
    with pytest.raises(nb.ModelError, match=f"has {len(s)} mode"):
        nb.vibrate(beam, len(s) + 1)


@seeded
@given(*[st.floats(-6, 6)] * 3, st.floats(-pi, pi))
def test_units_and_direction_do_not_matter(length, stiffness, mass, angle):
    def portal(L, EI, m, turn):
        section = nb.Section(EI, 500 * EI / L**2, mass=(m, 2 * m), rotary=1e-3 * m * L**2)
        points = {key: L * z * turn for key, z in zip("abcd", (0, 1j, 1.5 + 1j, 1.5), strict=True)}
        nodes = {key: (z.real, z.imag) for key, z in points.items()}
        members = {a + b: nb.Member(a, b, section) for a, b in ("ab", "bc", "cd")}
        masses = [nb.Mass(("bc", L / 2), m * L, 0.1 * m * L**3)]
        return nb.vibrate(nb.Frame(nodes, members, [nb.Clamp("a"), nb.Pin("d")], masses=masses), 4).squares

    L, EI, m = 10.0 ** np.array([length, stiffness, mass])
    assert portal(L, EI, m, np.exp(1j * angle)) == close(portal(1.0, 1.0, 1.0, 1 + 0j) * EI / m / L**4)


@seeded
@given(st.floats(0.02, 0.98), st.floats(0, 50))
def test_a_step_of_mass_needs_no_joint(at, heavy):
    stepped = nb.Beam(1, nb.Section(1, mass=nb.Steps([at], [1, heavy])), SIMPLE)
    members = {"l": nb.Member("a", "b", UNIT), "r": nb.Member("b", "c", nb.Section(1, mass=heavy))}
    joined = nb.Frame({"a": (0, 0), "b": (at, 0), "c": (1, 0)}, members, [nb.Pin("a"), nb.Roller("c")])
    assert nb.vibrate(stepped, 4).squares == close(nb.vibrate(joined, 4).squares)


def test_sweeps_and_sensitivities_take_a_frequency():
    def build(P, m):
        return nb.Beam(1, nb.Section(1, mass=m), SIMPLE, [nb.Force(1, fx=-P)])

    with pytest.warns(nb.UnstableWarning):
        data = nb.sweep(build, {"P": [1, 5, 12], "m": [1, 4]}, {"f": nb.Frequency()}, "elastica")
    assert data["f"].values[:2] == close(pi * np.sqrt(np.outer(pi**2 - np.array([1, 5]), [1, 0.25])))
    assert np.isnan(data["f"].values[2]).all()
    root = sqrt(pi**2 - 5)
    slopes = nb.sensitivity(build, {"P": 5, "m": 1}, nb.Frequency(), "elastica")
    assert slopes == close({"P": -pi / 2 / root, "m": -pi / 2 * root}, 1e-7)


@pytest.mark.parametrize(
    ("subject", "words"),
    [
        (lambda: nb.Beam(1, nb.Section(1), [nb.Clamp(0)], masses=[nb.Mass(0, 1)]), "has 0 mode"),
        (lambda: nb.Beam(1, nb.Section(1, mass=lambda s: s - 0.5), SIMPLE), "mass falls to"),
        (lambda: nb.Beam(1, UNIT, [nb.Clamp(0), nb.Pin(1)], hinges=[0.5], masses=[nb.Mass(0.5, 1, 1)]), "at a hinge"),
        (lambda: nb.solve(column(), "full"), "no sound inertia"),
        (lambda: bar(inf), "has 1 mode"),
        (lambda: "beam", "takes a Beam"),
    ],
)
def test_what_cannot_vibrate_is_refused(subject, words):
    with pytest.raises(nb.ModelError, match=words):
        nb.vibrate(subject(), 2)


def test_buckling_that_moves_no_mass_is_refused():
    with pytest.warns(nb.UnstableWarning):
        state = nb.solve(column(nb.Section(1), masses=[nb.Mass(0.5, 1)]), "elastica", load_factor=45)
    with pytest.raises(nb.ModelError, match="moves no mass"):
        nb.vibrate(state)


def test_a_rough_state_and_a_kink_are_warned_of():
    rough = nb.solve(nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Force(1, fy=-5)]), "elastica", tol=1e-4)
    with pytest.warns(nb.AccuracyWarning, match="smaller tol"):
        nb.vibrate(rough, tol=1e-11)
    stop = nb.Support(1, ky=nb.Law(lambda w: 9 * jnp.minimum(w, 0)))
    with pytest.warns(nb.AccuracyWarning, match="kink"):
        nb.vibrate(nb.solve(nb.Beam(1, nb.Section(1, 99, mass=1), [nb.Clamp(0), stop], [nb.Force(1, fx=1)]), "linear"))
