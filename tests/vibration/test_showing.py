"""Vibration as it is printed, exported and drawn."""

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image
from pytest import approx

import nlbeam as nb

BECK = nb.Beam(1, nb.Section(1, mass=1), [nb.Clamp(0)], [nb.Force(1, fx=-1, follower=True)])


@pytest.fixture(scope="module")
def path():
    yield nb.trace(BECK, "elastica", until=25, min_points=12)
    pyplot.close("all")


def test_tables_say_what_grows(path, tmp_path):
    found = nb.vibrate(path[-1], 3)
    assert "UNSTABLE, 2 motion(s) grow" in repr(found) and "flutters at" in repr(found.modes[0])
    assert "flutter (ω = 11.0155576)" in repr(path)
    found.to_csv(tmp_path / "table.csv")
    table = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True)
    assert (table["square"] + 1j * table["square_imag"] == found.squares).all()
    assert nb.vibrate(BECK).to_dataset()["cycles"].item() == approx(3.5160152685 / 2 / np.pi)


def test_two_curves_meet_at_flutter(path):
    lines = path.plot_frequencies().lines
    curves = [line.get_xydata() for line in lines if line.get_gid() == "frequency"]
    ends = [curve[np.isfinite(curve[:, 1])][-1] for curve in curves]
    assert np.array(ends) == approx(np.array([[20.0509536, 11.01556]] * 2), rel=1e-4)
    assert [line.get_xydata()[0, 1] for line in lines if line.get_gid() == "flutter"] == approx([11.01556], rel=1e-6)


def test_a_mode_is_drawn_on_the_deformed_shape(tmp_path):
    from nlbeam.plot.vibration import Swing

    bent = nb.solve(nb.Beam(1, nb.Section(1, mass=1), [nb.Clamp(0)], [nb.Force(1, fy=-5)]), "elastica")
    found = nb.vibrate(bent, 2)
    mode = found.modes[0]
    tip = Swing(mode).deformed(0.1)[-1]
    assert tip == approx([1 + bent.ux(1) + 0.1 * mode.ux(1), bent.uy(1) + 0.1 * mode.uy(1)])
    assert "mode 2: ω = 21.612" in [text.get_text() for text in found.plot().texts]
    assert "mode 1: ω = 5.6379" in [text.get_text() for text in mode.plot().texts]
    assert len(mode.plot(loads=False).collections) < len(mode.plot().collections)
    mode.animate(tmp_path / "mode.gif", frames=4)
    with Image.open(tmp_path / "mode.gif") as film:
        assert film.n_frames == 4
    pyplot.close("all")


def test_damped_motions_are_shown(tmp_path):
    from nlbeam.plot.vibration import Swing

    section = nb.Section(1, mass=1, retardation=1e-3)
    path = nb.trace(nb.Beam(1, section, BECK.supports, BECK.loads), "elastica", until=15, min_points=4)
    found = nb.vibrate(path[-1], 2)
    assert "UNSTABLE, 2 motion(s) grow" in repr(found) and "ζ = " in repr(found.modes[1])
    table = found.to_dataset()
    assert (table["growth_rate"] + 1j * table["frequency"]).values.tolist() == found.exponents.tolist()
    assert path.exponents(2)[-1] == approx(found.exponents)
    growing = next(line for line in path.plot_frequencies().lines if line.get_gid() == "growing").get_xydata()
    assert growing[np.isfinite(growing[:, 1])][0] == approx([10.939122, 5.398625])
    swing = Swing(mode := found.modes[0])
    swing.phase = np.pi / 2
    assert swing.deformed(1.0)[-2, 1] == approx(-mode.imag.uy(swing.unloaded[-2, 0]))
    pyplot.close("all")
