"""Dependent loads that read the place, which on an imperfect member includes its bow."""

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb
from nlbeam.engine.cells.gauss import Gauss

SPRING = nb.Dependent(lambda at: -5 * at.y)


@pytest.mark.parametrize("bow", [lambda s: 0.1 * np.sin(np.pi * s), nb.Table([0, 0.4, 1], [0, 0.1, 0])])
def test_a_load_along_a_bowed_beam(bow):
    def bowed(qy, **more):
        return nb.Beam(1, nb.Section(1), [nb.Pin(0), nb.Roller(1)], [nb.Distributed(qy=qy)], imperfection=bow, **more)

    # The same pull toward y = 0, as a foundation and a load that is given.
    plain = nb.solve(bowed(bow, foundation=5), "linear", load_factor=-5)
    assert nb.solve(bowed(SPRING), "linear").uy([0.3, 0.5]) == approx(plain.uy([0.3, 0.5]), rel=1e-8)


def test_a_force_on_a_leaning_cantilever_by_its_place_or_its_node():
    member = nb.Member("a", "b", nb.Section(1), imperfection=lambda s: 0.1 * s**2)
    for place, s in (("b", 1), (("ab", 1), 1), (("ab", 0.5), 0.5)):
        frame = nb.Frame({"a": (0, 0), "b": (1, 0)}, {"ab": member}, [nb.Clamp("a")], [nb.Force(place, fy=SPRING)])
        assert nb.solve(frame, "linear").uy(place) == approx(-0.5 * s**2 / (3 / s**3 + 5), rel=1e-8)


def test_the_pieces_of_a_fitted_load_are_no_narrow_features():
    waves = nb.Distributed(qy=lambda s: np.sin(40 * s))
    pull = nb.Distributed(qy=nb.Dependent(lambda at: -1 / (1 + at.uy) ** 2))
    switch = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [waves, pull])
    state = nb.solve(switch, "linear")
    assert nb.solve(switch, "linear", guess=state).uy(1) == approx(state.uy(1), rel=1e-8)


def test_a_symmetric_arch_pulls_in_on_plain_cells():
    """Sums of its rates cancel, and their round-off is no narrow feature."""
    pull = nb.Distributed(qy=nb.Dependent(lambda at: -1e-4 / (0.01 + at.y) ** 2))
    clamps = [nb.Clamp(0), nb.Clamp(1)]
    arch = nb.Beam(1, nb.Section(1, 1e6), clamps, [pull], imperfection=lambda s: 0.004 * np.sin(np.pi * s) ** 2)
    assert nb.solve(arch, "elastica", load_factor=0.3)._fields.kind is Gauss
