"""Lee's frame through both of its limit loads."""

import numpy as np
from measure import Row, Side, peer, race
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import nlbeam as nb

SIDE, LOADED, EI, EA = 120.0, 24.0, 1440.0, 4320.0
# The load's sideways movement grows through both limit loads, and is just past the second at this value.
LAST_UX = 92.0
# The mesh leaves errors of 1.4e-6 and 5.4e-6 in the two limit loads.
ELEMENTS, PEER_ERROR = 1280, 6e-6
# (degree of freedom, value to reach, steps). ux cannot lead from the start, where it stands still, and uy turns back
# after the first limit load. Steps twice as long diverge.
STAGES = (2, -54.0, 27), (1, LAST_UX, 100)


def nlbeam_folds():
    nodes = {"foot": (0, 0), "knee": (0, SIDE), "tip": (SIDE, SIDE)}
    section, load = nb.Section(EI, EA), ("beam", LOADED)
    members = {"column": nb.Member("foot", "knee", section), "beam": nb.Member("knee", "tip", section)}
    frame = nb.Frame(nodes, members, [nb.Pin("foot"), nb.Pin("tip")], [nb.Force(load, fy=-1)])
    return nb.trace(frame, "elastica", until=(nb.Probe("ux", load), LAST_UX)).events


def misfit(unknowns):
    """Shoot from the foot with (rotation, reaction fx, reaction fy, load), and return what is amiss at the tip."""
    rotation, fx, fy, load = unknowns

    def rates(s, state, fy):  # state = x, y, angle, moment
        cos, sin = np.cos(state[2]), np.sin(state[2])
        stretch = 1 - (fx * cos + fy * sin) / EA
        return [stretch * cos, stretch * sin, state[3] / EI, stretch * (fy * cos - fx * sin)]

    state = np.array([0, 0, np.pi / 2 + rotation, 0])
    for length, corner, force in (SIDE, 0, fy), (LOADED, np.pi / 2, fy), (SIDE - LOADED, 0, fy - load):
        state[2] -= corner
        state = solve_ivp(rates, (0, length), state, "DOP853", args=(force,), rtol=1e-13, atol=1e-13).y[:, -1]
    return (state[[0, 1, 3]] - [SIDE, SIDE, 0]) / SIDE


def reference_limit(near):
    """The limit load where the shooting equations turn singular. The solution `near` serves only as a first guess."""

    def equations(unknowns):
        jacobian = [misfit(unknowns + 1e-30j * direction).imag * 1e30 for direction in np.eye(4)[:3]]
        return [*misfit(unknowns), np.linalg.det(jacobian)]

    guess = np.round([near.rotation("foot"), *near.reaction("foot")[:2], near.load_factor], 2)
    root, report, *_ = fsolve(equations, guess, xtol=1e-12, full_output=True)
    return root[3] if np.abs(report["fvec"][:3]).max() < 1e-11 else np.nan


def opensees_model(ops):
    """Build the frame, and return the loaded node."""
    half = ELEMENTS // 2
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for i in range(ELEMENTS + 1):
        ops.node(i, SIDE * max(i - half, 0) / half, SIDE * min(i, half) / half)
    ops.fix(0, 1, 1, 0)
    ops.fix(ELEMENTS, 1, 1, 0)
    ops.geomTransf("Corotational", 1)
    for i in range(ELEMENTS):
        ops.element("elasticBeamColumn", i + 1, i, i + 1, EA, 1.0, EI, 1)
    loaded = half + round(half * LOADED / SIDE)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(loaded, 0.0, -1.0, 0.0)
    return loaded


def opensees_limits(ops):
    loaded = opensees_model(ops)
    ops.constraints("Plain")
    ops.numberer("Plain")  # the nodes are already in the best order
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 0.1, 15)  # two iterations for most steps, which is enough for the mesh's accuracy
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    rising, falling = (controlled(ops, loaded, *stage) for stage in STAGES)
    return [peak(rising), -peak(-falling)]


def controlled(ops, node, freedom, target, steps):
    """The load factor after each step of displacement control."""
    ops.integrator("DisplacementControl", node, freedom, (target - ops.nodeDisp(node, freedom)) / steps)
    loads = []
    for _ in range(steps):
        if ops.analyze(1):
            raise RuntimeError("OpenSees did not converge on Lee's frame.")
        loads.append(ops.getLoadFactor(1))
    return np.array(loads)


def peak(values):
    """The largest of evenly spaced values, refined by a polynomial through its neighbours."""
    top = int(np.argmax(values))
    near = np.arange(max(top - 3, 0), min(top + 4, len(values)))
    curve = np.polynomial.Polynomial.fit(near, values[near], len(near) - 1)
    return curve(np.linspace(top - 1, top + 1, 20001)).max()


def beside_opensees():
    ops = peer("openseespy.opensees")
    ours, theirs = race(nlbeam_folds, lambda: opensees_limits(ops))
    exact = np.array([reference_limit(event.solution) for event in ours.answer])
    found = [event.load_factor for event in ours.answer]
    both = [event.kind for event in ours.answer] == ["fold", "fold"]
    return Row(
        "Lee's frame, both limit loads",
        Side("nlbeam", ours.seconds, np.abs(found / exact - 1).max() if both else np.inf),
        Side("OpenSees", theirs.seconds, np.abs(theirs.answer / exact - 1).max() if both else None, PEER_ERROR),
        target=1 / 25,
        note=f"OpenSees has {ELEMENTS:,} corotational elements and a banded solver, takes "
        f"{sum(stage[2] for stage in STAGES)} steps of displacement control, and has its limit loads interpolated "
        "between them. Both sides stop at the same state. The reference is found by shooting with SciPy.",
    )
