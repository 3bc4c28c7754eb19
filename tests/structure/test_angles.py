"""Angles that look like degrees."""

from math import atan, degrees, pi, radians

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb

pytestmark = pytest.mark.filterwarnings("error::nlbeam.NlbeamWarning")
INPUTS = [lambda a: nb.Roller(1, a), lambda a: nb.Support("b", ky=1, angle=a), lambda a: nb.Settlement(0, rotation=a)]
TIP = {"tip": nb.Probe("uy", "end")}


def turned(rotation):
    return nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Settlement(0, rotation=rotation)])


@pytest.mark.parametrize("make", INPUTS)
def test_degrees_are_noticed_at_the_users_line(make):
    for angle in (2, 5, 7.5, 11, 22, 22.5, 30, -45, 90, 180, 360, 36.87, degrees(atan(0.75)), degrees(pi / 6), 1e300):
        with pytest.warns(nb.NlbeamWarning, match="radians") as caught:
            make(angle)
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("make", INPUTS)
def test_radians_pass(make):
    typed = [0.5, 1, -1.5, 1.57, 2.1, 3.14, 6.28, 6.2832, 6.9813, 12.57]
    for angle in (*typed, 2 * pi, -3 * pi, *map(radians, np.arange(0, 1000, 2.5)), *np.linspace(0, 6 * pi, 50)):
        assert angle in vars(make(angle)).values()


def test_the_number_that_is_advised_passes():
    with pytest.warns(nb.NlbeamWarning, match=r"For 400°, write 6\.981317008\."):
        assert nb.Roller(1, 400).angle == 400
    assert nb.Roller(1, 6.981317008).angle == approx(radians(400))


def test_degrees_in_a_file(tmp_path):
    nb.save(turned(0.25), path := tmp_path / "model.toml")
    path.write_text(path.read_text().replace("0.25", "30"))
    with pytest.warns(nb.NlbeamWarning, match="Settlement at 0.0 is 30.*radians"):
        nb.load(path)


def test_studies_move_a_rotation_without_noise():
    data = nb.sweep(turned, {"rotation": range(11)}, TIP, "linear")
    assert data.tip.values == approx(range(11))
    assert nb.vary(turned, "linear", 0, 20.3).uy(1)[-1] == approx(20.3)
    assert nb.vary(turned, "elastica", 0, 7).uy(1)[-1] == approx(np.sin(7))


def test_a_sweep_in_degrees_is_noticed():
    with pytest.warns(nb.NlbeamWarning, match="radians") as caught:
        nb.sweep(turned, {"rotation": [0, 15, 30]}, TIP, "linear")
    assert len({str(warning.message) for warning in caught}) == 1
    with pytest.warns(nb.NlbeamWarning, match="radians"):
        nb.vary(turned, "linear", 0, 90)
