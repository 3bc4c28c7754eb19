"""Compiling and running AUTO-07p on the cantilever, without its Python front end."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np
from measure import Skipped

# With no weight on the state (THU), a step of the arc length is a step of the load. IID=0 turns the log off.
CONSTANTS = """\
NDIM=4, IPS=4, IRS=0, NBC=4, NINT=0, NPAR=3, ICP=[1, 2, 3], JAC=1
NTST=6, NCOL=4, IAD=3, ILP=1, ISP=2, ISW=1, MXBF=0
DS={step}, DSMIN={step}, DSMAX={step}, IADS=0, THL={{}}, THU={{1: 0.0, 2: 0.0, 3: 0.0, 4: 0.0}}
EPSL={tol:e}, EPSU={tol:e}, EPSS=1e-6, ITMX=8, ITNW=7, NWTN=3
NMX={steps}, NPR=100000, IID=0, IPLT=0
"""


@dataclass(frozen=True)
class Run:
    """One set of constants, in a folder of its own."""

    program: Path
    folder: Path

    def __call__(self):
        # On so small a problem, threads only slow AUTO down.
        options = {"cwd": self.folder, "env": os.environ | {"OMP_NUM_THREADS": "1"}, "stdout": subprocess.DEVNULL}
        with open(self.folder / "constants") as constants:
            subprocess.run([self.program], stdin=constants, check=True, **options)
        return self

    def read(self):
        """The loads, and the tip's (ux, uy) at each."""
        lines = map(str.split, (self.folder / "fort.7").read_text().splitlines())
        rows = np.array([line for line in lines if line[0] != "0"], float)
        return rows[:, 4], rows[:, -2:].T


@dataclass(frozen=True)
class Auto:
    program: Path
    last_load: float
    points: int

    def prepared(self, tol, steps=None):
        folder = Path(mkdtemp(dir=self.program.parent))
        text = CONSTANTS.format(step=self.last_load / self.points, tol=tol, steps=steps or self.points + 1)
        (folder / "constants").write_text(text)
        return Run(self.program, folder)


def library():
    """AUTO's object files, found through AUTO_DIR or beside its launcher."""
    launcher = shutil.which("auto-07p")
    home = os.environ.get("AUTO_DIR") or (launcher and Path(launcher).resolve().parents[1] / "lib" / "auto-07p")
    objects = sorted(Path(home).glob("lib/*.o")) if home else []
    if not objects or not shutil.which("gfortran"):
        raise Skipped("AUTO-07p or gfortran is missing. Install Debian's auto-07p and gfortran, or set AUTO_DIR.")
    return objects


@contextmanager
def compiled_auto(last_load, points):
    objects, source = library(), Path(__file__).resolve().with_name("cantilever.f90")
    with TemporaryDirectory() as folder:
        program = Path(folder) / "cantilever"
        subprocess.run(["gfortran", "-O2", "-fopenmp", source, *objects, "-o", program], cwd=folder, check=True)
        yield Auto(program, last_load, points)
