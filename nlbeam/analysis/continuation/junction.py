"""The ways out of a bifurcation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlbeam.analysis.continuation.leg import Point
from nlbeam.analysis.continuation.path import Follower, Path
from nlbeam.analysis.continuation.until import Until
from nlbeam.analysis.continuation.walker import Walker
from nlbeam.arrays import Array
from nlbeam.results.extremes import largest
from nlbeam.solvers.fields import Fields, Sum
from nlbeam.solvers.newton import correct
from nlbeam.solvers.remesh import transfer

# The size of the first step, beside the scale of each kind. Events closer to the bifurcation than this are not seen.
FIRST_STEP = 3e-3
# Directions tried at a repeated root, for each of its modes.
TRIES = 12
# Directions whose cosine is above this lead to the same branch.
SAME_WAY = 0.999


@dataclass(frozen=True, eq=False)
class Junction:
    """A bifurcation `point`, which was reached along `tangent`."""

    point: Point
    tangent: Array
    multiplicity: int

    @cached_property
    def _scale(self) -> Array:
        """A kind that is still zero, as on a straight column, takes the scale that the loads suggest."""
        system, z = self.point.system, self.point.z
        actual, natural = system.scales(z[None], 0.0)[0], system.scales(z[None], 1.0)[0]
        # Displacements are judged by the rotation, since mere shortening says nothing about bending.
        actual[0] = actual[1]
        sizes = np.where(actual > 1e-4 * natural, actual, natural)
        sizes[0] = max(sizes[0], system.scales(z[None], 0.0)[0, 0])
        return np.append(sizes[system.joints.kind], system.parameter_scale(z))

    @cached_property
    def _space(self) -> Array:
        """An orthonormal basis, in scaled unknowns, of the path's directions at right angles to `tangent`."""
        equations = self.point.system.linearise(self.point.z[None])
        modes = equations.null_vectors(self.multiplicity)
        response = -equations.solve(equations.rate)[0]
        for _ in range(2):
            response -= modes.T @ (modes @ response)
        basis = np.block([[modes, np.zeros((len(modes), 1))], [response, 1.0]]) / self._scale
        basis = np.linalg.qr(basis.T)[0].T
        return np.linalg.svd((basis @ (self.tangent / self._scale))[None])[2][1:] @ basis

    def _stride(self, direction: Array) -> Array:
        return direction / np.abs(direction).max(axis=-1, keepdims=True) * FIRST_STEP * self._scale

    def ways(self, tol: float) -> list[Array]:
        """A first stride onto each branch found. It leads to the +1 side, and its negative to the other."""
        strides = [self._stride(self._space[0])] if self.multiplicity == 1 else self._search(tol)
        return [stride * self._side(stride) for stride in strides]

    def _search(self, tol: float) -> list[Array]:
        """At a repeated root only some mixes of the modes lead to a branch, so try many."""
        number = self.multiplicity
        mixes = np.random.default_rng(0).standard_normal((TRIES * number, number))
        if number == 2:
            angles = np.pi * (np.arange(2 * TRIES) + 0.3) / (2 * TRIES)
            mixes = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        found: list[Array] = []
        for mix in mixes:
            stride = 3 * self._stride(mix @ self._space)
            result = correct(
                self.point.system, (self.point.z + stride)[None], (stride / self._scale**2)[None], max(tol, 1e-8)
            )
            move = (result.z[0] - self.point.z) / self._scale
            if result.converged[0] and np.abs(move).max() < 15 * FIRST_STEP:
                direction = self._space @ move / np.linalg.norm(self._space @ move)
                if all(abs(direction @ other) < SAME_WAY for other in found):
                    found.append(direction)
        return [self._stride(direction @ self._space) for direction in found]

    def change(self, stride: Array) -> Fields:
        """How the fields change along this stride, to first order."""
        system, z = self.point.system, self.point.z
        after, before = (system.batches((z + share * stride)[None])[0] for share in (0.01, -0.01))
        return Sum(after.network, after.model, after.load_factors, after.mesh, ((50.0, after), (-50.0, before)))

    def modes(self) -> list[Array]:
        """Strides along the critical modes."""
        return [self.without_load(self._stride(direction)) for direction in self._space]

    def without_load(self, stride: Array) -> Array:
        """The stride less its part along the old path, unless the load turns on that path here."""
        along = self.tangent / np.abs(self.tangent / self._scale).max()
        return stride - along * stride[-1] / along[-1] if abs(along[-1]) > 1e-4 * self._scale[-1] else stride

    def _side(self, stride: Array) -> float:
        """+1 if the largest displacement of the mode grows along this stride, or failing that the load."""
        peak = largest(self.change(self.without_load(stride)), ["ux", "uy"], equal=1e-4).value
        return float(np.sign(peak if abs(peak) > 1e-6 * FIRST_STEP * self._scale[0] else stride[-1])) or 1.0

    def same_way(self, stride: Array, other: "Junction", way: Array) -> bool:
        """Whether a stride leads where `way` does from `other`, which is this same point on another mesh."""
        way = other._stride(way / other._scale) / 100
        before, after = transfer(other.point.system, self.point.system, other.point.z + np.array([0 * way, way]))
        move = (after - before) / self._scale
        theirs, ours = self._space @ move, self._space @ (stride / self._scale)
        if np.linalg.norm(theirs) < 0.01 * np.linalg.norm(move):  # that is the old path itself
            return False
        return bool(theirs @ ours > 0.99 * np.linalg.norm(theirs) * np.linalg.norm(ours))

    def follow(self, stride: Array, until: Until, tol: float, max_points: int, caution: float = 1.0) -> Path:
        point = self.point
        walker = Walker(point.system, point.z, stride, None, tol, caution=caution)
        walker.sizes[-1] = point.system.parameter_scale(point.z)
        return Follower(walker, point, until, max_points).run()

    def approach(self, stride: Array, until: Until, tol: float) -> float:
        """Positive if the branch along this stride starts toward the target."""
        path = self.follow(stride, Until(np.inf), tol, 2)
        before, after = (float(until.gap(point.system, point.z[None])[0]) for point in (self.point, path.last))
        return (before - after) * np.sign(before)
