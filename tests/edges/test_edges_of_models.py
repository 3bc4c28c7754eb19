"""The loads at which the curvature models cease to have solutions."""

from math import asin, pi, sqrt

import pytest
from pytest import approx
from specimens import CANTILEVER, PROPPED, SIMPLE, beam

import nlbeam as nb

C = sqrt(1.5)
DOWN = nb.Distributed(qy=-1)


@pytest.mark.parametrize(
    "supports, load, model, limit",
    [
        (CANTILEVER, DOWN, "full", 6),
        (CANTILEVER, DOWN, "taylor", 3 * pi / C),
        (CANTILEVER, nb.Force(1, fy=1), "full", 2),
        (CANTILEVER, nb.Force(0.5, fy=1), "taylor", 4 * pi / C),
        (CANTILEVER, nb.Moment(1, -1), "full", 1),
        (SIMPLE, DOWN, "full", 24),
        (PROPPED, DOWN, "full", 24 / (sqrt(3) - 1) ** 3),
        # The slope runs from −1 to 1 in A, which takes the area of the moment diagram, P a b / 2.
        (SIMPLE, nb.Force(0.7, fy=-1), "full", 4 / 0.21),
    ],
)
def test_the_edge_of_a_model(supports, load, model, limit):
    with pytest.raises(nb.NoSolutionError, match="vertical") as failure:
        nb.solve(beam(supports, load), model, load_factor=100)
    assert failure.value.limit == approx(limit, rel=1e-8)


def test_an_odd_taylor_series_ends_where_g_vanishes():
    with pytest.raises(nb.NoSolutionError, match="vanishes"):
        nb.solve(beam(CANTILEVER, DOWN), nb.Taylor(3), load_factor=50)


def test_the_edge_of_a_users_curvature():
    """Under a couple M, this g makes the slope tan(M x)."""
    path = nb.trace(beam(CANTILEVER, nb.Moment(1, 1)), nb.Curvature(lambda p: 1 + p * p), until=5)
    assert [(event.kind, event.load_factor) for event in path.events] == [("limit", approx(pi / 2, rel=1e-8))]


def test_a_load_just_short_of_the_edge_is_solved():
    state = nb.solve(beam(CANTILEVER, nb.Moment(1, 0.9999)), "full")
    assert state.rotation(1) == approx(asin(0.9999), rel=1e-8)
