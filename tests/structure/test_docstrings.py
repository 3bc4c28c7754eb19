"""The examples in the docstrings of what users describe, load, save and ask of a solution."""

import doctest
import importlib
from pathlib import Path

import pytest
from matplotlib import pyplot

import nlbeam as nb

ROOT = Path(nb.__file__).parent
FOLDERS = "structure", "files", "girder", "classical"
PATHS = [*(path for folder in FOLDERS for path in sorted((ROOT / folder).glob("*.py"))), ROOT / "results/solution.py"]
# Laws are left to their own tests, since each takes seconds to compile.
MODULES = [
    f"nlbeam.{path.parent.name}.{path.stem}"
    for path in PATHS
    if path.stem != "laws" and ">>>" in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_run(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    pyplot.close("all")
    assert attempted and not failed


def test_every_public_name_has_an_example():
    public = [getattr(package, name) for package in (nb, nb.girder) for name in package.__all__]
    ours = [item for item in public if getattr(item, "__module__", "x.y").split(".")[1] in FOLDERS]
    assert len(ours) > 30 and not [item for item in ours if ">>>" not in item.__doc__]
