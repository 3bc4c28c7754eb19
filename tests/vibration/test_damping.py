"""Damped structures, against closed forms, characteristic equations and an independent model."""

from dataclasses import replace
from math import inf, pi

import jax.numpy as jnp
import numpy as np
import pytest
import ritz
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import expm
from scipy.optimize import brentq, newton

import nlbeam as nb
from nlbeam.sweeps.fingerprints import structure_digest

UNIT, SIMPLE = nb.Section(1, mass=1), [nb.Pin(0), nb.Roller(1)]
WAVES = pi * np.arange(1, 41)
seeded = settings(max_examples=6, derandomize=True, deadline=None)


def close(expected, rel=1e-8):
    return approx(expected, rel=rel, abs=0)


def lowest(polynomials, count):
    roots = np.concatenate([np.roots(each) for each in polynomials]).astype(complex)
    roots = roots[roots.imag >= 0]
    return roots[np.argsort(np.abs(roots))][:count]


def column(**section):
    return nb.Beam(1, nb.Section(1, **section), SIMPLE, [nb.Force(1, fx=-1)])


def drag(c):
    return nb.Dependent(lambda at: -c * at.dot.uy)


@pytest.mark.parametrize("model", ["second_order", "von_karman", "elastica"])
def test_a_pressed_column(model):
    c, tau, P = 30, 1e-3, 6
    found = nb.vibrate(nb.solve(column(mass=1, damping=c, retardation=tau), model, load_factor=P), 5)
    expected = lowest(([1, c + tau * k**4, k**4 - P * k**2] for k in WAVES), 5)
    assert found.exponents == close(expected) and not found.exponents[:2].imag.any()
    assert found.frequencies == close(expected.imag) and found.damping_ratios == close(-expected.real / abs(expected))


def test_ordinary_damping_keeps_the_static_count():
    with pytest.warns(nb.UnstableWarning, match="2 direction"):
        state = nb.solve(column(mass=1, damping=3), "elastica", load_factor=50)
    found = nb.vibrate(state, 5)
    assert found.exponents == close(lowest(([1, 3, k**4 - 50 * k**2] for k in WAVES), 5))
    assert "2 motion(s) grow" in str(found)


def test_real_exponents_pile_up():
    found = nb.vibrate(column(mass=1, retardation=0.02), 4)
    assert found.exponents == close([*lowest(([1, 0.02 * k**4, k**4] for k in WAVES), 2), -50, -50])
    assert len(found.modes) == 2 and "pile up" in str(found)


def test_shear_lags_too():
    """Each sine has a determinant of its deflection and its rotation. Under load, all models agree."""
    GAs, J, tau, P = 30, 0.01, 2e-3, 4
    lag, s = np.poly1d([tau, 1]), np.poly1d([1, 0])

    beam = column(GAs=GAs, mass=1, rotary=J, retardation=tau)
    assert nb.vibrate(beam, 3).exponents == close(
        lowest(((GAs * lag * k**2 + s**2) * (lag * (k**2 + GAs) + J * s**2) - (GAs * lag * k) ** 2 for k in WAVES), 3)
    )
    exact = nb.vibrate(nb.solve(beam, "elastica", load_factor=P), 3).exponents
    for model in "second_order", "von_karman":
        assert nb.vibrate(nb.solve(beam, model, load_factor=P), 3).exponents == close(exact)


@pytest.mark.parametrize("follower", [False, True])
def test_a_bent_arc_whose_damping_varies(follower):
    viscous = {"damping": lambda s: 2 * s**2, "retardation": (1e-3, 3e-3)}
    section = nb.Section((2, 1), 400, 150, mass=1, rotary=0.004, **viscous)
    nodes = {"a": (0, 0), "b": (np.sin(1.0), 1 - np.cos(1.0))}
    load, mass = nb.Force("b", fx=1, fy=-4, follower=follower), nb.Mass("b", 0.3, 0.02)
    arc = nb.Frame(nodes, {"arc": nb.Member("a", "b", section, radius=1)}, [nb.Clamp("a")], [load], masses=[mass])
    s = ritz.S
    expected = ritz.exponents(
        **{"bending": lambda k: (2 - s) * k, "EA": 400, "GAs": 150, "mass": 1, "rotary": 0.004, "angle": s},
        **{"force": 1 - 4j, "follower": follower, "tip": (0.3, 0.02), "viscous": (2 * s**2, 1e-3 + 2e-3 * s)},
    )
    assert nb.vibrate(nb.solve(arc, "elastica"), 5).exponents == close(expected[:5], 2e-8)


