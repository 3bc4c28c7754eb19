"""What format 3 adds to model files."""

import pickle
from math import inf, pi
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb
from nlbeam.files.writing import as_toml
from nlbeam.structure.structures import space_of
from nlbeam.sweeps.fingerprints import structure_digest

NEW = Path(__file__).parents[1] / "fixtures" / "format3"
STRIP = nb.Section(40, EIy=1, GJ=1.3)


def test_the_rod():
    rod = nb.load(NEW / "rod.toml", L=4)
    assert (rod.section.EIy, rod.section.GJ.f(2.0), rod.section.GAz, rod.section.EIw) == ((1, 0.5), 10, 100, 0.01)
    assert space_of(rod).axes["beam"].curvatures(3.0) == approx([pi / 8, 0.3, 0.2])
    assert rod.supports[1] == nb.Support("end", kz=3, krx=2, kw=inf, orientation=(0, 0.3, 0))
    assert rod.loads[:2] == (
        nb.Force("end", fy=-0.5, fz=0.25, offset=(0.1, -0.05)),
        nb.Moment(1, mx=0.125, follower=True),
    )
    at = SimpleNamespace(uz=100.0, axes=np.arange(9.0).reshape(3, 3), dot=SimpleNamespace(rx=1000.0))
    assert rod.loads[2].my.f(at) == 0.5 * (6 - 1) + 100 - 1000
    assert rod.loads[3] == nb.Settlement(0, uz=0.01, rx=0.1, constant=True)
    assert rod.masses == (nb.Mass("end", 2, rotary_x=0.3, rotary_y=0.2),)


def test_the_frame():
    frame = nb.load(NEW / "frame.toml", rise=1)
    bow = space_of(frame).axes["bow"]
    assert bow.points(bow.length / 2) == approx([2, 0, 4])
    assert (frame.members["post"].roll, frame.supports[1]) == (0.5, nb.Fork(("bow", "end")))


def test_the_damped_beam():
    beam = nb.load(NEW / "beam.toml")
    assert (beam.section.damping, beam.section.retardation) == ((0.1, 0.2), 0.001)
    assert beam.loads[0].fy.f(SimpleNamespace(dot=SimpleNamespace(uy=2.0))) == -0.5


@pytest.mark.parametrize(
    "structure",
    [
        *map(nb.load, sorted(NEW.glob("*.toml"))),
        nb.Rod(1, nb.Section.rectangle(1, 2, (3, 4), G=1), [nb.Roller(0, orientation=(0.1, 0, 0))]),
        nb.Frame({"a": (0, 0, 0), "b": (0, 0, 1)}, {"ab": nb.Bar("a", "b", 1)}, []),
        nb.Beam(1, STRIP, []),
        nb.Beam(1, nb.Section(1), [nb.Fork(0)]),
        nb.Beam(1, nb.Section(1), [], [nb.Moment(1, 1, follower=True)]),
        nb.Beam(1, nb.Section(E=1, I=1, width=1), []),
        nb.Beam(1, nb.Section.circle(1, 1, retardation=0.1), []),
    ],
)
def test_new_content_survives_saving_and_pickling(structure, loaded):
    assert as_toml(structure).startswith("format = 3\n")
    for copy in loaded(as_toml(structure)), pickle.loads(pickle.dumps(structure)):
        assert copy == structure and hash(copy) == hash(structure)
        assert as_toml(copy) == as_toml(structure)
        assert structure_digest(copy) == structure_digest(structure)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("rod", "tz - yx", "tz - yy"),
        ("rod", "rx_dot", "ry_dot"),
        ("rod", "GAz = 100", "GAz = 101"),
        ("rod", "0.1 * s", "0.2 * s"),
        ("frame", "4 * rise", "5 * rise"),
    ],
)
def test_a_store_tells_structures_apart_that_differ_only_in_space(name, old, new, loaded):
    text = (NEW / f"{name}.toml").read_text()
    assert structure_digest(loaded(text)) != structure_digest(loaded(text.replace(old, new)))


def test_what_a_shape_supplies_for_space_leaves_a_planar_digest_alone():
    sections = nb.Section.rectangle(12, 3, 2), nb.Section(E=12, I=2, A=6, depth=2)
    assert len({structure_digest(nb.Beam(1, section, [nb.Clamp(0)])) for section in sections}) == 1


def test_a_planar_file_is_written_as_older_releases_read_it():
    text = as_toml(nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Moment(1, 0, constant=True)]))
    assert text.startswith("format = 1\n")
    assert '{ kind = "moment", at = 1.0, m = 0.0, constant = true }' in text


def test_a_planar_file_keeps_parameters_that_are_named_like_newer_variables(loaded):
    text = (NEW / "beam.toml").read_text().replace("c = 0.25", "c = 1\nuy_dot = 2\nz = 3").replace("-c *", "z * c *")
    assert loaded(text).loads[0].fy.f(None) == 6


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("frame", "c = [4, 0, 3]", "c = [4, 0]", r"nodes\.c.*three components"),
        ("frame", "c = [4, 0, 3]", "c = [4,5, 0, 3]", "decimal comma"),
        ("frame", '"0", ', "", "x, y and z"),
        ("rod", '"0.1 * s", ', "", "twist, about y, about z"),
        ("rod", "[0.1, -0.05]", "[0,1, -0.05]", "decimal comma"),
        ("beam", "uy_dot", "uz", "'uz', which is no number"),
        ("beam", "constant = true", "fz = 1", "Rod"),
    ],
)
def test_slips_are_named(name, old, new, words, loaded):
    with pytest.raises(nb.ModelError, match=words):
        loaded((NEW / f"{name}.toml").read_text().replace(old, new))
