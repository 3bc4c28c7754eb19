"""Follower loads that depend on the state."""

import jax.numpy as jnp
import numpy as np
from pytest import approx
from scipy.integrate import solve_bvp

import nlbeam as nb


def cantilever(*loads, mass=0):
    return nb.Beam(1, nb.Section(1, mass=mass), [nb.Clamp(0)], loads)


def test_a_blade_in_a_stream_with_a_force_at_its_tip():
    stream = nb.Distributed(qy=nb.Dependent(lambda at: 10 * jnp.cos(at.rotation) ** 2), follower=True)
    tip = nb.Force(1, fx=nb.Dependent(lambda at: -at.uy), fy=nb.Dependent(lambda at: 1 - at.uy), follower=True)
    blade = nb.solve(cantilever(stream, tip), "elastica")

    def rates(s, y):
        _, angle, moment, fx, fy = y
        sin, cos = np.sin(angle), np.cos(angle)
        return np.array([sin, moment, fx * sin - fy * cos, 10 * cos**2 * sin, -10 * cos**3])

    def ends(a, b):
        force = (-b[0] + 1j * (1 - b[0])) * np.exp(1j * b[1])
        return np.array([a[0], a[1], b[2], b[3] - force.real, b[4] - force.imag])

    exact = solve_bvp(rates, ends, np.linspace(0, 1, 50), np.zeros((5, 50)), tol=1e-10, max_nodes=10_000)
    reaction = blade.reaction(0)
    assert [blade.uy(1), blade.rotation(1)] == approx(exact.y[:2, -1], rel=1e-8)
    assert [-reaction.m, -reaction.fx, -reaction.fy] == approx(exact.y[2:, 0], rel=1e-8)
    assert blade.unstable is None


def test_flutter_and_frequencies_are_those_of_the_load_turned_by_hand():
    def thrust(at):
        return -1 - at.uy

    def pressure(at):
        return 0.1 - at.rotation / 10

    follows = cantilever(
        nb.Force(1, fx=nb.Dependent(thrust), follower=True),
        nb.Distributed(qy=nb.Dependent(pressure), follower=True),
        mass=1,
    )
    turned = cantilever(
        nb.Force(
            1,
            fx=nb.Dependent(lambda at: thrust(at) * jnp.cos(at.rotation)),
            fy=nb.Dependent(lambda at: thrust(at) * jnp.sin(at.rotation)),
        ),
        nb.Distributed(
            qx=nb.Dependent(lambda at: -pressure(at) * jnp.sin(at.rotation)),
            qy=nb.Dependent(lambda at: pressure(at) * jnp.cos(at.rotation)),
        ),
        mass=1,
    )
    ours, theirs = (nb.trace(beam, "elastica", until="flutter", min_points=2) for beam in (follows, turned))
    assert ours.events[0].kind == "flutter"
    assert ours.events[0].load_factor == approx(theirs.events[0].load_factor, rel=1e-7)
    ours, theirs = (nb.vibrate(nb.solve(beam, "elastica", load_factor=9), 3) for beam in (follows, turned))
    assert ours.frequencies == approx(theirs.frequencies, rel=1e-7)


def test_the_linear_model_does_not_turn_it():
    spring = nb.Force(1, fy=nb.Dependent(lambda at: 2 - 3 * at.uy), follower=True)
    state = nb.solve(cantilever(spring), "linear")
    assert (state.uy(1), state.reaction(0).fx) == approx((1 / 3, 0))
