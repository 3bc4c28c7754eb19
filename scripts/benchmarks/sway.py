"""A tall frame of elastica members, in sway under gravity. Each side reads the roof's displacements."""

from functools import partial
from itertools import pairwise

import numpy as np
from building import BAY, EA, EI, FLOOR_LOAD, WIND
from frames import MEDIUM, frame_of
from measure import Row, Side, difference, peer, race

import nlbeam as nb

ELEMENTS, PEER_ERROR = 8, 1e-3
# The error of OpenSees is a series in the square of the element's length, and these meshes remove two of its terms.
REFERENCE_ELEMENTS, REFERENCE_ERROR = (4, 8, 16), 1e-7


def with_nlbeam():
    solution = nb.solve(frame_of(MEDIUM), "elastica")
    return [(solution.ux(f"n{node}"), solution.uy(f"n{node}")) for node in MEDIUM.watched]


def opensees_model(ops, building, elements):
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Corotational", 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    points = building.points
    for node, point in enumerate(points):
        ops.node(node, *point)
    for node in building.ground:
        ops.fix(node, 1, 1, 1)
    for node in building.windward:
        ops.load(node, WIND, 0.0, 0.0)
    beams = building.beams
    for member, (a, b) in enumerate(beams + building.columns):
        first = len(points) + member * elements
        inner = range(first, first + elements - 1)
        for node, point in zip(inner, np.linspace(points[a], points[b], elements + 1)[1:-1].tolist(), strict=True):
            ops.node(node, *point)
        for tag, ends in enumerate(pairwise([a, *inner, b]), first):
            ops.element("elasticBeamColumn", tag, *ends, EA, 1.0, EI, 1)
        if member < len(beams):
            load_floor(ops, a, inner, b, BAY / elements)


def load_floor(ops, start, inner, end, length):
    """As consistent nodal loads, since a load on a corotational element would turn with it."""
    force = FLOOR_LOAD * length
    ops.load(start, 0.0, force / 2, force * length / 12)
    ops.load(end, 0.0, force / 2, -force * length / 12)
    for node in inner:
        ops.load(node, 0.0, force, 0.0)


def with_opensees(elements=ELEMENTS, last_change=1e-3):
    ops = peer("openseespy.opensees")
    opensees_model(ops, MEDIUM, elements)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("SparseSYM")
    ops.test("NormDispIncr", last_change, 25)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    if ops.analyze(1):
        raise RuntimeError("OpenSees did not converge on the tall frame.")
    return np.array([ops.nodeDisp(node)[:2] for node in MEDIUM.watched])


def extrapolated():
    coarse, middle, fine = (with_opensees(elements, last_change=1e-8) for elements in REFERENCE_ELEMENTS)
    return (64 * fine - 20 * middle + coarse) / 45


def beside_opensees():
    error = partial(difference, reference=extrapolated())
    ours, theirs = race(with_nlbeam, with_opensees)
    return Row(
        f"Elastica frame in sway, {MEDIUM.members:,} members",
        Side("nlbeam", ours.seconds, error(ours.answer), REFERENCE_ERROR),
        Side("OpenSees", theirs.seconds, error(theirs.answer), PEER_ERROR),
        target=1 / 2,
        note=f"OpenSees has {ELEMENTS} corotational elements a member and its symmetric sparse solver. It takes the "
        "whole load in one step, and does not check stability. The reference is extrapolated from three of its meshes.",
    )
