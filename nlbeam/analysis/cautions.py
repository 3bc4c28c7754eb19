"""What a user is told about a state that was solved, but is not to be taken at face value."""

from collections.abc import Iterable

import numpy as np

from nlbeam.errors import AccuracyWarning, ConvergenceError, UnstableWarning
from nlbeam.models.elastica import Elastica
from nlbeam.models.model import property_row
from nlbeam.results.solution import Solution
from nlbeam.solvers.fields import Shots

# An answer that round-off keeps from `tol` comes with a warning. One worse than this is refused.
WORST_ERROR = 1e-3


def crushed(batch: Shots) -> np.ndarray:
    """Per state: whether the elastica is compressed past EA somewhere, which turns its material inside out."""
    if not isinstance(batch.model, Elastica):
        return np.zeros(len(batch.start), bool)
    compliance = batch.network.rows[..., property_row("stretch"), :, :].min(axis=-1)[..., batch.mesh.segment]
    axial = batch.model._section_forces(batch.start.transpose(2, 0, 1), 1.0, 0.0)[0]
    return (axial * compliance < -1).any(axis=1)


def crushing(batches: Iterable[Shots]) -> AccuracyWarning | None:
    for batch in batches:
        if (found := crushed(batch)).any():
            return AccuracyWarning(
                f"At load factor {batch.load_factors[found][0]:.6g} a member is compressed by more than its EA, so it "
                "has passed through zero length. That state is not physical. Check the units of EA."
            )
    return None


def shortfall(error: float, tol: float) -> AccuracyWarning | None:
    if not error <= max(WORST_ERROR, tol):
        raise ConvergenceError(
            f"Round-off leaves an error of about {error:.0e}. The load is at a critical one, the structure is "
            "almost a mechanism, or its stiffnesses are too far apart. Use inf for one that is meant to be rigid."
        )
    if error > tol:
        return AccuracyWarning(f"Round-off limits this result to an error of about {error:.0e}, above tol = {tol:g}.")
    return None


def instability(solution: Solution, bifurcations: list[float]) -> UnstableWarning | None:
    where = f" The path passed a bifurcation at load factor {bifurcations[0]:.9g}." if bifurcations else ""
    if solution.unstable:
        verdict = f"unstable in {solution.unstable} direction(s)"
    elif solution.unstable is None and bifurcations:
        verdict = "probably unstable"
    else:
        return None
    return UnstableWarning(f"This {solution.model} state is {verdict}.{where} Use postbuckle for the buckled branch.")
