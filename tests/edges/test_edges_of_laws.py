"""The loads at which a law has no more force to give."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from specimens import CANTILEVER, beam

import nlbeam as nb


@pytest.mark.parametrize("sense", [1, -1])
def test_a_hinge_carries_no_more_than_its_largest_moment(sense):
    hinge = nb.Hinge(0.25, nb.Law(lambda turn: 3 * jnp.tanh(turn)))
    with pytest.raises(nb.NoSolutionError, match="largest force") as failure:
        nb.solve(beam(CANTILEVER, nb.Force(1, fy=1), hinges=[hinge]), "linear", load_factor=10 * sense)
    assert failure.value.limit == approx(sense * 3 / 0.75, rel=1e-6)


def test_a_lever_on_two_springs_gives_way_when_both_have():
    supports = [nb.Pin(0), nb.Support(0.5, ky=nb.Law(jnp.tanh)), nb.Support(1, ky=nb.Law(lambda w: 2 * jnp.tanh(w)))]
    with pytest.raises(nb.NoSolutionError, match="largest force") as failure:
        nb.solve(beam(supports, nb.Force(1, fy=1)), "linear", load_factor=4)
    assert failure.value.limit == approx(0.5 + 2, rel=1e-6)


def test_a_load_just_short_of_the_largest_force_is_solved():
    lever = beam([nb.Pin(0), nb.Support(1, ky=nb.Law(jnp.tanh))], nb.Force(1, fy=0.999))
    assert nb.solve(lever, "linear").uy(1) == approx(np.arctanh(0.999), rel=1e-8)
