"""Writes docs/method/validation.md, which sets reference values beside nlbeam's. Fails if one is missed."""

from itertools import pairwise
from math import cos, cosh, inf, log, pi, radians, sin, sqrt, tan, tanh
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve, minimize_scalar
from scipy.special import ellipk, jv

import nlbeam as nb
from nlbeam import girder

UNIT, PUSH, DOWN = nb.Section(1), nb.Force(1, fx=-1), nb.Distributed(qy=-1)
SIMPLE, CANTILEVER = [nb.Pin(0), nb.Roller(1)], [nb.Clamp(0)]
CLOSED, SHOOTING = "closed form", "separate shooting computation"
THESIS = "R. Bariekzahy, *Buckling of rods with additional boundary conditions*, CTU Prague, 2017"
TWO_WAYS = """\
## One problem in two ways

`tests/test_two_ways.py` draws random problems from fixed seeds, and poses each in two ways.

- A tapered strut on springs, which buckles or snaps, is a `Beam` and a `BVP` written by hand, with ω² as a free
  parameter. The events of its path, its last state and that state's first frequency are compared.
- An arch is inextensible, and has an EA of 1e14 to 1e18. The same are compared, with two frequencies.
- The strut is swept over 12 loads and springs, and each case is solved on its own. Which cases have a solution, two
  probes, the stability and the first frequency are compared.

The events must be of the same kinds, in the same order. Numbers must agree to 2e-8 of their size, or of 1 if that is
more. The suite draws three problems of each kind. This draws a hundred, and prints the worst differences:

    NLBEAM_EXAMPLES=100 .venv/bin/pytest tests/test_two_ways.py --hypothesis-show-statistics

`tests/mechanics/test_stiff_springs.py` poses ten portal frames in random units, and six columns, with springs of 1e13
to 1e43 times the members' stiffness, and again with rigid joints. Their states, reactions, energy, critical loads,
frequencies, events and counts of unstable directions agree to 2e-8."""


def beam(supports, *loads, section=UNIT, **more):
    return nb.Beam(1, section, supports, loads, **more)


def chain(points, section, supports, *loads, **more):
    nodes = dict(zip("abcd", points, strict=False))
    return nb.Frame(nodes, {a + b: nb.Member(a, b, section, **more) for a, b in pairwise(nodes)}, supports, loads)


def arch(degrees, right, load):
    x, y = sin(radians(degrees / 2)), cos(radians(degrees / 2))
    return chain([(-x, y), (0, 1), (x, y)], UNIT, [nb.Pin("a"), right("c")], load, radius=-1)


def span_by_quadrature(slope):
    """The simple span at q = 20, from the slope as a function of the area A of the moment diagram."""
    return quad(lambda x: slope(20 * (x * x / 4 - x**3 / 6 - 1 / 24)), 0, 0.5, epsabs=1e-13)[0]


def edge(structure, model):
    return nb.trace(structure, model, until=100).events[-1].load_factor


def beams():
    span, c = beam(SIMPLE, nb.Distributed(qy=-20)), sqrt(1.5)
    for model, slope in (
        ("linear", float),
        ("taylor", lambda A: tan(c * A) / c),
        ("full", lambda A: A / sqrt(1 - A * A)),
    ):
        yield (
            f"Simple span, q = 20, {model}: uy",
            nb.solve(span, model).uy(0.5),
            span_by_quadrature(slope),
            "quadrature",
        )
    yield "Cantilever, full: edge q", edge(beam(CANTILEVER, DOWN), "full"), 6, CLOSED
    yield "Simple span, taylor: edge q", edge(beam(SIMPLE, DOWN), "taylor"), 12 * pi / c, CLOSED
    tip = nb.solve(beam(CANTILEVER, nb.Force(1, fy=-10)), "elastica")
    yield "Elastica cantilever, P = 10: uy", tip.uy(1), -0.81060902488, "elliptic integrals"
    held = beam([nb.Pin(0), nb.Pin(1)], nb.Distributed(qy=-20), section=nb.Section(1, 1e4))
    yield "Elastica with held ends, EA = 1e4: N", nb.solve(held, "elastica").axial(0.5), 48.19395236, SHOOTING
    follower = nb.solve(beam(CANTILEVER, nb.Force(1, fy=5, follower=True)), "elastica")
    yield "Follower force, P = 5: tip rotation", follower.rotation(1), 2.0981572399, SHOOTING
    bent = nb.solve(beam(SIMPLE, DOWN, nb.Force(1, fx=-4)), "second_order")
    yield "Beam-column, P = 4: M", bent.moment(0.5), (1 / cos(1) - 1) / 4, CLOSED


