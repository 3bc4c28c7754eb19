"""One step of Lobatto IIIA collocation per cell. It is the scheme of SciPy's `solve_bvp`, seen as an integrator."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.shooting.integrator import Cells, Integrator

MOST_ITERATIONS = 12
# An iteration that changes the state this little leaves only round-off, in it and in the derivatives.
CONVERGED = 1e-13


class Lobatto(Integrator):
    name, order = "bvp", 4
    cells: Cells

    def shoot(self, start: Array, parameter: Array) -> tuple[Array, Array]:
        n, step = start.shape[-1], self.cells.step[..., : start.shape[1], None, None]

        def slopes(t: float, state: Array) -> Array:
            return self.cells.linearised(t, state, parameter) * step

        first, one = slopes(0.0, start), np.eye(n)
        end = start + first[..., -1]
        with np.errstate(all="ignore"):
            for _ in range(MOST_ITERATIONS):
                last = slopes(1.0, end)
                middle = slopes(0.5, (start + end) / 2 + (first - last)[..., -1] / 8)
                inner = middle[..., :n]
                by_end = one - (last[..., :n] + inner @ (2 * one - last[..., :n] / 2)) / 6
                right = (first + 4 * middle + last) / 6
                right[..., :n] = one + (first[..., :n] + inner @ (2 * one + first[..., :n] / 2)) / 6
                right[..., n : n + 1] += inner @ (first - last)[..., n : n + 1] / 12
                right[..., -1] += start - end
                found = np.linalg.solve(np.where(np.isfinite(by_end), by_end, one), right)
                end = end + found[..., -1]
                if not (np.abs(found[..., -1]) > CONVERGED * np.abs(end).max(axis=(1, 2), keepdims=True)).any():
                    return end, found[..., :-1]
        return np.nan * end, found[..., :-1]
