"""The edge of a curvature model, from statics alone.

With A = ∫dp/g(p), the model reads A' = M/EI, and a vertical tangent is a bound on A. Where the deflection grows
without bound as A nears it, the beam slips as if it were plastic. The edge is then the greatest load for which
some moment field in equilibrium keeps A within its bounds: a linear programme. That finds the edges which a path
approaches too slowly to extrapolate, such as that of a span with a force near one end.
"""

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.cells.exact import Exact
from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.scales import Kind
from nlbeam.models.catalogue import LINEAR
from nlbeam.models.curvature import GraphModel
from nlbeam.models.model import ROTATION, W, property_row
from nlbeam.network.mesh import resolved_mesh

BOUND_SAMPLES = 17
BOUND_ZOOMS = 7
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def greatest_load(system: Equilibrium, z: Array, sense: float) -> float | None:
    """The bound for a path that has come to z, or None where A is not linear in the loads and reactions."""
    from scipy.integrate import quad

    network = system.network
    model = system.model
    assert isinstance(model, GraphModel)
    bedded = network.rows[property_row("foundation")].any() or network.has_terms([property_row("foundation")]).any()
    turned = network.springs[network.is_rotation].any() or network.settlements[:, network.is_rotation].any()
    axial = np.abs(system.axial_forces(z)).max() > 1e-12 * system.scales(z[None], 1.0)[0, Kind.FORCE]
    if (
        system.parameter != Equilibrium.parameter
        or bedded
        or turned
        or axial
        or network.laws
        or len(network.hinge_dofs)
    ):
        return None
    bounds = [
        quad(lambda p: 1 / model._g_values(np.array([p]))[0], 0, end, epsrel=1e-12, full_output=1)
        for end in (-np.inf, np.inf)
    ]
    if any(len(result) > 3 for result in bounds):  # the integral diverges
        return None
    return _Programme(Equilibrium.exact(network, LINEAR, resolved_mesh(network)), float(z[-1])).solve(
        bounds[0][0], bounds[1][0], sense
    )


class _Programme:
    """In the linear model's unknowns, whose rotation is A, and then the load as a multiple of `unit`."""

    def __init__(self, system: Equilibrium, unit: float) -> None:
        self.system = system
        self.unit = unit
        unloaded, loaded = (system.linearise(system.at_rest(load)) for load in (0.0, unit))
        per_load = scipy.sparse.csc_array((loaded.residual - unloaded.residual).T)
        matrix = scipy.sparse.hstack([system.pattern.matrix(unloaded.entries[0]), per_load])
        # Slip frees the deflection, so its equations are dropped.
        kept = np.setdiff1d(np.arange(system.dimension), system.layout.link_rows[:, W])
        self.equations = scipy.sparse.csr_array(matrix)[kept]
        self.loads = -unloaded.residual[0, kept]

    def _rows(self, cell: Array, x: Array) -> tuple["scipy.sparse.csr_array", Array]:
        """A = rows @ unknowns + offset, at the fractions x of these cells."""
        system = self.system
        mesh = self.system.mesh
        ways = Mesh(mesh.segment[cell], mesh.a[cell], mesh.a[cell] + x * (mesh.b - mesh.a)[cell])
        exact = Exact(system.problem, ways)
        unloaded, loaded = (exact.matrices(load)[:, ROTATION] for load in (0.0, self.unit))
        values = np.column_stack([unloaded[:, :-1], loaded[:, -1] - unloaded[:, -1]])
        columns = np.column_stack([system.layout.start[cell], np.full(len(cell), system.dimension)])
        rows = np.arange(len(cell)).repeat(columns.shape[1])
        return scipy.sparse.csr_array((values.ravel(), (rows, columns.ravel()))), unloaded[:, -1]

    def solve(self, low: float, high: float, sense: float) -> float | None:
        from scipy.optimize import linprog

        cells = len(self.system.mesh)
        places = np.arange(cells * (BOUND_SAMPLES - 1) + 1) / (BOUND_SAMPLES - 1)
        # Just before each cell's end too, since A jumps at a hinge.
        places = np.union1d(places, np.arange(1, cells) - 1e-12)
        cost = np.append(np.zeros(self.system.dimension), -np.sign(sense * self.unit))
        for zoom in range(1, BOUND_ZOOMS + 1):
            cell = np.minimum(places.astype(int), cells - 1)
            rows, offset = self._rows(cell, places - cell)
            limits = scipy.sparse.vstack([rows, -rows]), np.concatenate([high - offset, offset - low])
            result = linprog(cost, *limits, self.equations, self.loads, bounds=(None, None), options=_OPTIONS)
            if not result.success:
                return None
            # Sample more finely round each peak of A that is close to a bound.
            slack = np.minimum(*result.slack.reshape(2, -1))
            padded = np.concatenate([[np.inf], slack, [np.inf]])
            peaks = np.flatnonzero((slack <= padded[:-2]) & (slack <= padded[2:]) & (slack < 0.02))[:200]
            near = places[peaks, None] + np.linspace(-1, 1, BOUND_SAMPLES) / (BOUND_SAMPLES - 1) / 4 ** (zoom - 1)
            # Without twins, which would each count as a peak.
            places = np.unique(np.clip(np.append(places, near), 0, cells))
        return float(result.x[-1] * self.unit)
