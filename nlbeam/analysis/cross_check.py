"""SciPy's solvers on a structure with laws.

Their own estimates of the error assume smooth equations. So they solve again for the state that the compiled method has
reached, and their error is measured against it.
"""

import numpy as np

from nlbeam.analysis.guessing import unknowns_from
from nlbeam.analysis.loading import Reached, first_system
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.refinement import moved_to, settle
from nlbeam.equilibrium.joints import STATE_KINDS
from nlbeam.equilibrium.system import Equilibrium
from nlbeam.results.stations import stations

MOST_PASSES = 4


def solved_again(reached: Reached, method: str, tol: float) -> Point:
    source, z = reached.system, reached.state.z
    fields, system = source.fields(z), first_system(source.network, source.model, float(z[0, -1]), method)
    if method == "ivp":
        system = system.on(source.mesh)
    z = np.append(unknowns_from(fields, system), z[0, -1])[None]
    places = stations(fields)
    reference, scales = fields.states(*places), reached.state.scales[0, STATE_KINDS]
    points = []
    for finer in range(MOST_PASSES):
        result = settle(system, z, tol / 10**finer, rough=True)
        assert isinstance(result.system, Equilibrium)
        gap = (np.abs(result.system.fields(result.z).states(*places) - reference) / scales).max()
        error = float(gap + reached.state.error[0])
        points.append(Point(result.system, result.z[0], error, reached.state.equations.count, "mesh"))
        if error <= tol:
            break
        system, z = moved_to(result.system, result.system.mesh.intervals().split(4, paired=True), result.z)  # type: ignore[assignment]
    return min(points, key=lambda point: point.error)
