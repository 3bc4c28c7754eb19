"""What CI relies on: the filter of warnings, and the choice of an interpreter."""

import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

FINDER = Path(__file__).parents[1] / ".ci" / "python"
KINDS = [DeprecationWarning, PendingDeprecationWarning, FutureWarning]
KINDS += [type(f"Own{kind.__name__}", (kind,), {}) for kind in KINDS]


def call_deprecated(kind, caller):
    def deprecated():
        warnings.warn("This will go.", kind, stacklevel=2)

    exec("deprecated()", {"__name__": caller, "deprecated": deprecated})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("caller", ["nlbeam", "nlbeam.plot.style", "test_beams"])
def test_a_deprecation_that_we_cause_is_an_error(kind, caller):
    with pytest.raises(kind):
        call_deprecated(kind, caller)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("caller", ["xarray.core.dataset", "nlbeam_plugin"])
def test_a_deprecation_between_dependencies_is_not(kind, caller):
    with warnings.catch_warnings(record=True):
        call_deprecated(kind, caller)


@pytest.mark.skipif(os.name != "posix", reason="needs bash")
def test_an_interpreter_that_does_not_run_is_passed_over(tmp_path):
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    bodies = {"shims": "exit 127", "real": f'exec "{sys.executable}" "$@"'}
    for folder, body in bodies.items():
        program = tmp_path / folder / f"python{version}"
        program.parent.mkdir()
        program.write_text(f"#!/bin/sh\n{body}\n")
        program.chmod(0o755)
    (tmp_path / "real" / "dirname").symlink_to(shutil.which("dirname"))
    path = os.pathsep.join(str(tmp_path / folder) for folder in bodies)
    command = [shutil.which("bash"), FINDER, version]
    done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.stdout.strip() == sys.executable
