"""Names are imported when they are first used, and behave as if they had been there from the start."""

import ast
import os
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import nlbeam as nb


def printed(code, given=b""):
    """By a new process, in which nothing has been imported yet."""
    done = subprocess.run([sys.executable, "-c", code], input=given, capture_output=True, timeout=300)
    assert (done.returncode, done.stderr.decode()) == (0, "")
    return done.stdout.decode().split()


def test_a_type_checker_sees_the_names_that_a_script_gets():
    block = next(node for node in ast.parse(Path(nb.__file__).read_text()).body if isinstance(node, ast.If))
    homes = {each.name: line.module for line in block.body for each in line.names}
    assert {*homes, "__version__"} == set(nb.__all__)
    assert all(getattr(nb, name) is getattr(import_module(home), name) for name, home in homes.items())


def test_names_are_listed_before_they_are_imported():
    code = """
import sys, nlbeam
print(set(nlbeam.__all__) <= set(dir(nlbeam)), "numpy" in sys.modules)
from nlbeam import *
print(set(nlbeam.__all__) <= set(globals()), "jax" in sys.modules)
"""
    assert printed(code) == ["True", "False", "True", "False"]


def test_modules_are_attributes_of_their_packages():
    code = """
import nlbeam as nb
print(nb.engine.linear.factor.__name__, nb.results.branch.Branch is nb.Branch, nb.girder.Box.__name__)
print(hasattr(nb, "slove"), hasattr(nb.results, "slove"), hasattr(nb, "__main__"), hasattr(nb, "results.branch"))
"""
    assert printed(code) == ["nlbeam.engine.linear.factor", "True", "Box", *["False"] * 4]


def test_a_missing_library_is_not_taken_for_a_missing_name():
    code = """
import sys, nlbeam as nb
sys.modules["numpy"] = None
try:
    nb.girder
except ImportError as error:
    print(error.name)
"""
    assert printed(code) == ["numpy"]


def test_any_name_can_be_the_first(tmp_path):
    """A circle of imports may work in one order alone."""
    code = f"""
import sys, nlbeam
sys.dont_write_bytecode, sys.pycache_prefix = False, sys.pycache_prefix or {str(tmp_path)!r}
for home, names in nlbeam._NAMES.items():
    for module in [module for module in sys.modules if module.startswith("nlbeam")]:
        del sys.modules[module]
    print(getattr(__import__("nlbeam"), names.split()[0]).__module__ == "nlbeam." + home)
"""
    assert set(printed(code)) == {"True"}


def test_a_pickle_opens_before_any_name_is_used():
    solution = nb.solve(nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-3)]), "linear")
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).uy(1))"
    assert float(*printed(code, pickle.dumps(solution))) == pytest.approx(-1, rel=1e-12)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_before_the_first_sweep_is_noticed():
    code = """
import os, sys, types, nlbeam
sys.modules["jax"] = types.ModuleType("jax")
if os.fork():
    os.wait()
else:
    print(nlbeam.sweeps.relay._inherited_jax)
"""
    assert printed(code) == ["True"]