def columns():
    def first(*parts, **more):
        return nb.buckle(beam(*parts, **more)).factors[0]

    yield (
        "Clamped and pinned",
        first([nb.Clamp(0), nb.Roller(1)], PUSH),
        brentq(lambda k: tan(k) - k, 4, 4.6) ** 2,
        CLOSED,
    )
    bessel = 2.25 * brentq(lambda x: jv(-1 / 3, x), 1, 3) ** 2
    yield "Own weight", first(CANTILEVER, nb.Distributed(qx=-1)), bessel, "root of a Bessel function"
    taper = nb.Section(lambda s: (1 + 2 * s) ** 2)
    yield "EI = (1 + 2s)²", first(SIMPLE, PUSH, section=taper), 1 + (2 * pi / log(3)) ** 2, CLOSED
    yield "Double root on a foundation", first(SIMPLE, PUSH, foundation=4 * pi**4), 5 * pi**2, CLOSED
    yield (
        "GAs = 20",
        first(SIMPLE, PUSH, section=nb.Section(1, GAs=20)),
        sqrt(100 + 20 * pi**2) - 10,
        "Haringx's formula",
    )
    yield "Clamped, side spring of 10", first([nb.Clamp(0), nb.Support(1, ky=10)], PUSH), 9.9563, THESIS, 1e-5
    buckled = nb.postbuckle(beam(SIMPLE, PUSH), "elastica", until=(nb.Probe("rotation", 0), pi / 2))
    yield "Elastica with ends at 90°", buckled.load_factors[-1], 4 * ellipk(0.5) ** 2, "elliptic integrals"


def frames():
    def events(structure, until):
        return [event.load_factor for event in nb.trace(structure, "elastica", until=until).events]

    crown, pins = nb.Force("b", fy=-1), [nb.Pin("a"), nb.Pin("c")]
    yield "Semicircular arch: thrust", nb.solve(arch(180, nb.Pin, crown), "linear").reaction("a").fx, 1 / pi, CLOSED
    points, ends = [(0, 0), (0, 120), (24, 120), (120, 120)], [nb.Pin("a"), nb.Pin("d")]
    upper, lower = events(chain(points, nb.Section(1440, 4320), ends, nb.Force("c", fy=-1)), 2.5)
    yield "Lee's frame: first fold", upper, 1.855672754, SHOOTING
    yield "Lee's frame: second fold", lower, -0.9414431556, SHOOTING
    points, ends = [(0, 0), (12.943, 0.386), (25.886, 0)], [nb.Clamp("a"), nb.Clamp("c")]
    yield (
        "Williams' toggle: fold",
        events(chain(points, nb.Section(9.27e3, 1.885e6), ends, crown), 40)[0],
        33.86123302,
        SHOOTING,
    )
    yield "215° arch: fold", events(arch(215, nb.Clamp, crown), (nb.Probe("uy", "b"), -1.16))[0], 8.97308997, SHOOTING
    yield "Semicircular arch: sway", events(arch(180, nb.Pin, crown), 7)[0], 5.860537633, SHOOTING
    pressure = nb.Distributed(qy=-1, local=True, follower=True)
    yield "Semicircular arch under pressure", events(arch(180, nb.Pin, pressure), 4)[0], 3, CLOSED
    yield "Roorda's frame", events(chain([(0, 0), (0, 1), (1, 1)], UNIT, pins, crown), 15)[0], 13.885942906, SHOOTING


