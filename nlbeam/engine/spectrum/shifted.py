"""Estimates of a pencil's roots, as the eigenvalues 1/(root − shift) of a linear operator.

With m = root − shift, the pencil is P + m P' + m² M. Its vectors are the loads f = P v and g = −m M v, in only those
equations that hold a time derivative. So most infinite roots never enter, and the others become eigenvalues of zero.
"""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.krylov import dominant
from nlbeam.engine.spectrum.motions import Undecided
from nlbeam.engine.spectrum.pencil import Pencil
from nlbeam.engine.spectrum.polishing import polished

# An eigenvalue this small beside the largest is round-off, and its root is infinite.
INFINITE = 1e-13
# A root that is so many times the shift counts only if polishing changes it by less than the second share.
FAR_OFF = 1e5
CONFIRMED_ROOT = 1e-2
# All eigenvalues are found at once where the operator has at most this size, and never above the second.
SMALL_OPERATOR = 64
LARGEST_DENSE = 2_500
# Arnoldi's iteration has converged at this residual. Polishing gives the last digits.
SETTLED = 1e-11
# Eigenvalues this close may be copies, of which a block finds only as many as it has vectors.
COPIES = 1e-7
# The shift lies at this share of the size of the roots that are sought. No round number is one.
SHIFT_SHARE = 0.0473
MOST_SHIFTS = 8
# Roots below this share of that size get a shift of their own, and so on at most so many times.
FAR_BELOW = 1e-4
MOST_INNER_SHIFTS = 3
# Far roots that grow are looked for from so many shifts, each eight times the last, with so many steps from each.
FAR_SHIFTS = 6
FAR_STEPS = 8


