"""Structures and checks that several test files share."""

from itertools import pairwise
from math import cos, radians, sin

import numpy as np
from hypothesis import settings
from numpy.polynomial.legendre import leggauss

import nlbeam as nb

UNIT = nb.Section(1.0)
SIMPLE, CANTILEVER = [nb.Pin(0), nb.Roller(1)], [nb.Clamp(0)]
PROPPED, CLAMPED = [nb.Clamp(0), nb.Roller(1)], [nb.Clamp(0), nb.Clamp(1)]
PUSH = nb.Force(1, fx=-1)
FIELDS = "ux", "uy", "rotation", "axial", "shear", "moment"
X = np.linspace(0, 1, 41)
quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)


def beam(supports, *loads, section=UNIT, **more):
    return nb.Beam(1.0, section, supports, loads, **more)


def chain(points, section, supports, loads, **more):
    """Members ab, bc, ... through the nodes a, b, c, ..."""
    nodes = dict(zip("abcdefghijklmnopqrstuvwxyz", points, strict=False))
    return nb.Frame(nodes, {a + b: nb.Member(a, b, section, **more) for a, b in pairwise(nodes)}, supports, loads)


def arch(degrees, loads, *, left=nb.Pin, right=nb.Pin, section=UNIT):
    half = radians(degrees) / 2
    points = [(-sin(half), cos(half)), (0, 1), (sin(half), cos(half))]
    return chain(points, section, [left("a"), right("c")], loads, radius=-1)


def lee_frame():
    points = [(0, 0), (0, 120), (24, 120), (120, 120)]
    return chain(points, nb.Section(1440, 4320), [nb.Pin("a"), nb.Pin("d")], [nb.Force("c", fy=-1)])


def two_bars(rise=0.5, load=1.0):
    nodes, bars = {"a": (-1, 0), "b": (0, rise), "c": (1, 0)}, {name: nb.Bar(*name, EA=1) for name in ("ab", "bc")}
    return nb.Frame(nodes, bars, [nb.Pin("a"), nb.Pin("c")], [nb.Force("b", fy=-load)])


def two_bar_peak(rise):
    length = np.hypot(1, rise)
    return 2 * np.sqrt(length ** (2 / 3) - 1) * (length ** (-1 / 3) - 1 / length)


def distance(first, second, s=X):
    """The largest difference of any field of two beams, beside the largest value of its kind."""
    worst = 0.0
    for kind in ("ux", "uy"), ("rotation",), ("axial", "shear"), ("moment",):
        a, b = (np.array([getattr(state, field)(s) for field in kind]) for state in (first, second))
        worst = max(worst, np.abs(a - b).max() / (np.abs(b).max() or 1.0))
    return worst


def unbalance(state):
    """What is left of the reactions, forces, couples and uniform loads on a deformed elastica Beam."""
    structure, factor = state.structure, state.load_factor

    def about_origin(s, fx, fy, m=0.0):
        return np.array(np.broadcast_arrays(fx, fy, (s + state.ux(s)) * fy - state.uy(s) * fx + m))

    total = sum(about_origin(support.at, *state.reaction(support.at)) for support in structure.supports)
    cuts = np.unique([*np.linspace(0, structure.length, 9), *(getattr(load, "at", 0) for load in structure.loads)])
    cuts = np.unique([*cuts, *(support.at for support in structure.supports)])
    nodes, weights = leggauss(10)
    s, ds = (cuts[:-1] + np.outer(1 + nodes, np.diff(cuts) / 2)).ravel(), np.outer(weights, np.diff(cuts) / 2).ravel()
    for load in structure.loads:
        size = 1.0 if load.constant else factor
        if isinstance(load, nb.Distributed):
            total += size * about_origin(s, load.qx, load.qy, load.m) @ ds
        else:
            total += size * about_origin(load.at, *(getattr(load, key, 0.0) for key in ("fx", "fy", "m")))
    return np.abs(total).max()


def random_frame(seed):
    """An arch, a gabled portal or a bent, loaded so that it is likely to snap or sway. Returns it and its `until`."""
    rng = np.random.default_rng(seed)
    section = nb.Section(1.0, rng.choice([np.inf, 10 ** rng.uniform(2.5, 5)]))
    left, right = rng.choice([nb.Pin, nb.Clamp], 2)
    symmetric = rng.random() < 0.35
    right, side = (left, 0.0) if symmetric else (right, rng.normal() * rng.choice([0.003, 0.2]))
    if seed % 3 == 0:
        loads = [nb.Force("b", fx=side, fy=-1), nb.Distributed(qy=-rng.choice([0, rng.random()]))]
        degrees = rng.uniform(40, 230)
        rise = 1 - cos(radians(degrees / 2))
        return arch(degrees, loads, left=left, right=right, section=section), (nb.Probe("uy", "b"), -1.1 * rise)
    height, width, rise = rng.uniform(0.4, 1.2), rng.uniform(0.8, 1.5), rng.uniform(0.1, 0.5)
    if seed % 3 == 1:
        points = [(-width, 0), (-width, height), (0, height + rise), (width, height), (width, 0)]
        loads = [nb.Force("c", fx=side, fy=-1), *(nb.Force(node, fy=-3 * height) for node in "bd")]
        return chain(points, section, [left("a"), right("e")], loads), (nb.Probe("uy", "c"), -0.8 * (height + rise))
    points = [(0, 0), (rise - 0.3, height), (width * rng.uniform(0.3, 0.6), height), (width, height + side)]
    loads = [nb.Force("c", fy=-1)]
    return chain(points, section, [left("a"), right("d")], loads), (nb.Probe("uy", "c"), -0.7 * height)