def laws():
    def tip(EI, force):
        return nb.solve(beam(CANTILEVER, nb.Force(1, fy=-force), section=nb.Section(EI)), "elastica").uy(1)

    yield (
        "Elastica cantilever, M = κ + κ³/2, P = 5: uy",
        tip(nb.Law(lambda k: k + k**3 / 2), 5),
        -0.5567871364,
        SHOOTING,
    )
    ludwick = nb.Law(lambda M: jnp.sign(M) * jnp.abs(M) ** 2.16, inverse=True)
    yield "Ludwick cantilever, n = 2.16, P = 2: uy", tip(ludwick, 2), -0.55806769981, SHOOTING
    bed = nb.Law(lambda w: 4 * jnp.minimum(w, 0))
    lifted = nb.solve(nb.Beam(10, UNIT, [], [nb.Force(5, fy=-1)], foundation=bed), "linear")
    yield "Lift-off from a foundation of 4, L = 10: uy", lifted.uy(5), -1 / (8 * tanh(pi / 2)), CLOSED
    pull = nb.Distributed(qy=nb.Dependent(lambda at: -1 / (1 + at.uy) ** 2))
    fold = nb.trace(beam(CANTILEVER, pull), "linear", until="fold").events[0]
    yield "Electrostatic cantilever: pull-in", fold.load_factor, 1.6808408998, SHOOTING
    wave = nb.Distributed(qy=lambda s: -0.3625 * pi**4 * sin(pi * s))
    held = nb.solve(beam([nb.Pin(0), nb.Pin(1)], wave, section=nb.Section(1, 1e4)), "von_karman")
    yield "von Kármán beam with held ends, EA = 1e4: N", held.axial(0.5), 6.25 * pi**2, CLOSED
    cracked = nb.buckle(beam(SIMPLE, PUSH, hinges=[nb.Hinge(0.5, kr=4)])).factors[0]
    yield "Column with a crack, kr = 4", cracked, brentq(lambda k: k * tan(k / 2) - 8, 1, 3.1) ** 2, CLOSED
    rib = {"ab": nb.Member("a", "b", UNIT, curve=lambda t: (10 * t, 8 * t * (1 - t)))}
    deck = nb.Distributed(qy=-3, projected=True)
    bridge = nb.solve(nb.Frame({"a": (0, 0), "b": (10, 0)}, rib, [nb.Pin("a"), nb.Pin("b")], [deck]), "linear")
    yield "Parabolic arch, span 10 and rise 2, q = 3: thrust", bridge.reaction("a").fx, 18.75, CLOSED


def vibrations():
    heavy = nb.Section(1, mass=1)
    root = brentq(lambda k: 1 + cos(k) * cosh(k), 1, 3)
    yield "Cantilever: first frequency", nb.vibrate(beam(CANTILEVER, section=heavy)).frequencies[0], root**2, CLOSED
    pressed = nb.solve(beam(SIMPLE, PUSH, section=heavy), "elastica", load_factor=6)
    yield "Pinned column at P = 6: ω²", nb.vibrate(pressed).squares[0], pi**2 * (pi**2 - 6), CLOSED
    beck = nb.trace(beam(CANTILEVER, nb.Force(1, fx=-1, follower=True), section=heavy), "elastica", until="flutter")
    yield "Beck's column: flutter load", beck.events[0].load_factor, 20.050953619, "separate determinant"
    lagging = nb.Section(1, mass=1, retardation=1e-3)
    beck = nb.trace(beam(CANTILEVER, nb.Force(1, fx=-1, follower=True), section=lagging), "elastica", until="flutter")
    yield "Beck's column, retardation 0.001: flutter load", beck.load_factors[-1], 10.939121997, "separate determinant"
    ratio = nb.vibrate(beam(SIMPLE, section=lagging)).damping_ratios[0]
    yield "Simple span, retardation 0.001: damping ratio", ratio, 1e-3 * pi**2 / 2, CLOSED
    root = brentq(lambda k: 1 - cos(k) * cosh(k), 4, 5)
    yield "Free beam: first elastic frequency", nb.vibrate(beam([], section=heavy), 4).frequencies[3], root**2, CLOSED


def slipping_load(angle):
    """On a strip that slopes by this angle at two frictionless knife edges, from the first integral of the elastica."""
    reach = 2 * cos(angle) * sqrt(sin(angle)) + sin(angle) * quad(lambda t: sqrt(sin(t)), 0, angle, epsabs=1e-13)[0]
    return 4 * reach**2 * cos(angle)


