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


def squares(*, bending, EA, GAs, mass, rotary=0.0, angle=0.0, force=0j, follower=False, tip=(0.0, 0.0), bed=None):
    """ω² by real part. `bending` gives the moment from the curvature, and `bed` the foundation's force from uy."""

    def residual(q, factor):
        x, y, turn = np.moveaxis(q.reshape(-1, 3, TERMS), 1, 0)
        dx, dy = np.cos(angle) + x @ SLOPES.T, np.sin(angle) + y @ SLOPES.T
        cos, sin = np.cos(angle + turn @ SHAPES.T), np.sin(angle + turn @ SHAPES.T)
        axial, shear = EA * (dx * cos + dy * sin - 1), GAs * (dy * cos - dx * sin)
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
                (bending(turn @ SLOPES.T) * WEIGHTS) @ SLOPES + ((dy * fx - dx * fy) * WEIGHTS) @ SHAPES,
            ]
        )

    q = np.zeros(3 * TERMS)
    for factor in np.repeat(np.linspace(0, 1, 9)[1:], [3] * 7 + [7]):
        stiffness = residual(q + 1e-30j * np.eye(len(q)), factor).imag.T * 1e30
        q -= np.linalg.solve(stiffness, residual(q, factor)[0])
    inertia = np.zeros((3, TERMS, 3, TERMS))
    for i, (spread, point) in enumerate([(mass, tip[0]), (mass, tip[0]), (rotary, tip[1])]):
        inertia[i, :, i] = (SHAPES.T * spread * WEIGHTS) @ SHAPES + point * np.outer(TIP, TIP)
    inverses = eigvals(np.linalg.solve(stiffness, inertia.reshape(len(q), -1)))
    found = 1 / inverses[np.argsort(-np.abs(inverses))[:12]]
    return found[np.lexsort((found.imag, found.real))]
