"""The edge of a curvature model, from statics alone.

With A = ∫dp/g(p), the model reads A' = M/EI, and a vertical tangent is a bound on A. Where the deflection grows
without bound as A nears it, the beam slips as if it were plastic. The edge is then the greatest load for which
some moment field in equilibrium keeps A within its bounds: a linear programme. That finds the edges which a path
approaches too slowly to extrapolate, such as that of a span with a force near one end.
"""

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.rates import MemberCells
from nlbeam.mechanics.transfer import Transfer
from nlbeam.models.catalogue import LINEAR
from nlbeam.models.curvature import GraphModel
from nlbeam.models.model import ROTATION, property_row
from nlbeam.network.mesh import resolved_mesh

SAMPLES, ZOOMS = 17, 7
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def greatest_load(system: Equilibrium, z: Array, sense: float) -> float | None:
    """The bound for a path that has come to z, or None where A is not linear in the loads and reactions."""
    from scipy.integrate import quad

    network, model = system.network, system.model
    assert isinstance(model, GraphModel)
    bedded = network.rows[property_row("foundation")].any() or network.has_terms([property_row("foundation")]).any()
    turned = network.springs[network.is_rotation].any() or network.settlements[:, network.is_rotation].any()
    axial = np.abs(z[system.joints.force[:, 0]]).max() > 1e-12 * system.scales(z[None], 1.0)[0, 2]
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
    return _Programme(Equilibrium(network, resolved_mesh(network), LINEAR, Transfer), float(z[-1])).solve(
        bounds[0][0], bounds[1][0], sense
    )


class _Programme:
    """In the linear model's unknowns, whose rotation is A, and then the load as a multiple of `unit`."""

    def __init__(self, system: Equilibrium, unit: float) -> None:
        self.system, self.unit, joints = system, unit, system.joints
        unloaded, loaded = (system.linearise(np.append(np.zeros(joints.size), load)[None]) for load in (0.0, unit))
        matrix = scipy.sparse.hstack(
            [joints.pattern.matrix(unloaded.entries[0]), (loaded.residual - unloaded.residual).T]
        )
        # Slip frees the deflection, so its equations are dropped.
        kept = np.setdiff1d(np.arange(joints.size), joints.force[:, 1])
        self.equations, self.loads = scipy.sparse.csr_array(matrix)[kept], -unloaded.residual[0, kept]

    def _rows(self, cell: Array, x: Array) -> tuple["scipy.sparse.csr_array", Array]:
        """A = rows @ unknowns + offset, at the fractions x of these cells."""
        system, mesh, joints = self.system, self.system.mesh, self.system.joints
        ends = mesh.a[cell], mesh.a[cell] + x * (mesh.b - mesh.a)[cell]
        transfer = Transfer(MemberCells(system.network, LINEAR, mesh.segment[cell], *ends))
        unloaded, loaded = (transfer.matrices(load)[:, ROTATION] for load in (0.0, self.unit))
        values = np.column_stack(
            [(unloaded[:, None, :6] @ joints.gather[0, cell])[:, 0], loaded[:, 6] - unloaded[:, 6]]
        )
        columns = np.column_stack([joints.inputs[cell], np.full(len(cell), joints.size)])
        rows = scipy.sparse.csr_array((values.ravel(), (np.arange(len(cell)).repeat(7), columns.ravel())))
        return rows, unloaded[:, 6]

    def solve(self, low: float, high: float, sense: float) -> float | None:
        from scipy.optimize import linprog

        cells = len(self.system.mesh)
        places = np.arange(cells * (SAMPLES - 1) + 1) / (SAMPLES - 1)
        # Just before each cell's end too, since A jumps at a hinge.
        places = np.union1d(places, np.arange(1, cells) - 1e-12)
        cost = np.append(np.zeros(self.system.joints.size), -np.sign(sense * self.unit))
        for zoom in range(1, ZOOMS + 1):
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
            near = places[peaks, None] + np.linspace(-1, 1, SAMPLES) / (SAMPLES - 1) / 4 ** (zoom - 1)
            # Without twins, which would each count as a peak.
            places = np.unique(np.clip(np.append(places, near), 0, cells))
        return float(result.x[-1] * self.unit)
