"""The von Kármán model, against closed forms and the elastica."""

from math import sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from specimens import UNIT

import nlbeam as nb


def clamped(q):
    return nb.Beam(1, nb.Section(1, 1e6), [nb.Clamp(0), nb.Clamp(1)], [nb.Distributed(qy=-q)])


def test_von_karman_has_the_catenary_of_a_clamped_beam():
    solution = nb.solve(clamped(10), "von_karman")
    k = sqrt(N := solution.axial(0.5))

    def slope(x):
        return 10 / N * (x - np.sinh(k * x) / (2 * np.sinh(k / 2)))

    assert approx(1e6 * quad(lambda x: slope(x) ** 2, 0, 0.5)[0], rel=1e-8) == N
    assert solution.uy(0.5) == approx(-quad(slope, 0, 0.5)[0], rel=1e-8)


def test_von_karman_approaches_the_elastica_with_shear_and_curvature():
    def gap(size):
        section = nb.Section(1, 10 / size**2, 40)
        arch = nb.Member("a", "b", section, radius=-2 / size)
        frame = nb.Frame(
            {"a": (0, 0), "b": (1, 0)},
            {"ab": arch},
            [nb.Clamp("a"), nb.Pin("b")],
            [nb.Force(("ab", 0.3), fy=30 * size)],
        )
        ours, exact = (nb.solve(frame, model).uy(("ab", 0.3)) for model in ("von_karman", "elastica"))
        return abs(ours / exact - 1)

    assert gap(0.01) == approx(gap(0.02) / 4, rel=0.05)


def test_compare_names_von_karman_where_the_membrane_matters():
    with pytest.warns(nb.AccuracyWarning, match="von_karman"):
        assert len(nb.compare(clamped(10), ["linear", "taylor"])) == 2
    assert len(nb.compare(clamped(0.01), ["taylor"])) == 1
    assert len(nb.compare(clamped(10), ["taylor", "von_karman"])) == 2


def test_compare_takes_the_von_karman_rotation_for_the_slope():
    cantilever = nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Distributed(qy=-20)])
    assert nb.compare(cantilever, ["von_karman"]).to_dataset().slope.item() == approx(20 / 6, rel=1e-8)
