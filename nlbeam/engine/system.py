"""What Newton's method and the continuation ask of a problem on a mesh: equations F(z) = 0, and their linearisation.

A vector z holds the unknowns and then the parameter. Everything works on a batch (batch, size + 1).
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.layout import sorted_by_kind
from nlbeam.engine.linear.factor import Pattern
from nlbeam.engine.linearisation import Linearisation
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import Corrected, damped_newton, newton

if TYPE_CHECKING:
    from nlbeam.engine.continuation.path import EdgeWatch
    from nlbeam.engine.phase import Phase
    from nlbeam.engine.spectrum.growth import Growth
    from nlbeam.engine.spectrum.motions import Motions

# A kind of unknown that is this small beside its natural size does not steer the steps of a path.
FLOOR = 1e-4
# The `feature_miss` of a path in a second parameter. Whoever varies one wants to see even a slight effect of it.
SLIGHT_FEATURE = 1e-3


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
    # Whether kinks move along the segments, so that a mesh which serves both ends of a step may not serve its middle.
    kinks_move = False
    # The relative error of the Jacobian that no mesh mends. A bifurcation inherits it.
    jacobian_error = 0.0
    # Why the last `growth` was None, as a clause.
    undecided = "the motions cannot be found"
    # A narrow feature that moves the state by less than this share of a step, and hides no event, may be passed over.
    feature_miss = 0.1

    @property
    def dimension(self) -> int:
        """The number of unknowns."""
        return len(self.kinds)

    def equations(self, z: Array) -> Linearisation:
        """The equations at z, without any phase condition."""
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

    def parameter_change(self, z: Array, step: Array) -> Array | float:
        """Per state: the relative size of the parameter's part of a Newton step.

        A parameter that enters linearly has converged once the unknowns have, so its part does not count.
        """
        return 0.0

    def step_excess(self, z: Array, stride: Array) -> Array:
        """Per state: how many times this stride is longer than the problem allows."""
        return np.zeros(len(z))

    def admits(self, z: Array) -> Array:
        """Per state: whether the equations have a meaning there."""
        return np.ones(len(z), bool)

    def corner(self, start: Array, end: Array) -> float | None:
        """The share of the straight way between two states at which the Jacobian first jumps, if it does."""
        return None

    @property
    def may_hide_features(self) -> bool:
        """Whether its equations hold a function that may have a narrow feature, so that it gives `readings`."""
        return False

    def readings(self, ends: Array, weights: Array) -> Array:
        """(reading, quantity): values of such functions, at the states with these weights of a step's `ends`."""
        raise NotImplementedError

    def finer(self) -> "System | None":
        """The same unknowns and equations, on cells that see a narrow feature wherever it lies. None if these do."""
        return None

    def near_edge(self, z: Array) -> Array:
        """Per state: whether only the watch of a path of its own can tell where it ends."""
        return np.zeros(len(z), bool)

    def obstacle(self, z: Array) -> str | None:
        """In words: what keeps a path from going on from this state, if the system knows."""
        return None

    def edge_watch(self, tol: float) -> "EdgeWatch | None":
        return None

    @cached_property
    def may_flutter(self) -> bool:
        """Whether its motions decide its stability, so that it gives `growth`."""
        return False

    def motions(self, z: Array) -> "Motions":
        """The small motions about a state, as a batch of one."""
        raise NotImplementedError

    def growth(self, z: Array, tol: float) -> "Growth | None":
        """Of those motions. None where they cannot be counted, and then `undecided` says why."""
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

    def with_kinks(self, mesh: Mesh, z: Array) -> Mesh:
        """A new mesh, with edges on the kinks of these states too."""
        return mesh

    def correct(self, z: Array, normal: Array | None, tol: float, *, along_path: bool = True) -> Corrected:
        """Solve from good guesses, moving at right angles to `normal`, or with None at a fixed parameter."""
        return newton(self, z, normal, tol, along_path=along_path)

    def approach(self, z: Array) -> tuple["System", Array]:
        """From one rough guess, a better one if that can be found, and the system that holds it."""
        near = damped_newton(self, z)
        return self, z if near is None else near

    def linearise(self, z: Array) -> Linearisation:
        here = self.equations(z)
        return here if self.phase is None else self.phase.hold(here)

    @cached_property
    def _by_kind(self) -> tuple[Array, Array]:
        return sorted_by_kind(self.kinds)

    def largest(self, x: Array) -> Array:
        """The largest magnitude (..., kind) of each kind of unknown."""
        order, starts = self._by_kind
        return np.maximum.reduceat(np.abs(x.take(order, axis=-1)), starts, axis=-1)

    def per_unknown(self, sizes: Array) -> Array:
        """From a size for each kind and then the parameter, to one for each entry of z."""
        return np.concatenate([sizes.take(self.kinds, axis=-1), sizes[..., -1:]], axis=-1)