class Shifted:
    def __init__(self, pencil: Pencil, shift: complex, spread: float) -> None:
        """`spread` is about how far the roots that matter lie from the shift."""
        self.pencil = pencil
        self.shift = shift
        self.factors = pencil.factor(shift)
        self.loaded, inert = pencil.timed_rows
        self.size = pencil.operator_size
        self._inert = self.loaded.searchsorted(inert)
        self._spread = spread
        scale = -1 / self.factors.row_sizes[pencil.rows]
        self._first = pencil.matrix(pencil.entries_at(shift, 1) * scale)
        self._second = pencil.matrix(pencil.entries[2] * scale * spread)

    def modes(self, vectors: Array) -> Array:
        """The pencil's vectors that go with these of the operator."""
        loads = np.zeros((len(vectors), self.pencil.size), vectors.dtype)
        loads[:, self.loaded] = vectors[:, : len(self.loaded)]
        return self.factors.solve(loads * self.factors.row_sizes)

    def __call__(self, vectors: Array) -> Array:
        modes = self.modes(vectors).T
        first = (self._first @ modes)[self.loaded]
        if not len(self._inert):
            return first.T
        first[self._inert] += vectors[:, len(self.loaded) :].T / self._spread
        return np.concatenate([first, (self._second @ modes)[self.loaded[self._inert]]]).T

    def estimates(self, count: float) -> "Estimates":
        """At least so many of those nearest to the shift, if there are so many."""
        block = 2
        steps = 3 * count + 30
        while self.size > max(SMALL_OPERATOR, 1.5 * steps):
            ritz = dominant(self, self.size, int(count), block, SETTLED, symmetric=False, blocks=int(steps) // block)
            values = ritz.values[: np.argmax(np.append(ritz.residuals, 1) > 0)]
            if len(values) < count:
                steps *= 3
            elif (np.abs(values[:, None] - values) <= COPIES * np.abs(values)).sum(axis=1).max() >= block:
                block *= 2
                steps = max(steps, 12 * block)
            else:
                return self._estimates(values, ritz.vectors(slice(len(values))), 1 / abs(values[-1]))
            if self.size > LARGEST_DENSE and steps > max(LARGEST_DENSE / 3, 9 * count):
                break
        if self.size > LARGEST_DENSE:
            raise Undecided("the problem is too large to tell so many motions apart")
        if not self.size:
            return self._estimates(np.zeros(0), np.zeros((0, 0)), inf)
        values, vectors = np.linalg.eig(self(np.eye(self.size)).T)
        return self._estimates(values, vectors.T, inf)

    def glance(self, steps: int) -> "Estimates":
        """From so many steps, converged or not. Only those next to the shift are good."""
        ritz = dominant(self, self.size, 2, 1, SETTLED, symmetric=False, blocks=steps)
        return self._estimates(ritz.values, ritz.vectors(slice(None)), 0.0)

    def _estimates(self, values: Array, vectors: Array, reach: float) -> "Estimates":
        sizes = np.abs(values)
        finite = np.flatnonzero(sizes > INFINITE * sizes.max(initial=0.0))
        roots = self.factors.root + 1 / values[finite].astype(complex)
        order = np.argsort(np.abs(roots), kind="stable")
        return Estimates(self, roots[order], vectors[finite[order]], reach if len(finite) == len(values) else inf)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Roots by their size. They are all that lie within `reach` of the shift.

    The first of them may be those of `inner` estimates, from a smaller shift.
    """

    operator: Shifted
    roots: Array
    vectors: Array
    reach: float
    inner: "Estimates | None" = None

    @property
    def pencil(self) -> Pencil:
        return self.operator.pencil

    @property
    def covered(self) -> float:
        """No root that is smaller than this is missing."""
        return self.reach - abs(self.operator.shift)

    @property
    def upper(self) -> Array:
        """The numbers of the roots without the lower one of each conjugate pair."""
        return np.flatnonzero(self.roots.imag >= 0)

    @property
    def radius(self) -> float:
        """The size of the roots for which the shift was chosen."""
        return abs(self.operator.shift) / SHIFT_SHARE

    def modes(self, chosen: Array) -> Array:
        modes = self.operator.modes(self.vectors[chosen])
        if self.inner is not None:
            is_inner = chosen < len(self.inner.roots)
            modes = modes.astype(complex)
            modes[is_inner] = self.inner.modes(chosen[is_inner])
        return modes

    def first(self, count: int) -> "Estimates":
        return replace(self, roots=self.roots[:count], vectors=self.vectors[:count])

    def with_small_roots(self, depth: int = MOST_INNER_SHIFTS) -> "Estimates":
        """Roots far below the shift have lost their digits, as those of a stiff body on soft springs do.

        They are found again from a shift of their own size.
        """
        sizes = np.abs(self.roots)
        # In s, they come in pairs that are all but double, which squares the loss.
        small = sizes < self.radius * (FAR_BELOW**2 if self.pencil.squared else FAR_BELOW)
        gaps = np.append(sizes[1:], inf) > 1.1 * sizes
        count = int(np.flatnonzero(small & gaps).max(initial=-1)) + 1
        if not (count and depth and sizes[count - 1]):
            return self
        radius = sizes[count - 1]
        inner = Shifted(self.pencil, SHIFT_SHARE * radius, radius / 2).estimates(count)
        # Round-off in a rigid motion can swamp so small a shift.
        if len(inner.roots) < count or abs(inner.roots[count - 1]) > self.radius * FAR_BELOW:
            return self
        inner = inner.first(count).with_small_roots(depth - 1)
        if np.sign(inner.roots.imag).sum():  # half a conjugate pair
            return self
        return replace(self, roots=np.append(inner.roots, self.roots[count:]), inner=inner)

    def confirmed(self, chosen: Array) -> "Estimates":
        """Round-off brings repeated infinite roots to a finite size. So these roots are polished if they lie far off.

        The estimates end before the first that this does not confirm.
        """
        for i in chosen[np.abs(self.roots[chosen]) > FAR_OFF * abs(self.operator.shift)]:
            root = self.roots[i]
            found = polished(self.pencil, root, self.modes(np.array([i]))[0])
            if not abs(found.root - root) + found.noise < CONFIRMED_ROOT * abs(root):
                smaller = np.count_nonzero(np.abs(self.roots) < (1 - CONFIRMED_ROOT) * abs(root))
                return replace(self.first(int(smaller)), reach=inf)
        return self


def lowest(pencil: Pencil, count: int, radius: float, *, every: bool = False) -> Estimates:
    """The smallest roots, with at least `count` among the upper ones, or `every` root. `radius` guesses their size.

    A shift too close to one root costs the others their digits, and one beyond them all cannot tell them apart.
    """
    wanted = inf if every else count + 1 if pencil.squared else 2 * count + 1
    moves = 0
    while True:
        shift = SHIFT_SHARE * radius
        found = Shifted(pencil, shift, radius / 2).estimates(wanted)
        found = found.confirmed(found.upper[: count + 1])
        sizes = np.abs(found.roots[found.upper])
        if not len(sizes):
            return found
        # Rigid motions have no size to go by.
        needed = sizes[:count][-1]
        apart = sizes[sizes > max(1e-6 * shift, 0.999 * needed)]
        size = apart[0] if len(apart) else radius if found.reach < inf else needed
        gap = np.abs(found.roots - shift).min()
        if moves < MOST_SHIFTS and size and (shift > size or gap < 1e-4 * size):
            moves += 1
            radius = size * (1 + moves / 7)
        elif found.reach < inf and (len(sizes) < count or needed > found.covered):
            wanted = 2 * wanted
        else:
            return found.with_small_roots()


def has_growth_beyond(found: Estimates) -> bool:
    """Whether a root with a positive real part may be missing. From a shift near it, it would be the nearest."""
    if found.reach == inf:
        return False
    for shift in found.covered * 8.0 ** np.arange(FAR_SHIFTS):
        far = Shifted(found.pencil, shift, shift).glance(FAR_STEPS)
        # All the low roots lie at about the distance of zero.
        chosen = np.flatnonzero((1.02 * np.abs(far.roots - shift) < shift) & (np.abs(far.roots) > found.covered))[-1:]
        for root, mode in zip(far.roots[chosen], far.modes(chosen), strict=True):
            if abs(polished(found.pencil, root, mode).root - root) < root.real / 4:
                return True
    return False