def stability():
    def brusselator(x, y, p):
        u, v = y.c
        reaction = jnp.array([2 - (p.b + 1) * u + u * u * v, p.b * u - u * u * v])
        return [y.slope, (y.dot.c - reaction) / jnp.array([0.008, 0.004])]

    reactor = nb.BVP(
        brusselator,
        lambda a, b, p: [end.c - jnp.array([2, p.b / 2]) for end in (a, b)],
        (0, 1),
        {"c": np.array([2.0, 0.5]), "slope": np.zeros(2)},
        parameters={"b": 1.0},
    )
    hopf = reactor.trace("b", until="flutter").events[0]
    yield "Brusselator: Hopf point", hopf.parameter, 5 + 0.012 * pi**2, CLOSED
    yield "Brusselator: its frequency", hopf.frequency, sqrt(4 * hopf.parameter - (4 + 0.004 * pi**2) ** 2), CLOSED
    melting = nb.BVP(
        lambda x, y, p: [y.slope, y.dot.T],
        lambda a, b, p: [a.T - 1, b.T, p.dot.front + b.slope + 1],
        (0, "front"),
        {"T": lambda x: 1 - x, "slope": -1},
        parameters={"front": 1.2},
        free=["front"],
    )
    root = brentq(lambda k: k * tan(k) - 1, 0.5, 1, xtol=1e-14)
    yield "Melting front: slowest exponent", nb.vibrate(melting.solve()).exponents[0].real, -(root**2), CLOSED


def curves():
    def shallow(rise):
        load = nb.Distributed(qy=lambda s: -0.01 * pi**4 * np.sin(pi * s))
        shape = {"section": nb.Section(1, 4e4), "imperfection": lambda s: 0.01 * rise * np.sin(pi * s)}
        return beam([nb.Pin(0), nb.Pin(1)], load, **shape)

    sway = nb.trace(shallow(2.5), "von_karman", until="bifurcation").events[0]
    curve = nb.trace_event(sway, shallow, 2.5, 2.2, min_points=1)
    yield "Shallow arch: sway load at a rise of 2.2", curve.load_factors[-1], 2.2 + 3 * sqrt(0.84), CLOSED
    yield "Shallow arch: rise at which it sways as it snaps", curve.events[0].parameter, sqrt(5.5), CLOSED


def equations():
    slipping = nb.BVP(
        lambda s, y, p: [jnp.cos(y.angle), y.M, -p.P / 2 * jnp.cos(y.angle) - p.H * jnp.sin(y.angle)],
        lambda a, b, p: [a.x, a.angle, b.x - 0.5, b.M, p.P / 2 * jnp.sin(b.angle) - p.H * jnp.cos(b.angle)],
        (0, "length"),
        {"x": lambda s: s, "angle": 0, "M": 0},
        parameters={"P": 0.0, "length": 0.5, "H": 0.0},
        free=["length", "H"],
    )
    peak = -minimize_scalar(lambda angle: -slipping_load(angle), (0.3, 0.7, 1.2)).fun
    fold = slipping.trace("P", until="fold").events[0]
    yield "Strip that slips between knife edges: fold", fold.parameter, peak, "quadrature"
    lifted = nb.BVP(
        lambda x, y, p: [y.slope, y.M, y.V, -1],
        lambda a, b, p: [a.w - 0.05, a.M, b.w, b.slope, b.M],
        (0, "length"),
        {"w": 0, "slope": 0, "M": 0.1, "V": 0.5},
        parameters={"length": 1.0},
        free=["length"],
    )
    yield "Heavy strip lifted by 0.05, q = 1: free length", lifted.solve().parameters["length"], 1.2**0.25, CLOSED


def bend_by_shooting():
    """The tip's height, from the equations in the section's axes. Its moment at the clamp is the unknown."""
    force = np.array([0, 0, 600])

    def rates(s, state, moment):
        axes = state[3:].reshape(3, 3)
        stretch = [1, 0, 0] + axes.T @ force / [1e7, 5e6, 5e6]
        curvature = [0, 0, 0.01] + axes.T @ (moment - np.cross(state[:3], force)) * 12 / 1e7
        return [*axes @ stretch, *np.cross(axes, curvature).ravel()]

    def tip(moment):
        start = [0, 0, 0, *np.eye(3).ravel()]
        return solve_ivp(rates, (0, 25 * pi), start, "DOP853", args=(moment,), rtol=1e-12, atol=1e-12).y[:3, -1]

    return tip(fsolve(lambda moment: np.cross(tip(moment), force) - moment, [9e3, -3e4, 0], xtol=1e-12))[2]


