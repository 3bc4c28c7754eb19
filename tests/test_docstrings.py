"""The examples in the docstrings."""

import doctest
import importlib
import inspect
import pydoc
import re
import typing
from pathlib import Path

import pytest
from matplotlib import pyplot

import nlbeam as nb
from nlbeam import plot

ROOT = Path(nb.__file__).parent
# Laws are left to their own tests, since each takes seconds to compile.
MODULES = [
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.rglob("*.py"))
    if path.stem != "laws" and ">>>" in path.read_text("utf-8")
]


@pytest.fixture(scope="module")
def results():
    """The examples of methods take their result for granted."""
    beam = nb.Beam(1, nb.Section(EI=1, mass=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    return {"nb": nb, "beam": beam, "path": nb.trace(beam, "elastica", until=1), "vibration": nb.vibrate(beam)}


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_run(name, results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(
        importlib.import_module(name), extraglobs=results if ".results." in name else {}
    )
    pyplot.close("all")
    assert attempted and not failed


def test_every_public_name_has_an_example():
    public = [getattr(package, name) for package in (nb, nb.girder, plot) for name in package.__all__]
    classes = [item for item in public if inspect.isclass(item) and not issubclass(item, BaseException)]
    described = [*classes, *filter(inspect.isfunction, public)]
    assert len(described) > 60 and not [item for item in described if ">>>" not in item.__doc__]


def test_help_shows_no_type_names():
    beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    public = [getattr(package, name) for package in (nb, nb.girder, plot) for name in package.__all__]
    for item in [*filter(callable, public), type(nb.indeterminacy(beam))]:
        text = pydoc.render_doc(item, renderer=pydoc.plaintext)
        assert not re.findall(r"^[ |]*\w+\(.*\w: (?:nlbeam|typing|collections|float|str|Any)\b.*", text, re.M), item
    assert str(inspect.signature(nb.buckle)) == "(structure, modes=1, *, tol=1e-10)"
    assert typing.get_type_hints(nb.buckle)["modes"] is int


def test_a_subclass_shows_its_own_arguments():
    class Stop(nb.Support):
        def __init__(self, gap):
            pass

    assert str(inspect.signature(Stop)) == "(gap)"
