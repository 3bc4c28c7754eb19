"""Seeded random structures for the tests of the classical methods."""

from dataclasses import replace
from math import inf

import numpy as np

import nlbeam as nb

KINDS = (("ux", "uy"), ("rotation",), ("axial", "shear"), ("moment",))
SHARES = np.array([0, 0.13, 0.5, 0.77, 1])
UNIT = nb.Section(1.0)


def portal(loads=(), *, feet=nb.Clamp, section=UNIT, hinges=(), span=2.0):
    """One unit high. `hinges` lie on its beam."""
    nodes = {"a": (0, 0), "b": (0, 1), "c": (span, 1), "d": (span, 0)}
    members = {name: nb.Member(*name, section, hinges=hinges if name == "bc" else ()) for name in ("ab", "bc", "cd")}
    return nb.Frame(nodes, members, [feet("a"), feet("d")], loads)


def spans(count, loads=(), section=UNIT):
    return nb.Beam(count, section, [nb.Pin(0), *map(nb.Roller, range(1, count + 1))], loads)


def three_bars(loads=(), EA=100.0):
    nodes = {"a": (-1, 1), "b": (0, 1), "c": (1, 1), "d": (0, 0)}
    return nb.Frame(nodes, {name: nb.Bar(*name, EA) for name in ("ad", "bd", "cd")}, list(map(nb.Pin, "abc")), loads)


def lengths(structure):
    return {name: axis.length for name, axis in structure._geometry.axes.items()}


def sampled(solution, fields):
    members = lengths(solution.structure).items()
    return np.array([[getattr(solution, f)((name, SHARES * length)) for name, length in members] for f in fields])


def mismatch(solutions, reference):
    """Of the sum of `solutions`, relative to the largest value of each kind."""
    worst = 0.0
    for fields in KINDS:
        expected = sampled(reference, fields)
        found = sum(sampled(solution, fields) for solution in solutions)
        worst = max(worst, np.abs(found - expected).max() / max(np.abs(expected).max(), 1e-3))
    return worst


def any_profile(rng, length, low, high):
    a, b, c = rng.uniform(low, high, 3).tolist()
    return [
        a,
        (a, b),
        nb.Steps([0.4 * length], [a, b]),
        nb.Table([0, 0.3 * length, length], [a, b, c]),
        lambda s: a + (b - a) * np.sin(2 * s / length) ** 2,
    ][rng.choice(5, p=[0.55, 0.2, 0.1, 0.1, 0.05])]


def any_section(rng, length, rigid):
    EA = inf if rng.random() < rigid else any_profile(rng, length, 20, 200)
    return nb.Section(any_profile(rng, length, 1, 6), EA, inf if rng.random() < 0.6 else rng.uniform(10, 50))


def any_support(rng, at):
    springs = rng.uniform(1, 20, 3).tolist()
    angle = rng.uniform(-0.5, 0.5)
    kinds = [nb.Clamp(at), nb.Pin(at), nb.Roller(at, angle), nb.Support(at, *springs, angle)]
    return [*kinds, nb.Support(at, inf, springs[1], springs[2])][rng.integers(5)]


def any_loads(rng, structure, imposed=True):
    is_beam, loads, size = isinstance(structure, nb.Beam), [], lambda: rng.uniform(-2, 2)
    for name, length in lengths(structure).items():
        on, at = (None, rng.uniform(0, length)) if is_beam else (name, (name, rng.uniform(0, length)))
        q = [any_profile(rng, length, -2, 2) for _ in range(3)]
        local, constant = (rng.random(2) < 0.4).tolist()
        alpha, depth = ((0.01, 0.02), (0.3, 0.2)) if rng.random() < 0.15 else (0.01, 0.3)
        choices = [
            nb.Force(at, size(), size(), constant=constant),
            nb.Moment(at, size()),
            nb.Distributed(*q, on=on, local=local, constant=constant),
            nb.Distributed(*q, on=on, start=0.2 * length, end=0.9 * length, local=local),
            nb.Temperature(alpha, q[0] if imposed else 0, q[1], depth, on=on),
        ]
        loads += [load for load in choices if rng.random() < (0.7 if is_beam else 0.3)]
    for node in getattr(structure, "nodes", ()):
        loads += [nb.Force(node, size(), size())] * (rng.random() < 0.4)
    for support in structure.supports:
        moves = [0.1 * size() * (k > 0) for k in (support.kx, support.ky, support.kr)]
        loads += [nb.Settlement(support.at, *moves)] * (imposed and rng.random() < 0.5)
    return loads


