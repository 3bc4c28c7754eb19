"""The constants, the unit warping and the shear flows of one closed thin-walled cell."""

import numpy as np

from nlbeam.arrays import Array

# Where the warping's slope is below this fraction of the lever arm, it is round-off.
NO_WARPING = 1e-12


class Cell:
    """Arrays hold a row per wall, in the order listed. Wall i runs from corner i to the next.

    `sense` is +1 if that order is counter-clockwise, and −1 if not. Arms and flows count counter-clockwise.
    """

    def __init__(self, points: Array, thickness: Array) -> None:
        self.points = points
        self.thickness = thickness
        self.run = np.roll(points, -1, axis=0) - points
        self.length = np.hypot(*self.run.T)
        self.wall_area = self.length * thickness
        self.area = float(self.wall_area.sum())
        offset = points - points[0]
        middle = self.wall_area @ (offset + self.run / 2) / self.area
        self.centroid = points[0] + middle
        self.centred = offset - middle
        n, z = self.centred.T
        self.I = self.integral(z, z)
        self.Iz = self.integral(n, n)
        self.product = self.integral(n, z)

        swept = float(self._swept(np.zeros(2)).sum())
        self.sense = np.sign(swept)
        self.twice_enclosed = abs(swept)
        self.slenderness = float((self.length / thickness).sum())
        self.J = self.twice_enclosed**2 / self.slenderness
        self._find_warping()

    def integral(self, f: Array, g: Array) -> float:
        """∮ f g t dℓ of two quantities given at the corners, and linear between them."""
        f_end = np.roll(f, -1)
        g_end = np.roll(g, -1)
        return float(self.wall_area @ (f * (2 * g + g_end) + f_end * (g + 2 * g_end))) / 6

    def between(self, values: Array, wall: Array, along: Array) -> Array:
        """Corner values, interpolated to the fraction `along` of each wall."""
        return values[wall] * (1 - along) + np.roll(values, -1)[wall] * along

    def shear_flow(self, axis: int, wall: Array, along: Array) -> Array:
        """The flow from a unit force along n (axis 0) or z (axis 1) through the shear centre."""
        x = self.centred[:, axis]
        dx = self.run[:, axis]
        first_moment = _running_sum(self.wall_area * (x + dx / 2))
        # The cell is closed by the constant flow with which it does not twist.
        closing = (self.length / self.thickness) @ (first_moment + self.wall_area * (x / 2 + dx / 6)) / self.slenderness
        here = first_moment[wall] + self.wall_area[wall] * along * (x[wall] + dx[wall] * along / 2)
        return self.sense * (closing - here) / (self.Iz, self.I)[axis]

    def _swept(self, pole: Array) -> Array:
        """Twice the signed area between each wall and a pole, which is measured from the centroid."""
        n, z = (self.centred - pole).T
        return n * self.run[:, 1] - z * self.run[:, 0]

    def _warping_about(self, pole: Array) -> tuple[Array, Array]:
        """dω/dℓ of each wall, and ω at the corners with zero mean."""
        slope = self.sense * self._swept(pole) / self.length - self.J / self.twice_enclosed / self.thickness
        omega = _running_sum(self.sense * slope * self.length)
        return slope, omega - self.integral(omega, np.ones_like(omega)) / self.area

    def _find_warping(self) -> None:
        n, z = self.centred.T
        _, omega = self._warping_about(np.zeros(2))
        pole = np.array([self.integral(omega, z) / self.I, -self.integral(omega, n) / self.Iz])
        self.shear_centre = self.centroid + pole
        self.slope, self.omega = self._warping_about(pole)
        if self.wall_area @ self.slope**2 <= NO_WARPING**2 * self.J:
            self.slope = np.zeros_like(n)
            self.omega = np.zeros_like(n)
        # This equals Jc − J, and keeps its digits when the two are close.
        self.excess = float(self.wall_area @ self.slope**2)
        self.Iw = self.integral(self.omega, self.omega)


def _running_sum(steps: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(steps[:-1])])
