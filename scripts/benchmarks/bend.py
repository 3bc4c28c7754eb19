"""The bend of 45 degrees: a cantilever along an arc, with a force at its tip across its plane."""

from functools import partial

import numpy as np
from cantilever import NODES
from measure import Row, Side, beside_solve_bvp, difference, peer, race
from scipy.integrate import solve_bvp, solve_ivp
from scipy.optimize import fsolve

import nlbeam as nb

RADIUS, FORCE = 100.0, 600.0
LENGTH = RADIUS * np.pi / 4
EA, GA, EI, GJ = 1e7, 5e6, 1e7 / 12, 5e6 / 6
LOAD_STEPS = 3
# For `solve_bvp` and the reference, in which the length and EI are 1. The components are along the section's axes.
UNIT_FORCE = EI / LENGTH**2
STRETCHING = np.array([[EA], [GA], [GA]]) / UNIT_FORCE
BENDING = np.array([[GJ], [EI], [EI]]) / EI
TANGENT = np.array([[1.0], [0], [0]])
CURVATURE = np.array([[0], [0], [np.pi / 4]])
# PyElastica's mass is 1 per length. Its rotary inertia is that of a thick disc, which allows longer steps in time.
ELEMENTS, DISC_RADIUS, TIME_STEP, DAMPING = 25, 5.0, 8e-4, 1.5
# It is at rest when no node moves faster than this, which leaves less to go than its mesh's error.
RESTING_SPEED, MOST_TIME, ELASTICA_ERROR = 1e-3, 100, 1e-3


def with_nlbeam():
    """The place of the tip."""
    section = nb.Section(EI, EA, GA, EIy=EI, GJ=GJ, GAz=GA)
    bend = nb.Rod(LENGTH, section, [nb.Clamp(0)], [nb.Force("end", fz=FORCE)], curvature=(0, 0, 1 / RADIUS))
    return nb.solve(bend, "elastica").position("end")


def arc(angles):
    """The unloaded places, for a radius of 1."""
    return np.array([np.sin(angles), 1 - np.cos(angles), 0 * angles])


def cross(a, b):
    """Several times as fast as NumPy's, on arrays this small."""
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def turned(scalar, vector, by):
    """`by` turned with a unit quaternion."""
    return by + 2 * cross(vector, cross(vector, by) + scalar * by)


def rates(s, y):
    _, scalar, vector, force, moment = np.split(y, [3, 4, 7, 10])
    tangent = turned(scalar, vector, TANGENT + turned(scalar, -vector, force) / STRETCHING)
    curvature = CURVATURE + turned(scalar, -vector, moment) / BENDING
    scalar_rate = -(vector * curvature).sum(axis=0, keepdims=True) / 2
    vector_rate = (scalar * curvature + cross(vector, curvature)) / 2
    return np.concatenate([tangent, scalar_rate, vector_rate, 0 * force, cross(force, tangent)])


def with_scipy(tol):
    def conditions(a, b, force):
        return np.concatenate([a[:7] - [0, 0, 0, 1, 0, 0, 0], b[7:] - [0, 0, force, 0, 0, 0]])

    s = np.linspace(0, 1, NODES)
    y = np.zeros((13, NODES))
    y[:3] = arc(s * np.pi / 4) * RADIUS / LENGTH
    y[3] = np.cos(s * np.pi / 8)
    y[6] = np.sin(s * np.pi / 8)
    for step in range(1, LOAD_STEPS + 1):
        found = solve_bvp(rates, partial(conditions, force=FORCE / UNIT_FORCE * step / LOAD_STEPS), s, y, tol=tol)
        s, y = found.x, found.y
    return LENGTH * y[:3, -1]


def by_shooting():
    def tip(moment):
        clamp = [0, 0, 0, 1, 0, 0, 0, 0, 0, FORCE / UNIT_FORCE, *moment]
        return solve_ivp(rates, (0, 1), clamp, "DOP853", vectorized=True, rtol=1e-13, atol=1e-13).y[:, -1]

    return LENGTH * tip(fsolve(lambda moment: tip(moment)[10:], [1, -3, 0], xtol=1e-12))[:3]


def elastica_rod(elastica):
    """Its first element is centred on the clamp, which makes the error of the mesh of second order."""
    angles = np.pi / 4 * (np.arange(ELEMENTS + 1) - 0.5) / (ELEMENTS - 0.5)
    middles = (angles[1:] + angles[:-1]) / 2
    cos, sin, zero = np.cos(middles), np.sin(middles), 0 * middles
    rod = elastica.CosseratRod.straight_rod(
        ELEMENTS,
        start=RADIUS * arc(angles[0]),
        direction=np.array([1.0, 0, 0]),
        normal=np.array([0, 1.0, 0]),
        base_length=LENGTH,
        base_radius=DISC_RADIUS,
        density=1 / (np.pi * DISC_RADIUS**2),
        youngs_modulus=1.0,
        shear_modulus=1.0,
        position=RADIUS * arc(angles),
        directors=np.array([[-sin, cos, zero], [zero, zero, zero + 1], [cos, sin, zero]]),
    )
    rod.shear_matrix[:] = np.diag([GA, GA, EA])[..., None]
    rod.bend_matrix[:] = np.diag([EI, EI, GJ])[..., None]
    rod.rest_kappa[:] = rod.kappa
    return rod


def with_elastica():
    elastica = peer("elastica")

    class Simulator(elastica.BaseSystemCollection, elastica.Constraints, elastica.Forcing, elastica.Damping):
        pass

    simulator = Simulator()
    simulator.append(rod := elastica_rod(elastica))
    held = {"constrained_position_idx": (0, 1), "constrained_director_idx": (0,)}
    simulator.constrain(rod).using(elastica.FixedConstraint, **held)
    simulator.add_forcing_to(rod).using(elastica.EndpointForces, np.zeros(3), np.array([0, 0, FORCE]), ramp_up_time=0.1)
    simulator.dampen(rod).using(elastica.AnalyticalLinearDamper, uniform_damping_constant=DAMPING, time_step=TIME_STEP)
    simulator.finalize()
    stepper = elastica.PositionVerlet()
    time = 0.0
    while time == 0 or (time < MOST_TIME and np.abs(rod.velocity_collection).max() > RESTING_SPEED):
        for _ in range(500):
            time = stepper.step(simulator, time, TIME_STEP)
    return rod.position_collection[:, -1].copy()


def beside_scipy():
    return beside_solve_bvp(
        "The bend of 45° in space",
        with_nlbeam,
        with_scipy,
        partial(difference, reference=by_shooting()),
        target=1 / 2,
        note=f"It has the 13 fields of a rod with quaternions, and takes {LOAD_STEPS} load steps. The reference is "
        "found by shooting.",
    )


def beside_elastica():
    error = partial(difference, reference=by_shooting())
    ours, theirs = race(with_nlbeam, with_elastica)
    return Row(
        "The bend of 45° in space",
        Side("nlbeam", ours.seconds, error(ours.answer)),
        Side("PyElastica", theirs.seconds, error(theirs.answer), ELASTICA_ERROR),
        target=None,
        note=f"PyElastica has {ELEMENTS} elements, and moves with nearly critical damping until it rests. Its error is "
        "that of the mesh, which falls with the square of an element's length.",
    )
