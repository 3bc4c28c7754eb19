"""What ten times the spans or the point loads of a beam cost."""

from math import cos, inf, pi, sin

import numpy as np
from growth import growth
from measure import difference
from scipy.integrate import solve_bvp
from scipy.optimize import brentq

import nlbeam as nb

SPANS = {"50 spans": 50, "500 spans": 500}
LOADS = {"100 loads": 100, "1,000 loads": 1000}
WEIGHT, TOTAL_FORCE = 10.0, 6.0


def sagging(spans):
    """In the middle of each span. Neither end can turn, so all spans bend alike."""
    supports = [nb.Clamp(0), *map(nb.Roller, range(1, spans)), nb.Support(spans, ky=inf, kr=inf)]
    beam = nb.Beam(spans, nb.Section(1), supports, [nb.Distributed(qy=-WEIGHT)])
    return nb.solve(beam, "elastica").uy(np.arange(spans) + 0.5)


def sagging_of_one_span():
    def rates(s, y):  # y = rotation, curvature, uy
        return np.array([y[1], WEIGHT * (0.5 - s) * np.cos(y[0]), np.sin(y[0])])

    half = np.linspace(0, 0.5, 200)
    return solve_bvp(rates, lambda a, b: np.array([a[0], a[2], b[0]]), half, np.zeros((3, 200)), tol=1e-10).y[2, -1]


def solve():
    exact = sagging_of_one_span()
    return growth("`solve`", sagging, SPANS, lambda found, _: difference(found, exact))


def critical_load(spans):
    supports = [nb.Pin(0), *map(nb.Roller, range(1, spans + 1))]
    return nb.buckle(nb.Beam(spans, nb.Section(1), supports, [nb.Force(spans, fx=-1)])).factors[0]


def buckle():
    remark = "The spans are equal, so their critical loads cluster just above the first."
    return growth("`buckle`", critical_load, SPANS, lambda found, _: difference(found, pi**2), remark=remark)


def tip(loads):
    """Of a cantilever with equal forces at equal distances."""
    forces = [nb.Force((k + 1) / loads, fy=-TOTAL_FORCE / loads) for k in range(loads)]
    return nb.solve(nb.Beam(1, nb.Section(1), [nb.Clamp(0)], forces), "elastica").uy(1)


def tip_by_shooting(loads, steps=2000):
    """The classical Runge-Kutta method, whose steps end on the forces."""

    def rates(y, shear):  # y = rotation, curvature, uy
        return np.array([y[1], shear * cos(y[0]), sin(y[0])])

    def far_end(curvature):
        y = np.array([0, curvature, 0])
        for step in range(steps):
            shear = TOTAL_FORCE * (1 - step * loads // steps / loads)
            first = rates(y, shear)
            second = rates(y + first / (2 * steps), shear)
            third = rates(y + second / (2 * steps), shear)
            fourth = rates(y + third / steps, shear)
            y = y + (first + 2 * second + 2 * third + fourth) / (6 * steps)
        return y

    return far_end(brentq(lambda curvature: far_end(curvature)[1], -TOTAL_FORCE / 2, 0, xtol=1e-13))[2]


def loads():
    return growth("`solve`", tip, LOADS, lambda found, size: difference(found, tip_by_shooting(size)))
