"""What format 2 adds to model files."""

import pickle
from dataclasses import replace
from math import pi
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import nlbeam as nb
from nlbeam import girder
from nlbeam.files.model import read_model
from nlbeam.files.writing import as_toml
from nlbeam.sweeps.fingerprints import structure_digest

FIXTURES = Path(__file__).parents[1] / "fixtures"
NEW = FIXTURES / "format2"
BEAM = (NEW / "beam.toml").read_text()
NODES = {"a": (0, 0), "b": (1, 0)}


def test_the_beam_is_the_one_written_in_python():
    twin = nb.Beam(
        2,
        nb.Section.rectangle(1200, 0.1, (1, 0.5), G=1200 / 2.6, density=3),
        [nb.Clamp(0), nb.Support(2, ky=nb.Law(lambda w: 5 * w + w**3))],
        [
            nb.Force(2 / 3, fy=-0.5),
            nb.Distributed(lambda s: np.sin(pi * s / 2) / 2, nb.Dependent(lambda at: -0.5 / (1 + at.uy) ** 2)),
        ],
        hinges=[nb.Hinge(1, 20)],
        foundation=nb.Law(lambda w, s: (1 + s) * jnp.minimum(w, 0)),
    )
    beam = nb.load(NEW / "beam.toml")
    assert (beam.section, beam.hinges, beam.masses) == (twin.section, twin.hinges, (nb.Mass("end", 2, 0.1),))
    ours, theirs = (nb.solve(each, "linear") for each in (beam, twin))
    assert (ours.ux(2), ours.uy(2)) == approx((theirs.ux(2), theirs.uy(2)), rel=1e-9)


@pytest.mark.parametrize("rise", [1, -0.5])
def test_the_tie_of_a_parabolic_arch_takes_the_thrust(rise):
    assert nb.solve(nb.load(NEW / "frame.toml", rise=rise), "linear").axial(("tie", 1)) == approx(2 * 16 / 8 / rise)


def test_the_girder():
    span = nb.load(NEW / "girder.toml")
    assert (span.length, span.loads[0].qz(3)) == approx((10 * pi, -6))
    assert span.loads[1] == girder.Settlement("end", uz=-0.01, twist=0.002)


@pytest.mark.parametrize(
    "structure",
    [
        *map(nb.load, sorted(NEW.glob("*.toml"))),
        nb.load(NEW / "beam.toml", P=-1e-7, k=1 / 3),
        nb.Beam(1, nb.Section(1, mass=(1, 2), rotary=0.1), []),
        nb.Beam(1, nb.Section(1), [], masses=[nb.Mass("end", 2, 0.5)]),
        nb.Beam(1, nb.Section(1), [], hinges=[0.2, nb.Hinge(0.5, 3)]),
        nb.Beam(1, nb.Section(1), [], [nb.Distributed(qy=1, projected=True)]),
        nb.Beam(1, nb.Section(E=(1, 2), I=3, A=nb.Steps([0.5], [1, 2]), G=1, As=2, mass=4), []),
        nb.Beam(1, nb.Section.circle(1, nb.Table([0, 1], [2, 3])), []),
        nb.Beam(1, nb.Section.tube(1, 2, 0.1, density=0), []),
        nb.Beam(1, nb.Section.i_beam(1, 2, 3, 0.2, 0.1, G=2), []),
        nb.Frame(NODES, {"ab": nb.Bar("a", "b", 1, mass=3)}, []),
        nb.Frame(NODES, {"ab": nb.Bar("a", "b", 1)}, [], masses=[nb.Mass(("ab", 0.5), 1)]),
    ],
)
def test_new_content_survives_saving_and_pickling(structure, loaded):
    assert as_toml(structure).startswith("format = 2\n")
    for copy in loaded(as_toml(structure)), pickle.loads(pickle.dumps(structure)):
        assert copy == structure and hash(copy) == hash(structure)
        assert as_toml(copy) == as_toml(structure)
        assert structure_digest(copy) == structure_digest(structure)


@pytest.mark.parametrize("path", sorted((FIXTURES / "format1").glob("*.toml")), ids=lambda path: path.stem)
def test_old_content_is_saved_as_format_1(path):
    assert as_toml(nb.load(path)).startswith("format = 1\n")


def test_a_digest_sees_every_parameter():
    model = pickle.loads(pickle.dumps(read_model(NEW / "beam.toml")))
    beams = [model(), *(model(**{name: value * (1 + 1e-12)}) for name, value in model.parameters.items())]
    assert len(set(map(structure_digest, beams))) == 5
    assert len({structure_digest(nb.load(NEW / "frame.toml", rise=rise)) for rise in (1, 1, 2)}) == 2


def test_a_parameter_follows_those_that_it_is_computed_from(loaded):
    assert loaded(BEAM.replace('width = "b"', "width = 1"), b=0.3).section.depth == (3, 1.5)
    with pytest.raises(nb.ModelError, match="computes its parameter 'h'"):
        loaded(BEAM, h=2)


def test_an_inverse_law_with_a_power(loaded):
    text = """
    [beam]
    length = 1
    section.EI = { kind = "law", f = "sign(x) * abs(x)**2.5", inverse = true }
    supports = [{ kind = "clamp", at = 0 }]
    loads = [{ kind = "moment", at = 1, m = -2 }]
    """
    assert nb.solve(loaded(text), "linear").rotation(1) == approx(-(2**2.5))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("k = 5.0", "k = 5.0\nx = 1", "'x' is both a variable and a parameter"),
        ("b = 0.1", 'b = "h / 10"', "computed from itself"),
        ("x + x**3", "x + s", r"ky\.f has the name 's'.*variables here are x\."),
        ('"-P"', '"-p"', "Did you mean 'P'"),
        ('"-P"', '"s"', "name 's'"),
        ('"-P"', '"P / (k - 5)"', r"loads\[0\]\.fy.*comes to inf"),
        ('"-P"', '{ kind = "law", f = "x" }', "unknown kind 'law'"),
        ("width", "diameter", "no key 'diameter'"),
    ],
)
def test_a_fault_is_named(loaded, old, new, words):
    with pytest.raises(nb.ModelError, match=words):
        loaded(BEAM.replace(old, new))


def test_a_parameter_that_hides_the_position_is_announced(loaded):
    with pytest.warns(nb.NlbeamWarning, match="not as the position"):
        assert loaded('parameters.S = 2\nbeam = { length = 1, section.EI = "s", supports = [] }').section.EI == 2


def test_a_formula_is_not_saved_where_it_would_mean_something_else():
    beam = nb.load(NEW / "beam.toml")
    with pytest.raises(nb.ModelError, match=r"foundation\.f is a Python function"):
        as_toml(replace(beam, foundation=nb.Law(beam.loads[1].qx)))
