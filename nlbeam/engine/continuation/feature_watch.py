"""One path's watch for narrow features: what a step may have passed over, and which cells would see that."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.features import (
    NO_SUSPECTS,
    Extent,
    Suspects,
    first_hidden,
    has_narrow_feature,
    only_bulges,
    only_grazes,
    suspects_of,
)
from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import cubic_weights
from nlbeam.engine.continuation.stepper import Attempt, Stepper
from nlbeam.engine.refinement import worth_refining
from nlbeam.engine.scanning import may_confine, mesh_for_confined
from nlbeam.engine.system import System

# A state with this error has no correct digit, so the way to it says nothing.
NO_DIGIT = 0.1


class FeatureWatch:
    def __init__(self, stepper: Stepper, path: Path) -> None:
        self.stepper = stepper
        self.path = path
        self.extent = Extent()
        # The numbers of the steps for which the mesh was cut round a narrow feature.
        self.cut_steps: set[int] = set()

    def suspects(self, attempt: Attempt, *, is_remeshed: bool) -> Suspects:
        system = self.stepper.system
        result = attempt.result
        if self.stepper.here is None or not system.may_hide_features:
            return NO_SUSPECTS
        # With moving kinks almost every step is taken again on a new mesh, and it is enough to scan that one.
        may_wait = system.kinks_move and not is_remeshed and result.error[0] < NO_DIGIT
        if may_wait and worth_refining(result, self.stepper.tol)[0]:
            return NO_SUSPECTS
        return suspects_of(system, attempt.ends[:, 0], self._share(attempt))

    def _share(self, attempt: Attempt) -> float:
        return self.extent.share(self.stepper.system, attempt.ends[:, 0], attempt.sizes[0])

    def first_hidden(self, attempt: Attempt, suspects: Array) -> float | None:
        """The first of these σ at which the step is not what its ends suggest."""
        system = self.stepper.system
        ends = attempt.ends[:, 0]
        # Cells that could be finer have met no narrow feature, so they have only kinks to pass.
        has_mere_kinks = len(suspects) and system.kinks_move and system.finer()
        if has_mere_kinks and only_grazes(system, ends, self._share(attempt)):
            return None
        return first_hidden(system, ends, suspects)

    def finer(self, attempt: Attempt, suspects: Suspects) -> System | None:
        """The system with cells that see a narrow feature, if it needs them."""
        if not len(suspects.places) or attempt.result.error[0] > NO_DIGIT:
            return None
        system = self.stepper.system
        if (finer := system.finer()) and system.kinks_move:
            start = self.path.start
            first = start.system.transfer(start.z[None], system)[0]
            return finer if has_narrow_feature(system, first, attempt.result.z[0]) else None
        return None if finer and only_bulges(system, attempt.ends[:, 0], suspects) else finer

    def meets_confined_feature(self, attempt: Attempt, suspects: Array) -> bool:
        """Whether one lies between the nodes on this step. The cells are then changed to see it."""
        stepper = self.stepper
        system = stepper.system
        if not may_confine(system):
            return False
        # Where there are finer cells, those see to the suspects.
        sigma = np.append(0.5, suspects if len(suspects) and not system.finer() else [])
        within = system.correct(cubic_weights(sigma) @ attempt.ends[:, 0], attempt.normal, stepper.tol)
        states = np.concatenate([attempt.result.z, within.z[within.converged]])
        if (mesh := mesh_for_confined(system, states, stepper.tol)) is None:
            return False
        self.cut_steps.add(len(self.path.steps))
        # A feature that the edges of an earlier step have not caught travels with the state.
        if len(self.cut_steps) > 1 and (finer := system.finer()):
            stepper.system = finer
            mesh = finer.mesh
        stepper.move_to(mesh)
        return True
