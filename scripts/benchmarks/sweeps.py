"""Sweeps of the elastica cantilever beside a loop of `solve_bvp`, and a fold's curve beside paths to that fold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from cantilever import NODES
from measure import PEER_ERROR, Row, Side, loosest, race
from scipy.integrate import solve_bvp

import nlbeam as nb

TIP = {"ux": nb.Probe("ux", "end"), "uy": nb.Probe("uy", "end")}
# The reference is collocation too, with a tolerance at which its error is below 1e-11.
REFERENCE_TOL = 1e-9
FOLD_POINTS, RISES, EA = 30, (0.1, 0.4), 100.0


@dataclass(frozen=True)
class Study:
    """Over tip forces P and a second parameter. `rates` are those of the rotation, the moment, ux and uy."""

    build: Callable
    rates: Callable
    forces: np.ndarray
    values: np.ndarray

    def sweep(self):
        data = nb.sweep(self.build, {"P": self.forces, "p": self.values}, TIP, "elastica")
        return np.stack([data.ux.values, data.uy.values], axis=-1)

    def loop(self, tol, every=1):
        """Each case starts from the mesh and state of the force before it, and the first from the value before."""
        first, tips = (np.linspace(0, 1, NODES), np.zeros((4, NODES))), []
        for p in self.values[::every]:
            start, row = first, []
            for P in self.forces:
                found = solve_bvp(partial(self.rates, P=P, p=p), conditions, *start, tol=tol, max_nodes=10**5)
                start = found.x, found.y
                first = first if row else start
                row.append(found.y[2:, -1])
            tips.append(row)
        return np.swapaxes(tips, 0, 1)

    def judge(self, every=1):
        """The error of an answer. It is checked at every so many values of the second parameter."""
        reference = self.loop(REFERENCE_TOL, every)

        def error(tips, *, lenient=False):
            sizes = np.abs(reference).max(axis=None if lenient else -1, keepdims=True)
            return float((np.abs(tips[:, ::every] - reference) / sizes).max()) if np.isfinite(tips).all() else np.inf

        return error


def conditions(a, b):
    return np.array([a[0], b[1], a[2], a[3]])


def cantilever(EI, P, *loads):
    return nb.Beam(1.0, nb.Section(EI), [nb.Clamp(0.0)], [nb.Force(1.0, fy=-P), *loads])


def cantilever_rates(y, curvature, shear):
    cos = np.cos(y[0])
    return np.array([curvature, shear * cos, cos - 1, np.sin(y[0])])


def loads(forces=40, values=25):
    return Study(
        lambda P, p: cantilever(1.0, P, nb.Distributed(qy=-p)),
        lambda s, y, P, p: cantilever_rates(y, y[1], P + p * (1 - s)),
        np.linspace(0.25, 10, forces),
        np.linspace(0, 10, values),
    )


TAPERS = Study(
    lambda P, p: cantilever(lambda s: (1 - p * s) ** 3, P),
    lambda s, y, P, p: cantilever_rates(y, y[1] / (1 - p * s) ** 3, P),
    np.linspace(0.5, 4, 8),
    np.linspace(0, 0.6, 25),
)
LAWS = Study(
    lambda P, p: cantilever(nb.Law(lambda M: M + p * M**3, inverse=True), P),
    lambda s, y, P, p: cantilever_rates(y, y[1] + p * y[1] ** 3, P),
    np.linspace(0.5, 4, 8),
    np.linspace(0.02, 0.5, 25),
)


def beside_scipy(job, study, target, every=1):
    error = study.judge(every)
    peer_error = partial(error, lenient=True)
    tol = loosest(study.loop, peer_error)
    ours, theirs = race(study.sweep, partial(study.loop, tol))
    return Row(
        f"Sweep of {len(study.forces)} tip forces by {len(study.values)} {job}",
        Side("nlbeam", ours.seconds, error(ours.answer)),
        Side("`solve_bvp` loop", theirs.seconds, peer_error(theirs.answer), PEER_ERROR),
        target,
        note=f"The loop has tol = {tol:g}, and starts each case from the mesh and state of the nearest one. It detects "
        "no events.",
    )


def loads_beside_scipy():
    return beside_scipy("uniform loads", loads(), 1 / 5, every=4)


def tapers_beside_scipy():
    return beside_scipy("tapers", TAPERS, 1)


def law_beside_scipy():
    return beside_scipy("constants of a cubic law", LAWS, 1 / 3)


def truss(rise):
    nodes = {"a": (-1, 0), "top": (0, rise), "b": (1, 0)}
    bars = {"left": nb.Bar("a", "top", EA), "right": nb.Bar("top", "b", EA)}
    return nb.Frame(nodes, bars, [nb.Pin("a"), nb.Pin("b")], [nb.Force("top", fy=-1)])


def fold_error(answer):
    """The truss's limit load is known in closed form."""
    rises, limits = answer
    length = np.hypot(1, rises)
    exact = 2 * EA * (length ** (2 / 3) - 1) ** 1.5 / length
    return float(np.abs(limits / exact - 1).max()) if len(rises) >= FOLD_POINTS else np.inf


def fold_curve():
    curve = nb.trace_fold(truss, "elastica", *RISES, min_points=FOLD_POINTS)
    return curve.parameters, curve.load_factors


def fold_paths():
    rises = np.linspace(*RISES, FOLD_POINTS)
    paths = (nb.trace(truss(rise), "elastica", until="fold") for rise in rises.tolist())
    return rises, np.array([path.load_factors[-1] for path in paths])


def fold_beside_paths():
    ours, theirs = race(fold_curve, fold_paths)
    return Row(
        f"`trace_fold`, {FOLD_POINTS} points",
        Side("nlbeam", ours.seconds, fold_error(ours.answer)),
        Side(f"{FOLD_POINTS} paths to the fold", theirs.seconds, fold_error(theirs.answer)),
        target=1 / 3,
        note="The parameter is the rise of a truss of two bars. Each path is a plain `trace` to its fold.",
    )
