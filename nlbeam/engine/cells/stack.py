"""An assembly in the form that `scipy.integrate.solve_bvp` takes: all stretches of its mesh side by side on [0, 1]."""

from typing import TYPE_CHECKING

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.layout import layout_of
from nlbeam.engine.mesh import SAME_EDGE, Mesh, inset

if TYPE_CHECKING:
    from nlbeam.engine.assembly import Assembly


def shared_nodes(mesh: Mesh) -> Array | None:
    """The edges of the cells as fractions of their stretches, if those are the same in all."""
    outline = mesh.outline()
    if np.ptp(np.bincount(mesh.stretches)):
        return None
    widths = (outline.b - outline.a)[:, None]
    nodes = (mesh.a.reshape(len(outline), -1) - outline.a[:, None]) / widths
    # The widest has the least round-off.
    widest = nodes[widths.argmax()]
    return np.append(widest, 1.0) if (np.abs(nodes - widest) * widths < SAME_EDGE).all() else None


class Stack:
    """One solve from the guess z, at right angles to `normal`.

    The unknown parameters of `solve_bvp` are the joints' own unknowns, and then the parameter. Every unknown is
    divided by its scale, because `solve_bvp` measures residuals against 1. Its conditions are the equations of the
    outline, a mesh with one cell for each stretch, and last the length of the step.
    """

    def __init__(self, system: "Assembly", z: Array, normal: Array, scales: Array) -> None:
        self.system = system
        self.problem = problem = system.problem
        self.outline = system.mesh.outline()
        self.layout = layout = layout_of(problem, self.outline, 0)
        self.z = z
        self.field_scale = scales[problem.field_kinds]
        self.scale = np.append(scales[layout.kinds], system.parameter_scale(z))
        self.free = np.append(np.arange(layout.joints), layout.size)

        # Where the outline's unknowns lie in z.
        cells = len(system.mesh) // len(self.outline)
        own = np.append(np.arange(layout.size), system.dimension)
        own[layout.start] = system.layout.start[::cells]
        own[layout.end] = system.layout.end[cells - 1 :: cells]
        self.guess = z[own]
        self.normal = normal[own]
        sizes = np.abs(self._jacobian(self.guess)) @ self.scale
        self.row_scale = np.where(sizes > 0, sizes, 1.0)

    def _states(self, y: Array) -> Array:
        """(stretch, node, n) from the stacked and scaled y."""
        return y.reshape(len(self.outline), self.problem.fields, -1).swapaxes(1, 2) * self.field_scale

    def _linearised(self, x: Array, y: Array, p: Array) -> Array:
        outline = self.outline
        rates = self.problem.rates(outline.segment, outline.fractions(inset(x)))
        slopes = rates.linearised(self._states(y)[None], p[-1:] * self.scale[-1])[0]
        columns = np.append(self.field_scale, [self.scale[-1], 1.0])
        return slopes * columns / self.field_scale[:, None] * (outline.b - outline.a)[:, None, None, None]

    def rates(self, x: Array, y: Array, p: Array) -> Array:
        return self._linearised(x, y, p)[..., -1].swapaxes(1, 2).reshape(y.shape)

    def rates_jacobian(self, x: Array, y: Array, p: Array) -> tuple[Array, Array]:
        slopes = self._linearised(x, y, p).transpose(0, 2, 3, 1)
        count, n = slopes.shape[:2]
        by_state = np.zeros((count, n, count, n, len(x)))
        by_state[np.arange(count), :, np.arange(count)] = slopes[:, :, :n]
        by_parameter = np.zeros((len(y), len(p), len(x)))
        by_parameter[:, -1] = slopes[:, :, n].reshape(y.shape)
        return by_state.reshape(len(y), len(y), -1), by_parameter

    def _unknowns(self, ya: Array, yb: Array, p: Array) -> Array:
        """Those of the outline. A node between two stretches takes its state from the later one."""
        scaled = np.empty_like(self.scale)
        scaled[self.free] = p
        scaled[self.layout.end.ravel()] = yb
        scaled[self.layout.start.ravel()] = ya
        return scaled * self.scale

    @property
    def _inner(self) -> Array:
        """The stretches that end within their segment, where the state must be continuous."""
        return np.flatnonzero(self.outline.b < 1)

    def conditions(self, ya: Array, yb: Array, p: Array) -> Array:
        layout = self.layout
        z = self._unknowns(ya, yb, p)
        residual = self.problem.conditions(z[None, layout.ends]).residual[0]
        own = np.append(residual, (z - self.guess) @ self.normal) / self.row_scale
        starts, ends = (y.reshape(-1, layout.fields) for y in (ya, yb))
        return np.append(own, ends[self._inner] - starts[self._inner + 1])

    def _jacobian(self, z: Array) -> Array:
        """Of the problem's conditions and the step's length, by the outline's unknowns."""
        layout = self.layout
        conditions = self.problem.conditions(z[None, layout.ends])
        jacobian = np.zeros((layout.conditions + 1, len(z)))
        np.add.at(jacobian, layout.condition_index, conditions.entries[0])
        jacobian[:-1, -1] = conditions.rate[0]
        jacobian[-1] = self.normal
        return jacobian

    def conditions_jacobian(self, ya: Array, yb: Array, p: Array) -> tuple[Array, Array, Array]:
        layout = self.layout
        inner = self._inner
        own = self._jacobian(self._unknowns(ya, yb, p)) * self.scale / self.row_scale[:, None]
        by_end = own[:, layout.end]
        by_end[:, inner] = 0
        stretches = np.eye(len(self.outline))
        starts, ends = (np.kron(stretches[each], np.eye(layout.fields)) for each in (inner + 1, inner))
        return (
            np.vstack([own[:, layout.start.ravel()], -starts]),
            np.vstack([by_end.reshape(len(own), -1), ends]),
            np.vstack([own[:, self.free], np.zeros((len(ends), len(p)))]),
        )

    def solve(self, residual: float, most_nodes: int = 0) -> tuple[Mesh, Array]:
        """The mesh and z. The mesh is a new one only if it may grow to `most_nodes`, and z is NaN if that fails."""
        from scipy.integrate import solve_bvp

        system = self.system
        outline = self.outline
        x = shared_nodes(system.mesh)
        assert x is not None
        start, _, end = system.layout.cell_states(self.z)
        y = np.append(start.reshape(len(outline), len(x) - 1, -1), end[len(x) - 2 :: len(x) - 1, None], axis=1)
        run = solve_bvp(
            self.rates,
            self.conditions,
            x,
            (y / self.field_scale).swapaxes(1, 2).reshape(-1, len(x)),
            (self.guess / self.scale)[self.free],
            fun_jac=self.rates_jacobian,
            bc_jac=self.conditions_jacobian,
            tol=max(residual, 3e-14),
            bc_tol=max(residual / 30, 1e-14),
            max_nodes=max(most_nodes, len(x)),
        )
        edges = outline.fractions(run.x)
        stretch = np.arange(len(outline)).repeat(len(run.x) - 1)
        mesh = Mesh(outline.segment[stretch], edges[:, :-1].ravel(), edges[:, 1:].ravel(), stretch)
        kept = np.ones(edges.shape, bool)
        kept[self._inner, -1] = False
        p = run.p * self.scale[self.free]
        z = np.concatenate([p[:-1], self._states(run.y)[kept].ravel(), p[-1:]])
        return mesh, np.nan * z if most_nodes and run.status else z
