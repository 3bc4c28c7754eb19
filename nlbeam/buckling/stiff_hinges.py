"""What rounding a hinge's stiffness does to critical loads.

Elimination adds the structure's own stiffness to the spring's, and takes the spring's away again. Where the spring is
far stiffer than what keeps the hinge from turning as a whole, that loses digits.
"""

import numpy as np

from nlbeam.engine.linearisation import EPSILON
from nlbeam.errors import AccuracyWarning
from nlbeam.mechanics.equilibrium import Equilibrium


def stiff_hinges(system: Equilibrium, tol: float) -> AccuracyWarning | None:
    """The relative error of any critical load is at most the rounded stiffness times the hinge's flexibility."""
    springs = system.network.hinge_springs
    if not springs.any():
        return None
    # Only the stiffest few are tried, each with a unit couple.
    tried = np.argsort(springs)[-16:]
    dofs, couples = system.network.hinge_dofs[tried, 1], np.zeros((len(tried), 1, system.dimension))
    couples[np.arange(len(tried)), 0, dofs] = system.problem.joints.free[dofs]
    turns = (system.linearise(system.at_rest()).factors.solve(couples) * couples).sum(axis=(1, 2))
    if (error := EPSILON * float(springs[tried] @ np.abs(turns))) <= tol:
        return None
    return AccuracyWarning(
        f"Critical loads may be off by {min(error, 1):.0e} of their size, above tol = {tol:g}, because the spring of a "
        "Hinge is far stiffer than what holds it. Leave that hinge out, which makes the joint rigid, or soften it."
    )
