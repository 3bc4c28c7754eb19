"""What the engine asks of a problem: its equations F(z) = 0 on a mesh, and their linearisation.

A vector z holds the unknowns and then the parameter. Everything works on a batch (batch, size + 1).
"""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Banded, Pattern, Sparse
from nlbeam.engine.mesh import Mesh

if TYPE_CHECKING:
    from nlbeam.engine.continuation.flutter import Growth
    from nlbeam.engine.continuation.path import EdgeWatch
    from nlbeam.engine.newton import Corrected
    from nlbeam.engine.phase import Phase

# A number this large has run wild.
WILD = 1e100
EPSILON = float(np.finfo(float).eps)


class Defects(NamedTuple):
    """What the mesh costs a batch of solutions."""

    residuals: Array  # (count, batch, size): the Jacobian's inverse turns each into an estimate of the error
    local: Array  # (batch, interval): each interval's own share of the error, beside the scales
    modes: Array  # (batch, interval): the relative error of the linearised equations, on which events depend
    least: Array | float = 0.0  # into how many intervals each must be cut, whatever the tolerance
    misfit: Array | float = 0.0  # (batch): an error that no mesh mends


class System:
    """A subclass sets `mesh` and `kinds`, and gives the methods that raise here. The others have plain defaults."""

    mesh: Mesh
    # The kind of each unknown, numbered from zero. Unknowns of one kind share a scale.
    kinds: Array
    # What messages call the last entry of z.
    parameter = "parameter"
    # The power of the cells' length with which the error falls.
    order = 8
    # Which entries of z the constraint of a corrector may involve.
    steering: Array | float = 1.0
    phase: "Phase | None" = None
    # Whether its linearisations count the unstable directions.
    counts_unstable = False

    @property
    def dimension(self) -> int:
        """The number of unknowns."""
        return len(self.kinds)

    def equations(self, z: Array, estimate: bool) -> "Linearisation":
        """The equations at z. Only with `estimate` need they be able to give their defects."""
        raise NotImplementedError

    def scales(self, z: Array, floor: float) -> Array:
        """The size (batch, kind) of each kind. One that vanishes gets `floor` times its natural size."""
        raise NotImplementedError

    @cached_property
    def pattern(self) -> Pattern:
        """Of the Jacobian."""
        raise NotImplementedError

    def on(self, mesh: Mesh) -> "System":
        raise NotImplementedError

    def transfer(self, z: Array, new: "System") -> Array:
        """These states, as the unknowns of the same problem on another mesh."""
        raise NotImplementedError

    def distance(self, z: Array, other: "System", theirs: Array) -> float:
        """How far one state is from one on another mesh, beside the scales."""
        ours = other.transfer(theirs[None], self)
        return float((self.largest(ours - z) / self.scales(z[None], 0.1)).max())

    def parameter_scale(self, z: Array) -> float:
        """The size against which a change of the parameter is judged."""
        return abs(float(z[-1])) or 1.0

    def step_excess(self, z: Array, stride: Array) -> Array:
        """Per state: how many times this stride is longer than the problem allows."""
        return np.zeros(len(z))

    def admits(self, z: Array) -> Array:
        """Per state: whether the equations have a meaning there."""
        return np.ones(len(z), bool)

    def corner(self, start: Array, end: Array) -> float | None:
        """The share of the straight way between two states at which the Jacobian first jumps, if it does."""
        return None

    def near_edge(self, z: Array) -> Array:
        """Per state: whether only the watch of a path of its own can tell where it ends."""
        return np.zeros(len(z), bool)

    def edge_watch(self, tol: float) -> "EdgeWatch | None":
        return None

    @cached_property
    def may_flutter(self) -> bool:
        """Whether its motions decide its stability, so that it gives `growth`."""
        return False

    def growth(self, z: Array, tol: float) -> "Growth | None":
        """Of the small motions about a state, as a batch of one."""
        return None

    def horizon(self) -> float:
        """A size of the parameter below which a path is never given up. It may take some work to find."""
        return 0.0

    def mode_scales(self, z: Array, modes: Array) -> Array:
        """The size of each kind at which the critical `modes` (mode, size) of this state count as large."""
        return self.scales(z[None], 1.0)[0]

    def mode_side(self, z: Array, stride: Array) -> float:
        """+1 or -1 for the side to which a stride along a mode leads, or 0 if that is not clear."""
        return float(np.sign(stride[np.argmax(np.abs(stride) >= (1 - 1e-4) * np.abs(stride).max())]))

    def pick(self, cases: Array) -> "System":
        """The system for some members of a batch, where each has its own."""
        return self

    def fitted_mesh(self, wanted: Array) -> Mesh:
        return self.mesh.fitted(wanted)

    def correct(
        self, z: Array, normal: Array | None, tol: float, *, along_path: bool = True, estimate: bool = True
    ) -> "Corrected":
        """Newton's method, unless the problem brings a corrector of its own."""
        from nlbeam.engine.newton import newton

        return newton(self, z, normal, tol, along_path=along_path, estimate=estimate)

    def linearise(self, z: Array, *, estimate: bool = False) -> "Linearisation":
        here = self.equations(z, estimate)
        return here if self.phase is None else self.phase.hold(here)

    @cached_property
    def _by_kind(self) -> tuple[Array, Array]:
        order = np.argsort(self.kinds, kind="stable")
        return order, np.searchsorted(self.kinds[order], np.arange(self.kinds.max() + 1))

    def largest(self, x: Array) -> Array:
        """The largest magnitude (..., kind) of each kind of unknown."""
        order, starts = self._by_kind
        return np.maximum.reduceat(np.abs(x.take(order, axis=-1)), starts, axis=-1)

    def per_unknown(self, sizes: Array) -> Array:
        """From a size for each kind and then the parameter, to one for each entry of z."""
        return np.concatenate([sizes.take(self.kinds, axis=-1), sizes[..., -1:]], axis=-1)


