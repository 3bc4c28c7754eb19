"""Timing, memory, and the rows of the report."""

import gc
import json
import os
import subprocess
import sys
import tracemalloc
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

# A race goes on for this many seconds, but within these numbers of rounds.
SECONDS, FEWEST, MOST = 2.0, 3, 41
# nlbeam's default tol. An answer further than this from its reference is wrong, however fast.
TOL = 1e-8
# A peer runs at the loosest of these tolerances that leaves an error of about 1e-7.
TOLERANCES, PEER_ERROR = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7), 2e-7


class Skipped(Exception):
    """A peer is missing. The message says how to get it."""


class Timed(NamedTuple):
    """A run that has a clock of its own returns this, and `race` believes it."""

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
    # Whether `other` is a smaller job of our own. The ratio is then worded as a time, and else as a speed.
    growth: bool = False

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


def race(*runs, rounds=FEWEST, seconds=SECONDS):
    """The median time and the answer of each function, warm. They take turns, so that noise hits all alike."""
    answers, times = [_timed(run).answer for run in runs], [[] for _ in runs]
    began = perf_counter()
    while len(times[0]) < rounds or (len(times[0]) < MOST and perf_counter() - began < seconds):
        for run, taken in zip(runs, times, strict=True):
            taken.append(_timed(run).seconds)
    return [Timed(median(taken), answer) for taken, answer in zip(times, answers, strict=True)]


def _timed(run):
    gc.collect()  # no side pays for the other's garbage
    start = perf_counter()
    answer = run()
    return answer if isinstance(answer, Timed) else Timed(perf_counter() - start, answer)


def loosest(run, error):
    """The loosest tolerance at which a peer is accurate enough."""
    return next((tol for tol in TOLERANCES if error(run(tol)) <= PEER_ERROR), TOLERANCES[-1])


def beside_solve_bvp(job, ours, theirs, error, *, target, note):
    """The row of one solve. `theirs` takes the tolerance of `solve_bvp`."""
    tol = loosest(theirs, error)
    our, their = race(ours, partial(theirs, tol))
    return Row(
        job,
        Side("nlbeam", our.seconds, error(our.answer)),
        Side("`solve_bvp`", their.seconds, error(their.answer), PEER_ERROR),
        target,
        f"`solve_bvp` has tol = {tol:g}. {note}",
    )


def difference(values, reference):
    """The largest error, relative to the largest value."""
    return float(np.abs(np.subtract(values, reference)).max() / np.abs(reference).max())


def line(*cells):
    """Print a row of a table in Markdown."""
    print(f"| {' | '.join(cells)} |", flush=True)


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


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
    """The output of a new Python process, which does not see JAX's own compilation cache."""
    environment = {key: value for key, value in os.environ.items() if not (key.startswith("JAX_") and "CACHE" in key)}
    here = Path(__file__).parent
    done = subprocess.run([sys.executable, *words], cwd=here, env=environment | variables, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(words)} failed:\n{done.stderr.decode()}")
    return done.stdout.decode()


def fresh(module, call, **variables):
    """The value of `module.call` in a new process."""
    code = f"import json, {module}; print(json.dumps({module}.{call}))"
    return json.loads(python("-c", code, **variables).splitlines()[-1])
