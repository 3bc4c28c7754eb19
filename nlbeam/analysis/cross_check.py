"""SciPy's solvers on a structure with laws.

Their own estimates of the error assume smooth equations. So they solve again for the state that the compiled method has
reached, and their error is measured against it. Between their nodes, the fields are read by the compiled integrator.
"""

from typing import cast

import numpy as np

from nlbeam.analysis.guessing import unknowns_from
from nlbeam.analysis.loading import Reached, first_system
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.refinement import moved_to, settle
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.joints import STATE_KINDS

MOST_PASSES = 4


def solved_again(reached: Reached, method: str, tol: float) -> Point:
    source, state = reached.system, reached.state
    fields, load_factor = source.fields(state.z), float(state.z[0, -1])
    system = first_system(source.network, source.model, load_factor, method)
    system = system.on(source.mesh) if method == "ivp" else system
    z, points = np.append(unknowns_from(fields, system), load_factor)[None], []
    for finer in range(MOST_PASSES):
        result = settle(system, z, tol / 10**finer)
        mesh = result.system.mesh
        read = source.on(mesh)
        gaps = read.start_states(result.z) - fields.states(mesh.segment, mesh.origin)
        error = float((np.abs(gaps) / state.scales[0, STATE_KINDS]).max() + state.error[0])
        points.append(Point(read, result.z[0], error, state.equations.count, "mesh"))
        if error <= tol:
            break
        finest, z = moved_to(result.system, mesh.intervals().split(4, paired=True), result.z)
        system = cast(Equilibrium, finest)
    return min(points, key=lambda point: point.error)
