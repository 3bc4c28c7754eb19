"""A beam that a central force presses into a foundation which cannot pull, so that its ends lift off."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from cantilever import NODES
from measure import beside_solve_bvp, difference
from scipy.integrate import solve_bvp

import nlbeam as nb

HALF = 5.0
# With EI = 1 and this modulus, the beam touches for π/2 on each side of the force, and is straight beyond.
MODULUS = 4.0
SINKING = 1 / (2 * MODULUS * np.tanh(np.pi / 2))
EXACT = -SINKING, 2 * SINKING * (HALF - np.pi / 2) / np.cosh(np.pi / 2)


def with_nlbeam():
    """The deflections of the middle and of an end."""
    ground = nb.Law(lambda w: MODULUS * jnp.minimum(w, 0))
    sleeper = nb.Beam(2 * HALF, nb.Section(EI=1), [], [nb.Force(HALF, fy=-1)], foundation=ground)
    solution = nb.solve(sleeper, "linear")
    return solution.uy(HALF), solution.uy(2 * HALF)


def with_scipy(tol):
    def rates(x, y):  # y = deflection, slope, moment, shear
        return np.array([y[1], y[2], y[3], -MODULUS * np.minimum(y[0], 0)])

    def conditions(middle, end):
        return np.array([middle[1], middle[3] + 0.5, end[2], end[3]])

    pressed = np.zeros((4, NODES))
    pressed[0] = -0.1
    return solve_bvp(rates, conditions, np.linspace(0, HALF, NODES), pressed, tol=tol).y[0, [0, -1]]


def beside_scipy():
    return beside_solve_bvp(
        "A beam that lifts off its foundation",
        with_nlbeam,
        with_scipy,
        partial(difference, reference=EXACT),
        target=1 / 0.5,
        note="It solves half the beam, from a state in full contact. The reference is the closed form.",
    )
