"""Flutter on one step: where motions begin or cease to grow, though the Jacobian stays regular."""

from functools import cache
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from nlbeam.engine.continuation.step import Mark, Step, Stretch, root_between
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.spectrum.crossing import Crossing, is_clear, newcomers
from nlbeam.engine.spectrum.growth import AtLeast, Growth
from nlbeam.engine.spectrum.motions import Undecided
from nlbeam.engine.spectrum.pencil import Pencil

# Growth is read this far in σ from a fold or a bifurcation, where a motion is neutral.
BESIDE_FLUTTER = 1e-4
# No flutter is looked for within a shorter stretch of σ, nor with more readings on one step.
NARROWEST_FLUTTER = 2e-4
MOST_SPECTRA = 300
# Those stretches are shorter where the parameter is small beside the step, down to this share.
LEAST_SHARE = 1e-6
# A margin that has passed through zero ends within this share of its change. One that has not has jumped.
PASSED = 1e-3
# The mesh on which flutter is located is halved at most so many times.
MOST_FLUTTER_MESHES = 4
# A real exponent this small beside the others has passed through zero, and not through infinity.
AT_ZERO = 1e-3


class Change(NamedTuple):
    """The end of a stretch with so many growing motions, and the flutter there."""

    sigma: float
    growing: int
    mark: Mark | None = None


class _Root(NamedTuple):
    """Where a margin vanishes on one mesh, and the parameter's errors from that mesh and from round-off."""

    sigma: float
    frequency: float
    error: float
    noise: float


