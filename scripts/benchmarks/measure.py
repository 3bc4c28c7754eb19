"""Timing, memory, and the rows of the report."""

import gc
import json
import os
import subprocess
import sys
import tracemalloc
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

# A race goes on for this many seconds, but within these numbers of rounds.
SECONDS, FEWEST, MOST = 3.0, 3, 41
# nlbeam's default tol. An answer further than this from its reference is wrong, however fast.
TOL = 1e-8


class Skipped(Exception):
    """A peer is missing. The message says how to get it."""


class Timed(NamedTuple):
    seconds: float
    answer: Any


@dataclass(frozen=True)
class Side:
    """A median time and the error of the answer, which is wrong above `allowed`."""

    name: str
    seconds: float
    error: float | None = None
    allowed: float = TOL

    @property
    def wrong(self):
        return self.error is not None and not self.error <= self.allowed


@dataclass(frozen=True)
class Row:
    """`ours` beside `other`. The target is met when ours takes at most `target` times as long, and `also` holds."""

    job: str
    ours: Side
    other: Side
    target: float | None
    note: str = ""
    also: bool = True

    @property
    def ratio(self):
        return self.ours.seconds / self.other.seconds

    @property
    def verdict(self):
        if self.ours.wrong or self.other.wrong:
            return "WRONG ANSWER"
        if self.target is None:
            return "-"
        return "met" if self.ratio <= self.target and self.also else "missed"


def race(*runs, rounds=FEWEST):
    """The median time and the answer of each function, warm. They take turns, so that noise hits all alike."""
    answers, times = [run() for run in runs], [[] for _ in runs]
    began = perf_counter()
    while len(times[0]) < rounds or (len(times[0]) < MOST and perf_counter() - began < SECONDS):
        for run, taken in zip(runs, times, strict=True):
            gc.collect()  # no side pays for the other's garbage
            start = perf_counter()
            run()
            taken.append(perf_counter() - start)
    return [Timed(median(taken), answer) for taken, answer in zip(times, answers, strict=True)]


def difference(values, reference):
    """The largest error, relative to the largest value."""
    return float(np.abs(np.subtract(values, reference)).max() / np.abs(reference).max())


def peer(module):
    """A peer's module, if it can be imported."""
    try:
        return import_module(module)
    except (ImportError, RuntimeError) as error:  # openseespy raises the latter when it lacks a library
        advice = 'Run pip install -e ".[bench]". OpenSees also needs libblas3 and liblapack3.'
        raise Skipped(f"{module} cannot be imported. {advice}") from error


def allocated(run):
    """The most bytes that Python and NumPy hold at once for this call."""
    gc.collect()
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def resident_peak():
    """The most bytes of memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would include the parent's peak
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def python(*words, **variables):
    """The output of a new Python process, which sees no compilation cache of the user's."""
    environment = {key: value for key, value in os.environ.items() if not (key.startswith("JAX_") and "CACHE" in key)}
    here = Path(__file__).parent
    done = subprocess.run([sys.executable, *words], cwd=here, env=environment | variables, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(words)} failed:\n{done.stderr.decode()}")
    return done.stdout.decode()


def fresh(module, call):
    """The value of `module.call` in a new process."""
    return json.loads(python("-c", f"import json, {module}; print(json.dumps({module}.{call}))").splitlines()[-1])