def test_a_law_lags_with_its_tangent():
    section = nb.Section(nb.Law(lambda k: k + 0.3 * k**3), 400, 150, mass=1, retardation=4e-3)
    beam = nb.Beam(1, section, [nb.Clamp(0)], [nb.Force(1, fy=-3)], foundation=nb.Law(lambda w: 5 * w + 40 * w**3))
    common = {"bending": lambda k: k + 0.3 * k**3, "EA": 400, "GAs": 150, "mass": 1, "bed": lambda w: 5 * w + 40 * w**3}
    expected = ritz.exponents(**common, force=-3j, viscous=(0, 4e-3))
    assert nb.vibrate(nb.solve(beam, "elastica"), 4).exponents == close(expected[:4], 2e-8)


@pytest.mark.parametrize("stiffnesses", [(50, inf), (inf, 20)])
def test_a_rigid_strain_is_the_limit_of_a_stiff_one(stiffnesses):
    def exponents(EA, GAs):
        beam = nb.Beam(1, nb.Section(1, EA, GAs, mass=1, retardation=0.01), [nb.Clamp(0)], [nb.Force(1, fy=-4)])
        return nb.vibrate(nb.solve(beam, "elastica"), 3).exponents

    assert exponents(*stiffnesses) == close(exponents(*np.minimum(stiffnesses, 1e10)), 1e-7)


def test_a_bar():
    def frame(EA, *loads):
        members = {"bar": nb.Bar("a", "b", EA, mass=3, damping=0.6, retardation=1e-3)}
        return nb.Frame({"a": (0, 0), "b": (1, 0)}, members, [nb.Pin("a"), nb.Support("b", ky=5)], loads)

    def expected(swing, axial):
        return lowest([[1, 0.2, swing], [1, 0.2 + 1e-3 * axial, axial]], 2)

    assert nb.vibrate(frame(300), 2).exponents == close(expected(5, 25 * pi**2))
    # At the strain 0.1 the force is 40 and the tangent 600.
    stretched = nb.solve(frame(nb.Law(lambda e: 300 * e + 1e4 * e**3), nb.Force("b", fx=40)), "elastica")
    assert nb.vibrate(stretched, 2).exponents == close(expected(5 + 40 / 1.1, 50 * pi**2))


@seeded
@given(*[st.floats(-9, 6)] * 3)
def test_units_do_not_matter(length, stiffness, mass):
    def exponents(L, EI, m):
        rate = np.sqrt(EI / m) / L**2
        section = nb.Section(EI, mass=m, damping=nb.Steps([L / 3], [0, m * rate]), retardation=1e-3 / rate)
        loads = [nb.Force(L, fy=drag(0.5 * m * L * rate), constant=True)]
        return nb.vibrate(nb.solve(nb.Beam(L, section, [nb.Clamp(0)], loads), "linear"), 3).exponents / rate

    assert exponents(*10.0 ** np.array([length, stiffness, mass])) == close(exponents(1.0, 1.0, 1.0))


def test_a_dashpot_makes_a_mode_complex():
    dashpot = nb.Force(1, fy=drag(0.5), constant=True)
    beam = nb.Beam(1, UNIT, [nb.Clamp(0)], [dashpot])
    found = nb.vibrate(state := nb.solve(beam, "linear"), 2)
    assert found.exponents == close([-1.01003583529 + 3.38633912636j, -0.996454263945 + 21.9367388195j])
    assert state.unstable == 0
    k, x = (-(found.exponents[0] ** 2)) ** 0.25, np.linspace(0, 1, 7)
    ratio = (np.cosh(k) + np.cos(k)) / (np.sinh(k) + np.sin(k))
    shape = np.cosh(k * x) - np.cos(k * x) - ratio * (np.sinh(k * x) - np.sin(k * x))
    mode = found.modes[0]
    assert mode.uy(x) + 1j * mode.imag.uy(x) == approx(shape / shape[-1], abs=1e-7)
    with pytest.warns(nb.NlbeamWarning, match="no damping here"):
        nb.vibrate(beam)


def test_a_dashpot_is_part_of_a_reaction():
    beam = nb.Beam(1, UNIT, [nb.Clamp(0), nb.Support(1, ky=7)], [nb.Force(1, fy=drag(2))], masses=[nb.Mass(1, 2)])
    mode = nb.vibrate(nb.solve(beam, "linear")).modes[0]
    assert mode.reaction(1).fy == close(-7, 1e-7) and mode.imag.reaction(1).fy == approx(0, abs=1e-7)


