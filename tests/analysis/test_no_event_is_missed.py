"""On random structures, the count of unstable directions changes only at reported events.

The counts come from a second source: the Hessian of a discrete rod's energy, along a path that is solved on its own.
"""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq
from specimens import PUSH, beam, quick, random_frame

import nlbeam as nb

LINKS = 240


def discrete_count(load, EA, foundation, brace, spring, taper):
    """Of a straight chain of links between two pins, in the sideways displacements of its joints."""
    h, stretch = 1 / LINKS, 1 - load / EA
    angles = np.diff(np.eye(LINKS + 1), axis=0)[:, 1:-1] / (h * stretch)
    bends, s = np.diff(angles, axis=0), np.arange(1, LINKS) * h
    hessian = (bends.T * (1 + taper * s) / h) @ bends - load * stretch * h * angles.T @ angles
    hessian += np.diag(foundation * h + spring * np.isclose(s, brace))
    return int((np.linalg.eigvalsh(hessian) < 0).sum())


@settings(quick, max_examples=12)
@given(
    st.integers(36, 260),
    st.sampled_from([0, 40, 400]),
    st.integers(1, 9),
    st.sampled_from([0, 30, 200]),
    st.integers(0, 2),
)
def test_columns_that_buckle_and_straighten(EA, foundation, tenths, spring, taper):
    supports = [nb.Pin(0), nb.Roller(1), *[nb.Support(tenths / 10, ky=spring)] * bool(spring)]
    column = beam(supports, PUSH, section=nb.Section((1, 1 + taper / 2), EA), foundation=foundation)
    path = nb.trace(column, "elastica", until=0.85 * EA, min_points=40)
    events = np.array([event.load_factor for event in path.events])
    for load, unstable in zip(path.load_factors, path.unstable, strict=True):
        if (np.abs(events - load) > 0.003 * EA).all():
            assert unstable == discrete_count(load, EA, foundation, tenths / 10, spring, taper / 2)


@settings(quick, max_examples=6)
@given(st.integers(200, 10_000))
def test_frames_that_snap_and_sway(seed):
    frame, until = random_frame(seed)
    path = nb.trace(frame, "elastica", until=[until, 40, -40], min_points=150, max_points=150)
    events = {event.load_factor for event in path.events}
    # Counted afresh at each point, from its own Jacobian and not from the step on which it lies.
    points = path._search.args[0].points()
    counts = [None if point.z[-1] in events else point.system.linearise(point.z[None]).count for point in points]
    assert len(counts) == 150
    assert all(None in pair or pair[0] == pair[1] for pair in pairwise(counts))


@pytest.mark.parametrize("pull", [30, 3000])
def test_a_strut_buckles_beside_a_taut_span(pull):
    """The taut span has long cells, and restrains the strut by its stiffness against turning."""
    loads = [nb.Force(1, fx=pull + 1), nb.Force(2, fx=-1)]
    beam = nb.Beam(2, nb.Section(1), [nb.Pin(0), nb.Roller(1), nb.Roller(2)], loads)
    path = nb.trace(beam, "elastica", until=70)

    def stiffness(P):
        k, taut = np.sqrt([P, pull * P])
        return k**2 * np.sin(k) + (np.sin(k) - k * np.cos(k)) * taut**2 / (taut / np.tanh(taut) - 1)

    assert [event.load_factor for event in path.events] == approx(
        [brentq(stiffness, *bracket) for bracket in ((10, 21), (40, 61))], rel=1e-8
    )
    assert path.unstable[-1] == 2