def until_sound(build):
    def sound(seed):
        rng = np.random.default_rng(seed)
        while True:
            try:
                structure = build(rng)
                return structure, nb.solve(structure, "linear")
            except nb.MechanismError:
                continue

    return sound


@until_sound
def random_frame(rng):
    """A crooked grid with arcs, braces and hinges. In one of four, all members are inextensible."""
    bays, floors, rigid = rng.integers(1, 3), rng.integers(1, 3), rng.random() < 0.25
    grid = [(i, j) for i in range(bays + 1) for j in range(floors + 1)]
    nodes = {f"{i}{j}": (4 * i + rng.uniform(-0.6, 0.6), 3 * j + rng.uniform(-0.5, 0.5)) for i, j in grid}
    pairs = [(f"{i}{j}", f"{i}{j + 1}") for i, j in grid if j < floors]
    pairs += [(f"{i}{j}", f"{i + 1}{j}") for i, j in grid if i < bays and j]
    members = {}
    for pair in pairs:
        start, end = rng.permutation(pair).tolist()
        chord = float(np.hypot(*np.subtract(nodes[start], nodes[end])))
        radius = rng.choice([-1, 1]) * chord * rng.uniform(0.5, 2) if rng.random() < 0.25 else None
        length = chord if radius is None else 2 * radius * np.arcsin(chord / 2 / radius)
        hinges = [at for at in ("start", "end", 0.6 * length) if rng.random() < 0.08]
        section = any_section(rng, length, 1 if rigid else 0)
        members[f"{start}-{end}"] = nb.Member(start, end, section, hinges=hinges, radius=radius)
    for i, j in grid:
        for start, end in ((f"{i}{j}", f"{i + 1}{j + 1}"), (f"{i + 1}{j}", f"{i}{j + 1}")):
            if i < bays and j < floors and rng.random() < 0.35:
                members[f"{start}-{end}"] = nb.Bar(start, end, inf if rigid else rng.uniform(5, 50))
    frame = nb.Frame(nodes, members, [any_support(rng, f"{i}0") for i in range(bays + 1)])
    return replace(frame, loads=any_loads(rng, frame, imposed=not rigid))


@until_sound
def random_truss(rng):
    panels = rng.integers(2, 5)
    nodes = {
        f"{row}{i}": (2 * i, y + rng.uniform(-0.3, 0.3)) for i in range(panels + 1) for row, y in (("b", 0), ("t", 2))
    }
    pairs = [(f"b{i}", f"t{i}") for i in range(panels + 1)]
    pairs += [(f"{a}{i}", f"{b}{i + 1}") for i in range(panels) for a in "bt" for b in "bt" if rng.random() < 0.9]
    bars = {a + b: nb.Bar(a, b, rng.uniform(10, 100)) for a, b in pairs}
    truss = nb.Frame(nodes, bars, [nb.Pin("b0"), nb.Roller("b1", 0.3), any_support(rng, f"b{panels}")])
    return replace(truss, loads=any_loads(rng, truss))


@until_sound
def random_arch(rng):
    turn = rng.uniform(0.4, 2.2)
    nodes = {
        name: (5 * np.sin(angle), 5 * np.cos(angle)) for name, angle in zip("abc", (-turn, 0.2, turn), strict=True)
    }
    members = {
        name: nb.Member(*name, any_section(rng, 5 * angle, 0.5), radius=-5, hinges=["end"] * (rng.random() < 0.2))
        for name, angle in (("ab", turn + 0.2), ("bc", turn - 0.2))
    }
    members |= {"tie": nb.Bar("a", "c", 30)} if rng.random() < 0.5 else {}
    arch = nb.Frame(nodes, members, [any_support(rng, "a"), any_support(rng, "c")])
    return replace(arch, loads=any_loads(rng, arch))