class FlutterSearch:
    """`start` is the growth at the start of the step, if that is known."""

    def __init__(self, step: Step, start: Growth | None) -> None:
        self.step = step
        self.known: dict[float, Growth] = {0.0: start} if start else {}

    def run(self) -> Growth | None:
        """Add the marks and the counts to the step, and return the growth at its end."""
        step = self.step
        try:
            changes = [change for part in self._parts() for change in self._on(*part)]
        except Undecided as error:
            step.undecided = str(error)
            return None
        step.stretches = [Stretch(end, count, step.stretch_at(end).sign) for end, count, _ in changes]
        step.marks = sorted([*step.marks, *(mark for _, _, mark in changes if mark)], key=lambda mark: mark.sigma)
        for sigma, point in step.points.items():
            point.unstable = step.stretch_at(sigma).unstable
        return self.known.get(1.0)

    def _parts(self) -> list[tuple[float, float, float]]:
        """Between the static events: the first and the last place to read, and the end."""
        places = [0.0, *(mark.sigma for mark in self.step.marks), 1.0]
        parts = []
        for i, (a, b) in enumerate(pairwise(places)):
            reach = min(BESIDE_FLUTTER, (b - a) / 3)
            # A branch's own exponent grows only as the square of the distance from its bifurcation.
            first = a + reach if i else min(0.05, b / 3) if self.step.from_bifurcation else a
            parts.append((first, b - reach * (i < len(places) - 2), b))
        return parts

    def _share(self, sigma: float) -> float:
        """The parameter there, as a share of its scale on the step. An event that the step dwarfs keeps its digits."""
        step = self.step
        return float(np.clip(abs(step.guess(np.array([sigma]))[0, -1]) / step.scale[-1], LEAST_SHARE, 1))

    def _precision(self, sigma: float) -> float:
        return max(self.step.tol / 1000 * self._share(sigma), 1e-15 * sigma)

    def _at(self, sigma: float) -> Growth:
        if sigma not in self.known:
            system = self.step.system
            if (found := system.growth(self.step.state(sigma), self.step.tol)) is None:
                raise Undecided(system.undecided)
            self.known[sigma] = found
        return self.known[sigma]

    def _on(self, first: float, last: float, end: float) -> list[Change]:
        changes = [change for a, b in pairwise([first, *self._survey(first, last)]) for change in self._between(a, b)]
        return [*changes, Change(end, self._at(last).growing)]

    def _survey(self, a: float, b: float) -> list[float]:
        """Places after a, up to b, between which the count only rises or only falls."""
        if b - a < NARROWEST_FLUTTER * self._share(b):
            return [b]
        if len(self.known) > MOST_SPECTRA:
            raise Undecided("the motions change too often along one step. Give a smaller step")
        middle = (a + b) / 2
        if is_clear(*(self._at(sigma) for sigma in (a, middle, b))):
            return [middle, b]
        return self._survey(a, middle) + self._survey(middle, b)

    def _between(self, a: float, b: float) -> list[Change]:
        """The interval is halved until one crossing explains its change of the count."""
        count = self._at(a).growing
        if self._rank(a) == self._rank(b):
            return []
        calm, lively = sorted((a, b), key=self._rank)
        is_endless = self._rank(lively) == inf
        crossing = Crossing.between(self._at(calm), self._at(lively))
        mark = crossing and self._located(crossing, calm, lively)
        if mark and (not is_endless or self._all_cross_at(mark.sigma, calm, lively)):
            return [Change(mark.sigma, count, mark)]
        if is_endless and b - a < NARROWEST_FLUTTER * self._share(b):
            return [Change(b, count)]
        if b - a < self._precision(b):
            return [Change(b, count, self._by_count(calm, lively))]
        middle = (a + b) / 2
        return self._between(a, middle) + self._between(middle, b)

    def _rank(self, sigma: float) -> float:
        count = self._at(sigma).growing
        return inf if isinstance(count, AtLeast) else count

    def _all_cross_at(self, sigma: float, calm: float, lively: float) -> bool:
        """As they do where the damping of a uniform beam turns negative."""
        aside = np.copysign(BESIDE_FLUTTER, lively - calm)
        before, after = np.clip([sigma - aside, sigma + aside], min(calm, lively), max(calm, lively)).tolist()
        return self._rank(before) == self._rank(calm) and self._rank(after) == inf

    def _by_count(self, calm: float, lively: float) -> Mark | None:
        """Where exponents come from infinity, or several cross at once."""
        before = self._at(calm)
        after = self._at(lively)
        new = after.exponents[newcomers(before, after)[0]]
        if (new.imag > 0).any():
            frequency = float(new.imag.max() * self.step.system.motions(self.step.state(lively)).unit_rate)
        elif len(new) and np.abs(new).min() < AT_ZERO * np.median(np.abs(after.exponents)):
            return None
        else:
            frequency = inf
        return Mark(max(calm, lively), "flutter", max((after.growing - before.growing) // 2, 1), frequency=frequency)

    def _located(self, crossing: Crossing, calm: float, lively: float) -> Mark | None:
        """None if the exponents cannot be followed all the way between these two places."""
        step = self.step
        mesh = self._at(lively).mesh
        for _ in range(MOST_FLUTTER_MESHES):
            if (found := self._root(crossing, calm, lively, mesh)) is None:
                return None
            root = found
            if root.error < max(step.tol / 10, 10 * root.noise):
                break
            mesh = mesh.split(2)
        # The points of a resolved step take its error. The difference of two meshes holds the round-off of both.
        if (error := max(root.error - root.noise, root.noise)) > step.tol and step.resolved():
            step.error = max(step.error, error)
        return Mark(max(root.sigma, 1e-15), "flutter", crossing.multiplicity, frequency=root.frequency)

    def _root(self, crossing: Crossing, calm: float, lively: float, mesh: Mesh) -> _Root | None:
        step = self.step

        def pencil(sigma: float, mesh: Mesh) -> Pencil:
            return Pencil(step.system.motions(step.state(sigma)), mesh)

        @cache
        def margin(sigma: float) -> float:
            return crossing.margin(crossing.exponents(pencil(sigma, mesh), (sigma - calm) / (lively - calm)))

        rise = margin(lively) - margin(calm)
        if not rise > 0:
            return None
        sigma = root_between(margin, calm, lively, xtol=self._precision(min(calm, lively)))
        if not abs(margin(sigma)) <= PASSED * rise + crossing.doubt:
            return None
        finer = pencil(sigma, mesh.split(2))
        exponents = crossing.exponents(finer, (sigma - calm) / (lively - calm))
        # From the margin to the relative change of the parameter.
        scale = abs((lively - calm) * (step.ends[1, -1] - step.ends[0, -1])) / step.scale[-1] / rise
        # An event at a parameter of zero has no relative error.
        scale /= share if (share := self._share(sigma)) > LEAST_SHARE else 1
        return _Root(
            sigma,
            float(exponents.imag.mean() * finer.motions.unit_rate),
            scale * abs(crossing.margin(exponents)),
            scale * (crossing.round_off(pencil(lively, mesh)) + abs(margin(sigma)) * (sigma == calm)),
        )
