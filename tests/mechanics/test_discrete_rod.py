"""The count of unstable directions in space, against the energy of a chain of rigid links."""

from math import inf, pi

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

import nlbeam as nb

pytestmark = pytest.mark.filterwarnings("ignore::nlbeam.UnstableWarning")

# The chain errs as 1/LINKS², so the states are taken well away from the events.
LINKS = 14
STRIP = nb.Section(6, EIy=1, GJ=1.3)


class Chain:
    """An inextensible Rod of length 1 that is clamped at its start, close to one of its states.

    Its freedoms are small turns of the sections at the middles of the links, and of the one at the end.
    """

    def __init__(self, state):
        self.rod = state.structure
        self.state = state
        s = np.append((np.arange(LINKS) + 0.5) / LINKS, 1)
        self.gaps = np.diff(s, prepend=0)
        self.sections = (state.orientation(s) * Rotation.from_rotvec(np.outer(s, self.rod.curvature))).as_matrix()
        self.end = next((support for support in self.rod.supports if support.at == 1), nb.Support(1))

    def turned(self, turns):
        return Rotation.from_rotvec(turns.reshape(-1, 3)).as_matrix().reshape(len(turns), -1, 3, 3) @ self.sections

    def tip(self, turns):
        return self.turned(turns)[:, :-1, :, 0].sum(axis=1) / LINKS

    def energy(self, turns):
        """For each row of `turns`. The reaction at the end counts as a load, as a Lagrange multiplier does."""
        axes = self.turned(turns)
        before = np.concatenate([np.broadcast_to(np.eye(3), (len(axes), 1, 3, 3)), axes[:, :-1]], axis=1)
        bends = Rotation.from_matrix((before.swapaxes(-1, -2) @ axes).reshape(-1, 3, 3)).as_rotvec()
        strains = bends.reshape(len(axes), -1, 3) / self.gaps[:, None] - self.rod.curvature
        section = self.rod.section
        energy = strains**2 @ [section.GJ, section.EIy, section.EI] @ self.gaps / 2
        links = axes[:, :-1, :, 0] / LINKS
        tip = links.sum(axis=1)
        for load in self.rod.loads:
            factor = 1 if load.constant else self.state.load_factor
            if isinstance(load, nb.Force):
                energy -= factor * (tip + axes[:, -1, :, 1:] @ load.offset) @ [load.fx, load.fy, load.fz]
            elif isinstance(load, nb.Distributed):
                points = links.cumsum(axis=1) - links / 2 + axes[:, :-1, :, 1:] @ load.offset
                energy -= factor * points.mean(axis=1) @ [load.qx, load.qy, load.qz]
        return energy - tip @ self.state.reaction(1)[:3] if self.end in self.rod.supports else energy

    def unstable(self):
        step = 1e-3
        steps = step * np.eye(3 * (LINKS + 1))
        i, j = np.triu_indices(len(steps))
        hessian = np.zeros_like(steps)
        hessian[j, i] = hessian[i, j] = sum(
            a * b * self.energy(a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)
        ) / (4 * step**2)
        slopes = np.hstack([self.tip(steps) - self.tip(-steps), steps[:, -3:]]).T
        held = [getattr(self.end, key) == inf for key in ("kx", "ky", "kz", "krx", "kry", "kr")]
        free = null_space(slopes[held]) if any(held) else np.eye(len(steps))
        return int((np.linalg.eigvalsh(free.T @ hessian @ free) < 0).sum())


def rod(*loads, end=None, **more):
    return nb.Rod(1, STRIP, [nb.Clamp(0), *filter(None, [end])], loads, **more)


SLEEVE = nb.Support(1, ky=inf, kz=inf, krx=inf, kry=inf, kr=inf)
RODS = {
    "on edge": (rod(nb.Force(1, fx=-1, fy=-0.3, offset=(0.1, 0))), 25),
    "curved": (rod(nb.Distributed(qx=-1, qy=1, offset=(-0.2, 0)), curvature=(0, 0, -1)), 40),
    "twisted": (rod(nb.Force(1, fx=-1), nb.Settlement(1, rx=1.5 * pi, constant=True), end=SLEEVE), 140),
}


@pytest.mark.parametrize("name", RODS)
def test_the_count_between_the_events_of_a_path(name):
    structure, until = RODS[name]
    path = nb.trace(structure, "elastica", until=until, min_points=10)
    edges = np.array([0, *(event.load_factor for event in path.events), until])
    states = [path.at(factor)[0] for factor in (edges[:-1] + edges[1:]) / 2]
    assert len({state.unstable for state in states}) > 1
    assert [state.unstable for state in states] == [Chain(state).unstable() for state in states]


def test_the_count_on_branches_that_leave_the_plane():
    events = nb.trace(RODS["on edge"][0], "elastica", until=12, min_points=3).events
    states = [nb.switch(event, until=(nb.Probe("ux", 1), -0.75), min_points=3)[-1] for event in events]
    assert [state.unstable for state in states] == [Chain(state).unstable() for state in states] == [0, 1]
