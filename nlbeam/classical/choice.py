"""Which releases leave a sound, statically determinate structure."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from nlbeam.arrays import Array
from nlbeam.classical.null_space import null_space
from nlbeam.classical.releases import Freed, Release, is_hinged, locate, readings, release_of
from nlbeam.classical.statics import Statics
from nlbeam.errors import ConvergenceError, MechanismError, ModelError
from nlbeam.structure.members import Bar

# The working is dense: a unit state for each redundant, and a full flexibility matrix.
MOST_REDUNDANTS = 2_000
MOST_ENTRIES = 20_000_000
# The release that an engineer prefers is taken while it is this far from a mechanism, beside the safest one.
SOUND_ENOUGH = 0.1
# A force whose share in the remaining states of self-stress is below this follows from statics.
DETERMINATE = 1e-9
# Candidates that are weighed at once.
BLOCK = 64


def check_size(statics: Statics) -> None:
    if statics.degree > MOST_REDUNDANTS or statics.degree * statics.size > MOST_ENTRIES:
        raise ModelError(
            f"The structure has {statics.degree:,} redundants among {statics.size:,} forces, which is too many for "
            "the force method's full matrices. Use solve(structure, 'linear')."
        )


class Choice:
    """A force can be freed if some state of self-stress has it, while those freed before it are zero."""

    def __init__(self, statics: Statics) -> None:
        self.statics = statics
        self.layout = statics.network.layout
        degree = statics.degree
        check_size(statics)
        # Moments count as forces at the arm of a typical span, so that the two can be compared.
        self.arm = statics.network.length.sum() / (degree + 1)
        self.self_stress = _self_stress(statics, self.arm) if degree else np.zeros((statics.size, 0))
        if self.self_stress.shape[1] != degree:
            raise ConvergenceError("The structure is so nearly a mechanism that its redundants are lost in round-off.")

    def checked(self, releases: Sequence[Release]) -> list[Freed]:
        """The user's releases, located. They must make the structure determinate, and no mechanism."""
        freed = [locate(release, self.layout) for release in releases]
        degree = self.statics.degree
        seen: dict[Freed, Release] = {}
        for force, release in zip(freed, releases, strict=True):
            if force in seen:
                raise ModelError(f"{release!r} frees the same force as {seen[force]!r} before it. Remove one.")
            seen[force] = release
        sound = self._sound_count(freed)
        if sound < len(freed):
            raise MechanismError(self._mechanism(releases, freed, sound))
        if len(freed) < degree:
            raise ModelError(
                f"Too few releases: the degree of indeterminacy is {degree}, and {len(freed)} are given. "
                f"Add {degree - len(freed)}, such as {self._examples(freed, degree - len(freed))}."
            )
        return freed

    def completed(self, given: list[Freed]) -> list[Freed]:
        """The sound releases `given`, and then as many more as make the structure determinate."""
        degree = self.statics.degree
        candidates = given + self._candidates()
        if len(given) == degree:
            return given
        shares = self._shares(candidates)
        taken = linalg.qr(shares[: len(given)].T, mode="economic")[0].T
        chosen = list(range(len(given)))
        while len(chosen) < degree:
            shares = _beside(shares, taken)
            least = SOUND_ENOUGH * np.linalg.norm(shares, axis=1).max()
            for first in range(0, len(candidates), BLOCK):
                if len(chosen) < degree:
                    picks, added = _independent(_beside(shares[first : first + BLOCK], taken), least)
                    taken = np.vstack([taken, *added])
                    chosen = chosen + [first + pick for pick in picks]
        return [candidates[pick] for pick in sorted(chosen)]

    def _shares(self, freed: list[Freed]) -> Array:
        """Each force in each state of self-stress."""
        weights = np.array([1 / self.arm if force.component == 2 else 1.0 for force in freed])
        return weights[:, None] * (readings(self.statics, freed)[0] @ self.self_stress)

    def _sound_count(self, freed: list[Freed]) -> int:
        """How many can be freed in turn before one leaves a mechanism."""
        if not freed or not self.statics.degree:
            return 0
        pivots = np.abs(np.diag(linalg.qr(self._shares(freed).T, mode="r")[0]))
        return int(np.argmin(np.append(pivots > DETERMINATE, False)))

    def _mechanism(self, releases: Sequence[Release], freed: list[Freed], sound: int) -> str:
        degree = self.statics.degree
        culprit = releases[sound]
        if len(freed) > degree:
            return (
                f"Too many releases: the degree of indeterminacy is {degree}, and {len(freed)} are given, "
                f"which leaves a mechanism. Remove {len(freed) - degree}, starting with {culprit!r}."
            )
        return (
            f"{culprit!r} leaves a mechanism: {'once the releases before it are made, ' if sound else ''}the structure "
            f"needs that force to stand. Free another in its place, such as {self._examples(freed[:sound], 1)}."
        )

    def _examples(self, given: list[Freed], count: int) -> str:
        more = self.completed(given)[len(given) :]
        return ", ".join(repr(release_of(force, self.layout)) for force in more[: min(count, 6)])

    def _candidates(self) -> list[Freed]:
        """In an engineer's order. Hinges and cut bars come early, since their unit states stay local."""
        layout = self.layout
        fx, fy, m = ([Freed(i, dof=dof) for dof in sorted(layout.springs) if dof % 3 == i] for i in range(3))
        is_bar = [isinstance(layout.geometry.members[name], Bar) for name in layout.member]
        over_supports = []
        corners = []
        for joint, ends in enumerate(map(layout.joint_ends, range(layout.joints))):
            rigid = [Freed(2, *end) for end in sorted(ends, key=lambda end: end[1]) if not is_hinged(layout, *end)]
            if joint in layout.supported and len(rigid) > 1:
                over_supports += [force for force in rigid if not is_bar[force.segment]]
            elif joint < len(layout.node_joint):
                corners += rigid
        segments = range(len(is_bar))
        bars = [Freed(0, i) for i in reversed(segments) if is_bar[i]]
        cuts = [Freed(component, i) for component in (0, 1) for i in segments if not is_bar[i]]
        return m + over_supports + bars + fx[::-1] + corners + fy[::-1] + cuts


def _self_stress(statics: Statics, arm: float) -> Array:
    """Sets of forces (unknown, state) that are in balance with no load."""
    is_moment = np.concatenate([np.arange(statics.inner), statics.restraints]) % 3 == 2
    rows = sparse.diags_array(np.where(statics.network.is_rotation[statics.dofs], 1 / arm, 1.0))
    columns = sparse.diags_array(np.where(is_moment, arm, 1.0))
    return columns @ null_space(rows @ statics.matrix @ columns, statics.degree)


def _beside(rows: Array, taken: Array) -> Array:
    """The part of each row that the orthonormal rows `taken` do not span."""
    return rows - rows @ taken.T @ taken


def _independent(rows: Array, least: float) -> tuple[list[int], list[Array]]:
    """In order, the rows that add this much to those before, and the direction that each adds."""
    picks = []
    added = []
    for i in range(len(rows)):
        if (size := np.linalg.norm(rows[i])) >= least:
            picks.append(i)
            added.append(rows[i] / size)
            rows = _beside(rows, added[-1][None])
    return picks, added
