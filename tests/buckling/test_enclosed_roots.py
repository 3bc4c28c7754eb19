"""The quick way to a small structure's critical loads, against closed forms and the search on the determinant."""

import pickle
from math import inf, pi

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq
from specimens import CANTILEVER, CLAMPED, PUSH, SIMPLE, UNIT, X, arch, beam, chain, lee_frame, quick, two_bars

import nlbeam as nb
from nlbeam.buckling import enclosure
from nlbeam.buckling.eigenproblem import Eigenproblem
from nlbeam.buckling.flexibility import flexibility_of
from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics.prepare import prepare_for_buckling
from nlbeam.network.build import network_of

sizes = st.integers(-50, 50).map(lambda i: 10 ** (i / 10))
springs = st.sampled_from([0.0, inf]) | sizes


def searched(structure, modes):
    return Eigenproblem(prepare_for_buckling(network_of(structure))).roots(modes, 1e-13)


def refuse(*_):
    raise AssertionError("The roots were not enclosed.")


@pytest.mark.parametrize(
    "structure",
    [
        beam(SIMPLE, PUSH, section=nb.Section((1, 3))),
        beam(SIMPLE, PUSH, foundation=36 * pi**4),
        beam([], PUSH, nb.Force(0, fx=1), foundation=50),
        beam(SIMPLE, PUSH, nb.Force(0.4, fx=3)),
        beam(CANTILEVER, PUSH, nb.Distributed(qx=-3, constant=True)),
        beam(CANTILEVER, nb.Distributed(qx=lambda s: -np.exp(s)), hinges=[nb.Hinge(0.3, kr=2)]),
        beam(CLAMPED, nb.Force(0.7, fx=-1)),
        beam(CLAMPED, nb.Temperature(alpha=1e-3, uniform=1), section=nb.Section(1, 1e3)),
        beam(CLAMPED, nb.Settlement(1, ux=-1e-3), section=nb.Section(1, 1e3)),
        chain([(0, 0), (0, 1), (2, 1.3), (2, 0)], UNIT, [nb.Clamp("a"), nb.Roller("d", 0.3)], nb.Distributed(qy=-1)),
        arch(120, [nb.Force("b", fy=-1)]),
        lee_frame(),
        two_bars(),
    ],
)
def test_ordinary_structures_need_no_search(structure, monkeypatch):
    expected = searched(structure, 2)
    monkeypatch.setattr(Eigenproblem, "roots", refuse)
    assert nb.buckle(structure, 2).factors == approx(expected, rel=1e-12)


@settings(quick, max_examples=40)
@given(springs, springs, springs, sizes, sizes, sizes, st.booleans(), st.integers(1, 4))
def test_both_ways_agree_however_unequal_the_parts(foot, top, side, ratio, short, pull, constant, modes):
    assume(foot or top or side)
    supports = [nb.Support(0, kx=inf, ky=inf, kr=foot), nb.Support(1, ky=side, kr=top)]
    section = nb.Section(nb.Steps([short / (1 + short)], [1, ratio]))
    column = beam(supports, PUSH, nb.Force(0.6, fx=pull, constant=constant), section=section)
    assume(constant or pull < 100)
    assert nb.buckle(column, modes).factors == approx(searched(column, modes), rel=1e-10)


@pytest.mark.parametrize("stages", [6, 7, 8, 10])
@pytest.mark.parametrize("held", [0.0, 5.0, -20.0])
def test_too_few_nodes_still_enclose_the_roots(stages, held):
    network = network_of(beam([nb.Clamp(0), nb.Roller(1)], PUSH, nb.Force(1, fx=-held, constant=True)))
    exact = np.array([brentq(lambda x: np.tan(x) - x, n * pi, (n + 0.5) * pi - 1e-9) for n in (1, 2)]) ** 2 - held
    flexibility = flexibility_of(network, Mesh.whole(network.segments), stages)
    factor = enclosure._factor(flexibility)
    above = enclosure._lowest([(factor.T * force) @ factor for force in flexibility.compression], 1 + (stages > 6))
    below = enclosure._lower_bounds(flexibility, factor, above)
    assert (below < exact[: len(above)]).all() and (exact[: len(above)] < above * (1 + 1e-14)).all()


def test_roots_that_round_off_hides_are_left_to_the_search():
    # The column all but falls over, so its second root is 1e13 times its first.
    column = beam([nb.Pin(0), nb.Support(1, ky=1e-12)], PUSH)
    assert enclosure.enclosed_roots(network_of(column), 2, 1e-10) is None
    assert nb.buckle(column, 2).factors == approx([1e-12, pi**2], rel=1e-10, abs=0)


def test_a_result_is_pickled_before_its_modes_are_found():
    result = pickle.loads(pickle.dumps(nb.buckle(beam(SIMPLE, PUSH))))
    assert result.modes[0].uy(X) == approx(np.sin(pi * X), abs=1e-10)
    assert result.count(50) == 2