@until_sound
def random_beam(rng):
    """Continuous, with or without overhangs, and with no slanted support."""
    places = np.cumsum(rng.uniform(1, 3, rng.integers(2, 6)))
    places = (places - places[0] * rng.integers(2)).tolist()
    length = places[-1] + rng.integers(2)
    kinds = [
        nb.Roller,
        nb.Roller,
        nb.Pin,
        nb.Clamp,
        lambda at: nb.Support(at, 0, inf, 3),
        lambda at: nb.Support(at, 0, 9),
    ]
    beam = nb.Beam(length, any_section(rng, length, 0), [kinds[rng.integers(6)](at) for at in rng.permutation(places)])
    return replace(beam, loads=[*any_loads(rng, beam), nb.Moment(rng.choice(places), 1.5)])


@until_sound
def random_symmetric(rng):
    """Two storeys, whose axis cuts beams and bars, passes through nodes and hinges, or runs along columns."""
    nodes = {
        f"{side}{j}": (1 + sign * (3 - 0.3 * j), 2.5 * j) for side, sign in (("l", -1), ("r", 1)) for j in range(3)
    }
    members, supports = {}, []

    def add_pair(start, end):
        length = float(np.hypot(*np.subtract(nodes[start], nodes[end])))
        a, b, c = rng.uniform(1, 5, 3).tolist()
        radius = 2 * length if rng.random() < 0.3 else None
        hinged, flipped = rng.random() < 0.15, rng.random() < 0.5
        section = nb.Section((a, b), 20 * c, 30)
        members[start + end] = nb.Member(start, end, section, radius=radius, hinges=["end"] * hinged)
        start, end = (name.replace("l", "r") for name in (start, end))
        if flipped:
            section = nb.Section((b, a), 20 * c, 30)
            members[end + start] = nb.Member(end, start, section, radius=radius, hinges=["start"] * hinged)
        else:
            members[start + end] = nb.Member(start, end, section, radius=radius and -radius, hinges=["end"] * hinged)

    for j in (1, 2):
        add_pair(f"l{j - 1}", f"l{j}")
        kind, ends, span = rng.integers(5), rng.permutation([f"l{j}", f"r{j}"]).tolist(), 6 - 0.6 * j
        if kind == 0:
            haunched = nb.Section(nb.Table([0, 1, span - 1, span], [5, 2, 2, 5]), 50)
            members[f"beam{j}"] = nb.Member(*ends, haunched, hinges=[span / 2] * (rng.random() < 0.3))
            supports += [nb.Support((f"beam{j}", span / 2), 2, 3)] * (rng.random() < 0.3)
        elif kind == 1:
            members[f"beam{j}"] = (
                nb.Bar(*ends, 40) if rng.random() < 0.5 else nb.Member(*ends, nb.Section(2, 40), radius=4)
            )
        else:
            nodes[f"c{j}"] = (1, 2.5 * j + 0.4)
            add_pair(f"l{j}", f"c{j}")
    for j in (1, 2):
        if f"c{j}" in nodes and (j == 1 or "c1" in nodes) and rng.random() < 0.7:
            if j == 1:
                nodes["c0"] = (1, 0)
                supports.append([nb.Clamp("c0"), nb.Pin("c0"), nb.Support("c0", 4, 5, 6)][rng.integers(3)])
            ends = rng.permutation([f"c{j - 1}", f"c{j}"]).tolist()
            column = nb.Member(*ends, nb.Section((2, 3), 30, 20), hinges=["end"] * (rng.random() < 0.2))
            members[f"post{j}"] = column if rng.random() < 0.8 else nb.Bar(*ends, 30)
    foot = any_support(rng, "l0")
    supports += [foot, nb.Support("r0", foot.kx, foot.ky, foot.kr, -foot.angle)]
    frame = nb.Frame(nodes, members, supports)
    loads = any_loads(rng, frame)
    if rng.random() < 0.3:
        members |= {"up": nb.Bar("l0", "r1", 25), "down": nb.Bar("l1", "r0", 25)}
        loads.append(nb.Temperature(0.01, (1, 3), on="up"))
    loads += [nb.Moment((name, "end"), 0.7) for name in members if rng.random() < 0.2 and name not in ("up", "down")]
    return nb.Frame(nodes, members, supports, loads)