def test_loads_that_read_velocities_turn_with_their_section():
    """Two equal dashpots at right angles resist alike in every direction, so it is all one whether they follow."""

    def exponents(load):
        beam = nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Force(1, fy=-3), load])
        return nb.vibrate(nb.solve(beam, "elastica"), 3).exponents

    along = nb.Dependent(lambda at: -(at.dot.ux * jnp.cos(at.rotation) + at.dot.uy * jnp.sin(at.rotation)))
    across = nb.Dependent(lambda at: at.dot.ux * jnp.sin(at.rotation) - at.dot.uy * jnp.cos(at.rotation))
    viscous = nb.Beam(1, replace(UNIT, damping=1), [nb.Clamp(0)], [nb.Force(1, fy=-3)])
    expected = nb.vibrate(nb.solve(viscous, "elastica"), 3).exponents
    assert exponents(nb.Distributed(qx=along, qy=across, local=True, follower=True)) == close(expected)
    fixed = nb.Force(1, fx=nb.Dependent(lambda at: -at.dot.x), fy=drag(1))
    assert exponents(nb.Force(1, fx=along, fy=across, follower=True)) == close(exponents(fixed))


@pytest.mark.parametrize("end", [0.611, 0.9])
def test_a_narrow_damper_is_seen_though_no_steady_state_feels_it(end):
    patch = nb.Dependent(lambda at: -jnp.where((at.s > 0.61) & (at.s < end), 9.0, 0.0) * at.dot.uy)
    state = nb.solve(nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Distributed(qy=patch)]), "linear")
    stepped = nb.Beam(1, replace(UNIT, damping=nb.Steps([0.61, end], [0, 9, 0])), [nb.Clamp(0)])
    assert nb.vibrate(state, 2).exponents == close(nb.vibrate(stepped, 2).exponents, 1e-10)


def test_a_dashpot_on_a_sprung_rotation():
    """A rigid arm of unit inertia, whose hinge is a spring."""
    turning = nb.Moment(("arm", 0), nb.Dependent(lambda at: -0.4 * at.dot.rotation))
    members = {"arm": nb.Member("a", "b", nb.Section(1e12), hinges=[nb.Hinge("start", 9)])}
    frame = nb.Frame({"a": (0, 0), "b": (0, 1)}, members, [nb.Clamp("a")], [turning], masses=[nb.Mass("b", 1)])
    assert nb.vibrate(nb.solve(frame, "linear")).exponents == close(lowest([[1, 0.4, 9]], 1))


@pytest.mark.parametrize(
    ("viscous", "load", "frequency"),
    [({"retardation": 1e-3}, 10.939121997, 5.3986247836), ({"damping": 1}, 20.1036848325, None)],
)
def test_becks_column(viscous, load, frequency):
    beck = nb.Beam(1, replace(UNIT, **viscous), [nb.Clamp(0)], [nb.Force(1, fx=-1, follower=True)])
    path = nb.trace(beck, "elastica", until="flutter", min_points=3)
    assert [(event.kind, event.load_factor) for event in path.events] == [("flutter", close(load))]
    assert path.frequencies()[-1, 0] == close(frequency or path.events[0].frequency, 1e-7)


def test_zieglers_pendulum_with_stiff_links():
    """With a dashpot at its foot alone, it flutters at P = 2, and without any at 7/2 − √2."""
    members = {a + b: nb.Member(a, b, nb.Section(1e10), hinges=[nb.Hinge("start", 1)]) for a, b in ("ab", "bc")}
    nodes, masses = {"a": (0, 0), "b": (1, 0), "c": (2, 0)}, [nb.Mass("b", 2), nb.Mass("c", 1)]
    push = nb.Force("c", fx=-1, follower=True)
    dashpot = nb.Moment(("ab", 0), nb.Dependent(lambda at: -0.4 * at.dot.rotation), constant=True)
    for loads, expected in ([push], 3.5 - 2**0.5), ([push, dashpot], 2):
        frame = nb.Frame(nodes, members, [nb.Clamp("a")], loads, masses=masses)
        assert nb.trace(frame, "elastica", until="flutter", min_points=3).load_factors[-1] == close(expected)


def test_a_beam_and_its_equation_agree():
    def rates(x, y, p):
        return [
            y.slope,
            y.M - 2e-3 * y.dot_prime.slope,
            y.Q,
            -8 * (y.M - 2e-3 * y.dot_prime.slope) - (1 + x) * y.dot.w - y.ddot.w,
        ]

    guess = dict.fromkeys(["w", "slope", "M", "Q"], 0)
    written = nb.BVP(rates, lambda a, b, p: [a.w, a.slope, b.M, b.Q], (0, 1), guess)
    section = nb.Section(1, mass=1, damping=(1, 2), retardation=2e-3)
    beck = nb.Beam(1, section, [nb.Clamp(0)], [nb.Force(1, fx=-8, follower=True)])
    assert nb.vibrate(nb.solve(beck, "elastica"), 4).exponents == close(nb.vibrate(written.solve(), 4).exponents)