def rods():
    section = nb.Section(1e7 / 12, 1e7, 5e6, EIy=1e7 / 12, GJ=5e6 / 6, GAz=5e6)
    bend = nb.Rod(25 * pi, section, CANTILEVER, [nb.Force("end", fz=600)], curvature=(0, 0, 0.01))
    yield "Bend of 45°, P = 600: uz", nb.solve(bend, "elastica").uz("end"), bend_by_shooting(), SHOOTING
    round_ = nb.Section(1, EIy=1, GJ=0.8)
    wound = nb.solve(nb.Rod(1, round_, CANTILEVER, [nb.Moment(1, 12, mx=9)]), "elastica")
    yield "Helix wound by a moment of 15: uy", wound.uy(1), 0.8 * (1 - cos(15)) / 15, CLOSED
    quarter = nb.Rod(pi / 2, round_, CANTILEVER, [nb.Force("end", fz=1)], curvature=(0, 0, 1))
    deflection = pi / 4 + (3 * pi / 4 - 2) / 0.8
    yield "Quarter ring loaded across its plane: uz", nb.solve(quarter, "linear").uz("end"), deflection, CLOSED
    strip = nb.Rod(1, nb.Section(40, EIy=1, GJ=1), CANTILEVER, [nb.Force(1, fy=-1)])
    root = 2 * brentq(lambda x: jv(-0.25, x), 1, 3, xtol=1e-14)
    yield "Strip on edge: tipping load", nb.buckle(strip).factors[0], root, "root of a Bessel function"
    forks = [nb.Fork(0), nb.Support(0, kx=inf), nb.Fork(1)]
    bent = nb.Rod(1, nb.Section(40, EIy=1, GJ=1, EIw=0.25), forks, [nb.Moment(0, -1), nb.Moment(1, 1)])
    yield "Span on forks, EIw = 0.25: tipping moment", nb.buckle(bent).factors[0], pi * sqrt(1 + pi**2 / 4), CLOSED
    bearing = nb.Support(1, ky=inf, kz=inf, kr=inf, kry=inf)
    shaft = nb.Rod(1, round_, [nb.Clamp(0), bearing], [nb.Moment(1, mx=1)])
    root = 2 * brentq(lambda x: tan(x) - x, 4, 4.6, xtol=1e-14)
    yield "Clamped shaft: critical torque", nb.buckle(shaft).factors[0], root, CLOSED


def girders():
    section = girder.Rigidities(EA=1e3, EI=2, EIz=5, GJ=1, GJc=4, EIw=0.03)
    shaft = girder.solve(girder.Girder(inf, 1, section, [girder.Clamp(0)], [girder.Force(1, mt=1)]))
    yield "Restrained torsion: twist", shaft.twist(1), 1 - 0.75 * tanh(5) / 5, CLOSED
    curved = girder.solve(
        girder.Girder(10, 10, section, [girder.Fork(0), girder.Fork(10)], [girder.Distributed(qz=-1)])
    )
    yield "Curved span on forks: M", curved.moment(5), 100 * (1 / cos(0.5) - 1), CLOSED


def line(name, ours, reference, source, allowed=1e-8):
    difference = abs(ours / reference - 1)
    if not difference <= allowed:
        raise SystemExit(f"{name}: nlbeam gives {ours!r}, and the reference is {reference!r}.")
    return f"| {name} | {reference:.11g} | {ours:.11g} | {difference:.0e} | {source} |"


page = [
    "# Validation",
    "",
    "Made by `python scripts/validation.py`, at the default `tol`. Beams and columns have L = EI = 1, and arches have",
    "a radius of 1. The tests also check all 349 published columns, which `tests/data/README.md` describes.",
]
sections = {"Beams": beams, "Critical loads": columns, "Frames and arches": frames}
sections |= {"Laws, dependent loads and geometry": laws, "Vibration": vibrations}
sections |= {
    "Stability of equations": stability,
    "Curves of events": curves,
    "Free boundaries": equations,
    "Rods in space": rods,
    "Girders": girders,
}
for title, cases in sections.items():
    page += ["", f"## {title}", "", "| Case | Reference | nlbeam | Relative difference | Source |", "|---" * 5 + "|"]
    page += [line(*case) for case in cases()]
page += ["", TWO_WAYS]
Path("docs/method").mkdir(parents=True, exist_ok=True)
Path("docs/method/validation.md").write_text("\n".join(page) + "\n", encoding="utf-8")
