"""Curves of events, beside the path that finds their first point."""

import numpy as np
from measure import Row, Side, difference, race

import nlbeam as nb

POINTS, MOST_PATHS = 30, 10
# Of a cantilevered pipe with a quarter of its mass in the fluid.
PIPE_FLUTTER = 6.21434253412
BECK = 20.05095361897


def beside_path(job, path, curve, error, note):
    event = path().events[-1]
    ours, other = race(lambda: curve(event), path)
    return Row(
        f"{job}, {POINTS} points",
        Side("nlbeam", ours.seconds, error(ours.answer) if len(ours.answer) >= POINTS else np.inf),
        Side("one path to the event", other.seconds),
        MOST_PATHS,
        note,
    )


def arch(rise):
    load = nb.Distributed(qy=lambda s: -0.01 * np.pi**4 * np.sin(np.pi * s))
    section = nb.Section(1, 4e4)
    return nb.Beam(1, section, [nb.Pin(0), nb.Pin(1)], [load], imperfection=lambda s: 0.01 * rise * np.sin(np.pi * s))


def bifurcations():
    return beside_path(
        "`trace_event` of an arch's bifurcation",
        lambda: nb.trace(arch(3), "von_karman", until="bifurcation"),
        lambda event: nb.trace_event(event, arch, 3, 2.1, min_points=POINTS),
        lambda curve: difference(curve.load_factors, curve.parameters + 3 * np.sqrt(curve.parameters**2 - 4)),
        "The parameter is the rise. The curve crosses that of the folds, and that place is located too.",
    )


def beck(foundation):
    section = nb.Section(1, mass=1)
    return nb.Beam(1, section, [nb.Clamp(0)], [nb.Force(1, fx=-1, follower=True)], foundation=foundation)


def undamped_flutter():
    return beside_path(
        "`trace_event` of Beck's flutter",
        lambda: nb.trace(beck(0), "elastica", until="flutter"),
        lambda event: nb.trace_event(event, beck, 0, 100, min_points=POINTS),
        lambda curve: difference(curve.load_factors, BECK),
        "The parameter is a foundation, which leaves the load as it is.",
    )


def pipe():
    def rates(x, y, p):
        return [y.slope, y.M, y.Q, -(p.flow**2) * y.M - 2 * p.share**0.5 * p.flow * y.dot.slope - y.ddot.w]

    guess = dict.fromkeys(["w", "slope", "M", "Q"], 0)
    return nb.BVP(rates, lambda a, b, p: [a.w, a.slope, b.M, b.Q], (0, 1), guess, parameters={"flow": 1, "share": 0.1})


def damped_flutter():
    problem = pipe()
    return beside_path(
        "`trace_event` of a pipe's flutter, as a `BVP`",
        lambda: problem.trace("flow", until="flutter"),
        lambda event: problem.trace_event(event, "share", until=0.25, min_points=POINTS),
        lambda curve: difference(curve.load_factors[-1], PIPE_FLUTTER),
        "The parameter is the fluid's share of the mass. The error is that of the last point.",
    )
