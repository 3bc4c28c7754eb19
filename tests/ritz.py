"""An independent model of a curved Reissner cantilever of unit length: virtual work on Legendre polynomials."""

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import eigvals

TERMS = 26
X, WEIGHTS = legendre.leggauss(48)
S, WEIGHTS = (1 + X) / 2, WEIGHTS / 2
SLOPES = legendre.legvander(X, TERMS - 1)
_INTEGRALS = legendre.legint(np.eye(TERMS), lbnd=-1) / 2
SHAPES, TIP = legendre.legval(X, _INTEGRALS).T, _INTEGRALS.sum(axis=0)


def matrices(
    *, bending, EA, GAs, mass, rotary=0.0, angle=0.0, force=0j, follower=False, tip=(0.0, 0.0), bed=None, viscous=(0, 0)
):
    """K, C and M. `bending` gives the moment from the curvature, and `bed` the foundation's force from uy."""
    damping, retardation = viscous

    def kinematics(q):
        x, y, turn = np.moveaxis(q.reshape(-1, 3, TERMS), 1, 0)
        dx, dy = np.cos(angle) + x @ SLOPES.T, np.sin(angle) + y @ SLOPES.T
        cos, sin = np.cos(angle + turn @ SHAPES.T), np.sin(angle + turn @ SHAPES.T)
        return y, turn, dx, dy, cos, sin, np.array([dx * cos + dy * sin - 1, dy * cos - dx * sin, turn @ SLOPES.T])

    def residual(q, factor, step=0.0):
        """`step` is a small velocity."""
        y, turn, dx, dy, cos, sin, strains = kinematics(q)
        stretch, slip, curvature = strains + retardation * (kinematics(q + step)[-1] - strains)
        axial, shear = EA * stretch, GAs * slip
        fx, fy = axial * cos - shear * sin, axial * sin + shear * cos
        end = (turn @ TIP)[:, None] * follower
        px, py = (
            force.real * np.cos(end) - force.imag * np.sin(end),
            force.real * np.sin(end) + force.imag * np.cos(end),
        )
        resting = (bed(y @ SHAPES.T) * WEIGHTS) @ SHAPES if bed else 0
        return np.hstack(
            [
                (fx * WEIGHTS) @ SLOPES - factor * px * TIP,
                (fy * WEIGHTS) @ SLOPES - factor * py * TIP + resting,
                (bending(curvature) * WEIGHTS) @ SLOPES + ((dy * fx - dx * fy) * WEIGHTS) @ SHAPES,
            ]
        )

    q = np.zeros(3 * TERMS)
    for factor in np.repeat(np.linspace(0, 1, 9)[1:], [3] * 7 + [7]):
        stiffness = residual(q + 1e-30j * np.eye(len(q)), factor).imag.T * 1e30
        q -= np.linalg.solve(stiffness, residual(q, factor)[0])
    inertia, drag = np.zeros((2, 3, TERMS, 3, TERMS))
    for i, (spread, point) in enumerate([(mass, tip[0]), (mass, tip[0]), (rotary, tip[1])]):
        inertia[i, :, i] = (SHAPES.T * spread * WEIGHTS) @ SHAPES + point * np.outer(TIP, TIP)
        drag[i, :, i] = (SHAPES.T * damping * (i < 2) * WEIGHTS) @ SHAPES
    lag = residual(q, 1.0, 1e-30j * np.eye(len(q))).imag.T * 1e30
    return stiffness, lag + drag.reshape(len(q), -1), inertia.reshape(len(q), -1)


def squares(**structure):
    """ω² by real part."""
    stiffness, _, inertia = matrices(**structure)
    inverses = eigvals(np.linalg.solve(stiffness, inertia))
    found = 1 / inverses[np.argsort(-np.abs(inverses))[:12]]
    return found[np.lexsort((found.imag, found.real))]


def exponents(**structure):
    """By their size, without the lower one of each pair."""
    stiffness, drag, inertia = matrices(**structure)
    first = -np.linalg.solve(stiffness, np.hstack([drag, inertia]))
    inverses = eigvals(np.vstack([first, np.eye(*first.shape)]))
    inverses = inverses[inverses.imag <= 0]
    return 1 / inverses[np.argsort(-np.abs(inverses))[:12]]
