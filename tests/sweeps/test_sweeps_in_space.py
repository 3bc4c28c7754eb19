"""Cases in space are solved side by side, and each must be what `solve` gives."""

from itertools import product
from math import inf

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb
from nlbeam.sweeps.cases import Chunk

OUTPUTS = {
    "uz": nb.Probe("uz", "c"),
    "torque": nb.Probe("torque", ("ab", 0.3)),
    "reaction": lambda state: state.reaction("a").my,
}


def bracket(P, a):
    """With a taper, a curved member, an offset, a constant load and a spring, which all change with `a`."""
    tapered = nb.Section(lambda s: 3 - a * s**2 / 2, 300, EIy=2, GJ=1 + a)
    members = {"ab": nb.Member("a", "b", tapered), "bc": nb.Member("b", "c", nb.Section(2, EIy=1, GJ=1), radius=1 + a)}
    loads = [nb.Force("c", fz=P, offset=(0.1 * a, 0)), nb.Distributed(qy=-a, on="ab", constant=True)]
    nodes = {"a": (0, 0, 0), "b": (1, 0, 0), "c": (1, 0.5 + a / 2, 0)}
    return nb.Frame(nodes, members, [nb.Clamp("a"), nb.Support("b", kz=5 * a)], loads)


def test_a_bracket_needs_no_case_solved_alone(monkeypatch):
    monkeypatch.delattr(Chunk, "_solve_alone")
    grid = {"P": [0.5, 2], "a": [0.4, 1]}
    data = nb.sweep(bracket, grid, OUTPUTS, "elastica")
    for P, a in product(*grid.values()):
        state = nb.solve(bracket(P, a), "elastica")
        swept = [float(data[name].sel(P=P, a=a)) for name in OUTPUTS]
        assert swept == approx([output(state) for output in OUTPUTS.values()], rel=3e-8)


def test_cases_past_lateral_buckling_are_flagged():
    def strip(P):
        return nb.Rod(1, nb.Section(40, EIy=1, GJ=1.3), [nb.Clamp(0)], [nb.Force(1, fy=-P)])

    with pytest.warns(nb.UnstableWarning):
        data = nb.sweep(strip, {"P": [1, 3, 4.7, 4.8]}, {"uy": nb.Probe("uy", 1)}, "elastica")
    assert data["unstable"].values.tolist() == [False, False, False, True]


def test_a_case_that_may_buckle_by_twisting_is_flagged_among_others():
    """Wagner's term takes 0.02 P from GJ."""

    def strut(GJ):
        return nb.Rod(1, nb.Section(1, 100, EIy=1, GJ=GJ), [nb.Clamp(0)], [nb.Force(1, fx=-1)])

    with pytest.warns(nb.AccuracyWarning, match="1 case.*GJ = 0.01"):
        data = nb.sweep(strut, {"GJ": [0.01, 0.5, 1, 2]}, {"ux": nb.Probe("ux", 1)}, "elastica")
    assert data.ux.values == approx(np.full(4, -0.01))


def test_held_and_sprung_warping_share_no_batch():
    def girder(kw):
        support = nb.Support(0, kx=inf, ky=inf, kz=inf, krx=inf, kry=inf, kr=inf, kw=inf if kw > 5 else kw)
        section = nb.Section(4, EIy=1, GJ=1, EIw=0.1)
        return nb.Rod(1, section, [support], [nb.Force(1, fy=-1, offset=(0, 0.2))])

    springs = [9, 8, 7, 0.1, 1, 2]
    data = nb.sweep(girder, {"kw": springs}, {"rx": nb.Probe("rx", 1)}, "elastica")
    assert data.rx.values[2:4] == approx([nb.solve(girder(kw), "elastica").rx(1) for kw in springs[2:4]], rel=3e-8)