class Linearisation:
    """The equations at a batch of states z, to first order. Those that are not `sound` hold stand-in numbers."""

    system: System
    z: Array
    sound: Array
    pattern: Pattern

    @cached_property
    def residual(self) -> Array:
        raise NotImplementedError

    @cached_property
    def rate(self) -> Array:
        """The derivative of the residual by the parameter."""
        raise NotImplementedError

    @cached_property
    def entries(self) -> Array:
        """The Jacobian's entries, in the order of the pattern."""
        raise NotImplementedError

    def defects(self, step: Array, scales: Array) -> Defects:
        """Of the solutions that lie this short `step` from z."""
        raise NotImplementedError

    @cached_property
    def unstable(self) -> Array | None:
        """Per state: the number of unstable directions, if the problem can count them."""
        return None

    @property
    def count(self) -> int | None:
        """That number, for a batch of one."""
        return None if self.unstable is None else int(self.unstable[0])

    @property
    def sign(self) -> int:
        """Of the determinant, for a batch of one."""
        return int(self.factors.sign[0])

    @cached_property
    def factors(self) -> Banded | Sparse:
        return self.pattern.factor(self.entries)

    def test_slope(self, stride: Array, reach: float) -> Array:
        """Of the logarithm of the determinant's magnitude, per stride, from a difference over this share of it."""
        with np.errstate(all="ignore"):
            return (self.system.linearise(self.z + reach * stride).factors.log_size - self.factors.log_size) / reach

    def solve(self, right: Array) -> Array:
        """For one right side (batch, size) per member of the batch."""
        return self.factors.solve(right[None])[0]

    def multiply(self, vectors: Array) -> Array:
        """The Jacobians times the vectors (count, batch, size)."""
        return self.pattern.multiply(self.entries, vectors)

    def round_off(self) -> Array:
        """Two residuals (2, batch, size) of the size that rounding leaves in each equation, with scrambled signs."""
        sizes = self.pattern.multiply(np.abs(self.entries), np.abs(self.z[None, :, :-1]))
        return EPSILON / 4 * sizes * trial_vectors(self.pattern.size)[:2, None]

    def null_vectors(self, count: int, *, left: bool = False) -> Array:
        """An orthonormal basis (count, size) of what the Jacobian, of a batch of one, all but annihilates."""
        factors = self.pattern.transposed().factor(self.entries) if left else self.factors
        vectors = np.random.default_rng(0).standard_normal((count, self.pattern.size))
        for _ in range(3):
            vectors = np.linalg.qr(factors.solve(vectors[:, None])[:, 0].T)[0].T
        return vectors


@lru_cache(maxsize=8)
def trial_vectors(size: int) -> Array:
    """Eight random vectors, which are the same every time."""
    return np.random.default_rng(0).standard_normal((8, size))
