"""Compiling and running AUTO-07p, without its Python front end."""

import os
import shutil
import subprocess
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import NamedTuple

import numpy as np
from measure import PEER_ERROR, Side, Skipped, Timed, loosest, race

# A boundary value problem with exact Jacobians and fixed steps, watched for folds and branch points. IID=0 turns the
# log off, and NPR keeps whole states from being written.
CONSTANTS = """\
IPS=4, IRS=0, NINT=0, JAC=1, IAD=3, IADS=0, ILP=1, ISP=2, ISW=1, MXBF=0
EPSL={tol:e}, EPSU={tol:e}, EPSS=1e-6, ITMX=8, ITNW=7, NWTN=3
NPR=100000, IID=0, IPLT=0
"""
FOLD = 5


class Table(NamedTuple):
    """For each point: AUTO's code for its kind, the first parameter, and the other two as rows."""

    kinds: np.ndarray
    parameter: np.ndarray
    outputs: np.ndarray


def library():
    """AUTO's object files, found through AUTO_DIR or beside its launcher."""
    launcher = shutil.which("auto-07p")
    home = os.environ.get("AUTO_DIR") or (launcher and Path(launcher).resolve().parents[1] / "lib" / "auto-07p")
    objects = sorted(Path(home).glob("lib/*.o")) if home else []
    if not objects or not shutil.which("gfortran"):
        raise Skipped("AUTO-07p or gfortran is missing. Install Debian's auto-07p and gfortran, or set AUTO_DIR.")
    return objects


def run(program, constants):
    """The time is by AUTO's own clock, which starts once the process is up and the constants are read."""
    folder = Path(mkdtemp(dir=program.parent))
    # On so small a problem, threads only slow AUTO down.
    options = {"cwd": folder, "env": os.environ | {"OMP_NUM_THREADS": "1"}, "text": True, "check": True}
    with open(folder / "screen", "w") as screen:
        subprocess.run([program], input=constants, stdout=screen, **options)
    lines = map(str.split, (folder / "fort.7").read_text().splitlines())
    rows = np.array([line for line in lines if line[0] != "0"], float)
    seconds = float((folder / "screen").read_text().split("Total Time")[1].split()[0])
    return Timed(seconds, Table(rows[:, 2], rows[:, 4], rows[:, -2:].T))


def race_with(ours, name, constants, error):
    """Our time and answer, AUTO's side on the problem in `name`.f90, and a note. `error` judges a Table."""
    objects, source = library(), Path(__file__).resolve().with_name(f"{name}.f90")
    with TemporaryDirectory() as folder:
        program = Path(folder) / name
        subprocess.run(["gfortran", "-O2", "-fopenmp", source, *objects, "-o", program], cwd=folder, check=True)
        tol = loosest(lambda tol: run(program, constants + CONSTANTS.format(tol=tol)).answer, error)
        constants += CONSTANTS.format(tol=tol)
        timed, whole, idle = race(ours, partial(run, program, constants), partial(run, program, constants + "NMX=1\n"))
    note = (
        f"It has exact Jacobians and tolerances of {tol:g}, looks for folds and branch points, and is compiled "
        "beforehand. Its time is by its own clock, and includes writing one line per point. The "
        f"{1e3 * idle.seconds:.1f} ms of a run of one point are taken off, as the cost of starting."
    )
    return timed, Side("AUTO-07p", whole.seconds - idle.seconds, error(whole.answer), PEER_ERROR), note
