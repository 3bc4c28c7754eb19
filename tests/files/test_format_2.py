"""What format 2 adds to model files."""

import pytest

import nlbeam as nb


@pytest.mark.parametrize(
    "structure",
    [
        nb.Beam(1, nb.Section(1, mass=(1, 2), rotary=0.1), []),
        nb.Beam(1, nb.Section(1), [], masses=[nb.Mass("end", 2, 0.5)]),
        nb.Frame({"a": (0, 0), "b": (1, 0)}, {"ab": nb.Bar("a", "b", 1, mass=3)}, []),
        nb.Frame({"a": (0, 0), "b": (1, 0)}, {"ab": nb.Bar("a", "b", 1)}, [], masses=[nb.Mass(("ab", 0.5), 1)]),
    ],
)
def test_new_content_is_saved_as_format_2(structure, tmp_path):
    nb.save(structure, tmp_path / "m.toml")
    assert (tmp_path / "m.toml").read_text().startswith("format = 2\n")
    assert nb.load(tmp_path / "m.toml") == structure
