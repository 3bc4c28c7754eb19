"""Many distributed loads that overlap."""

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb
from nlbeam import limits
from nlbeam.network.layout import Layout
from nlbeam.network.loading import Loading

PROFILES = {
    "constant": lambda size, a, b: size,
    "pair": lambda size, a, b: (size, 2 * size),
    "steps": lambda size, a, b: nb.Steps([(a + b) / 2], [size, 3 * size]),
    "table": lambda size, a, b: nb.Table([0, (a + b) / 2, 1], [size, 3 * size, 0]),
    "function": lambda size, a, b: lambda s: size * (np.exp(s) + abs(s - (a + b) / 2)),
}


def overlapping(kind, count):
    random = np.random.default_rng(0)
    places = zip(random.uniform(0, 0.5, count), random.uniform(0.5, 1, count), strict=True)
    return [nb.Distributed(qy=PROFILES[kind](-1 - a, a, b), start=a, end=b) for a, b in places]


def cantilever(loads):
    return nb.Beam(1, nb.Section(1), [nb.Clamp(0)], loads)


def arch(loads):
    member = nb.Member("a", "b", nb.Section(1), curve=lambda t: (t, 0.3 * t * (1 - t)))
    return nb.Frame({"a": (0, 0), "b": (1, 0)}, {"m": member}, [nb.Clamp("a")], loads)


@pytest.mark.parametrize("kind", PROFILES)
def test_they_add_up(kind):
    loads = overlapping(kind, 20)
    s = np.linspace(0, 1, 7)
    apart = sum(nb.solve(cantilever([load]), "linear").moment(s) for load in loads)
    assert nb.solve(cantilever(loads), "linear").moment(s) == approx(apart, rel=1e-11, abs=1e-13)


@pytest.mark.parametrize("projected", [False, True])
def test_they_add_up_on_a_curve(projected):
    loads = [
        nb.Distributed(qx=0.5, qy=load.qy, on="m", start=load.start, end=load.end, projected=projected)
        for load in overlapping("pair", 10) + overlapping("function", 10)
    ]
    apart = sum(nb.solve(arch([load]), "linear").uy("b") for load in loads)
    assert nb.solve(arch(loads), "linear").uy("b") == approx(apart, rel=1e-10)


@pytest.mark.parametrize("kind", PROFILES)
def test_each_segment_is_listed_once(kind):
    loading = Loading(Layout(cantilever(overlapping(kind, 60))))
    listed = len(loading.spread) + sum(term.last - term.first for term in loading.terms)
    assert listed <= len(loading.layout.dofs)


@pytest.mark.parametrize("kind", ["pair", "function"])
def test_a_huge_short_load_leaves_no_trace_beside_itself(kind):
    from nlbeam.network.build import network_of

    def beside(size):
        short = nb.Distributed(qy=PROFILES[kind](size, 0.2, 0.2001), start=0.2, end=0.2001)
        network = network_of(cantilever([short, *overlapping(kind, 30)]))
        segments = np.flatnonzero((network.s[:, 0] > 0.20009) | (network.s[:, 1] < 0.20001))
        return network.sample(segments, np.full((len(segments), 1), 0.3))

    assert beside(1e15) == approx(beside(1.0), rel=1e-13)


def test_too_many_are_refused():
    with pytest.raises(nb.ModelError, match=f"limit is {limits.LOADED_SEGMENTS:,}"):
        nb.solve(cantilever(overlapping("constant", 15_000)), "linear")


def test_too_many_dependent_loads_are_refused():
    push = nb.Dependent(lambda at: -1 - at.uy)
    loads = [nb.Distributed(qy=push, start=load.start, end=load.end) for load in overlapping("constant", 500)]
    with pytest.raises(nb.ModelError, match=f"Dependent.*limit is {limits.DEPENDENT_SEGMENTS:,}"):
        nb.solve(cantilever(loads), "linear")