def test_galloping_in_real_units():
    """The wind's lift cancels the damping of the first mode, and then that of the second."""
    section = nb.Section.rectangle(169e9, 2e-5, 2e-6, density=2330, retardation=1e-9)
    beam = nb.Beam(3e-4, section, [nb.Pin(0), nb.Roller(3e-4)], [nb.Distributed(qy=drag(-1.0))])
    squares = section.EI / section.mass * (WAVES[:2] / 3e-4) ** 4
    loads = 1e-9 * squares * section.mass
    path = nb.trace(beam, "linear", until=1.5 * loads[1], min_points=3)
    assert [event.load_factor for event in path.events] == close(loads)
    assert [event.frequency for event in path.events] == close(np.sqrt(squares)) and path.unstable[-1] == 4
    assert nb.trace(beam, "linear", until="flutter", min_points=3).load_factors[-1] == close(loads[0])


def test_a_panel_under_piston_theory():
    def determinant(s, flow):
        T = expm(np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [-(s**2) - 0.02 * flow * s, -flow, 0, 0]]))
        return np.linalg.det(T[::2, 1::2])

    def root(flow):
        return newton(determinant, 2 + 32j, args=(flow,), tol=1e-12)

    pressure = nb.Distributed(qy=nb.Dependent(lambda at: -at.rotation - 0.02 * at.dot.uy))
    (event,) = nb.trace(nb.Beam(1, UNIT, SIMPLE, [pressure]), "linear", until="flutter", min_points=3).events
    flow = brentq(lambda flow: root(flow).real, 350, 390, xtol=1e-11)
    assert (event.load_factor, event.frequency) == close((flow, root(flow).imag))


def test_drag_alone_sets_the_pace():
    assert nb.vibrate(column(damping=2), 3).exponents == close(-(WAVES[:3] ** 4) / 2)
    filament = nb.Beam(1, nb.Section(1, damping=1), [nb.Clamp(0)], [nb.Force(1, fx=-1, follower=True)])
    (event,) = nb.trace(filament, "elastica", until="flutter", min_points=3).events
    s, P = 1j * event.frequency, event.load_factor
    T = expm(np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [-s, 0, -P, 0]]))
    assert 37 < P < 38 and T[2, 2] * T[3, 3] == close(T[2, 3] * T[3, 2], 1e-7)


def test_sweeps_and_paths_in_the_damping():
    def build(c):
        return nb.Beam(1, replace(UNIT, retardation=1e-2), SIMPLE, [nb.Distributed(qy=drag(c))])

    outputs = {"f": nb.Frequency(), "count": lambda state: state.unstable}
    with pytest.warns(nb.UnstableWarning):
        data = nb.sweep(build, {"c": [-2, 0, 2]}, outputs, "linear")
    assert data["count"].values.tolist() == [2, 0, 0]
    assert data["f"].values == close(np.sqrt(pi**4 - (1e-2 * pi**4 + np.array([-2, 0, 2])) ** 2 / 4))
    assert [event.parameter for event in nb.vary(build, "linear", 0, -2, min_points=3).events] == close([-1e-2 * pi**4])
    assert structure_digest(build(1)) == structure_digest(build(1)) != structure_digest(build(2))


@pytest.mark.parametrize(
    ("force", "words"),
    [
        (lambda at: -jnp.sign(at.dot.uy), "dry friction"),
        (lambda at: jnp.minimum(at.dot.uy, 0), "a kink"),
        (lambda at: at.dot.s, "at.dot has no 's'"),
    ],
)
def test_loads_without_a_slope_at_rest_are_refused(force, words):
    with pytest.raises(nb.ModelError, match=words):
        nb.solve(nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Force(1, fy=nb.Dependent(force))]), "linear")


def test_quadratic_drag_does_not_damp_small_motions():
    air = nb.Force(1, fy=nb.Dependent(lambda at: -at.dot.uy * jnp.hypot(at.dot.ux, at.dot.uy)))
    found = nb.vibrate(nb.solve(nb.Beam(1, UNIT, [nb.Clamp(0)], [air]), "linear"))
    assert found.exponents == close([3.5160152685j]) and found.damping_ratios[0] == 0
