"""Curves of the events of a user's equation."""

from functools import cache
from math import pi

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.special import ai_zeros

import nlbeam as nb


def reaction(x, y, p):
    """u = `base` solves it for any parameters, unless there is a `source`. Its bifurcations are transcritical."""
    base = p.bend * jnp.sin(pi * x) * jnp.cos(p.gain / 3)
    dip = p.depth * jnp.exp(-(((p.shift - 0.637) / 5e-4) ** 2))
    gain = p.gain - p.shift - p.slope * x + dip
    return [y.v, -(pi**2) * base - gain * (y.u - base) + (y.u - base) ** 2 + p.source]


def held(a, b, p):
    return [a.u, b.u]


NAMES = "gain", "bend", "shift", "slope", "depth", "source"
REACTION = nb.BVP(reaction, held, (0, 1), {"u": 0, "v": 0}, parameters=dict.fromkeys(NAMES, 0.0))


@cache
def bifurcation(**start):
    return REACTION.trace("gain", until="bifurcation", start=start, min_points=1).events[0]


def pipe(conditions):
    return nb.BVP(
        lambda x, y, p: [
            y.slope,
            y.M,
            y.Q,
            -(p.flow**2) * y.M - 2 * jnp.sqrt(p.share) * p.flow * y.dot.slope - y.ddot.w,
        ],
        conditions,
        (0, 1),
        dict.fromkeys(["w", "slope", "M", "Q"], 0),
        parameters={"flow": 1.0, "share": 0.2},
    )


def test_the_mesh_resolves_a_mode_that_narrows_while_the_state_is_zero():
    curve = REACTION.trace_event(bifurcation(), "slope", until=20_000, min_points=4)
    assert curve.load_factors[-1] == approx(-ai_zeros(1)[0][0] * 20_000 ** (2 / 3), rel=1e-8)
    assert not curve.u(0.05).any()


def test_a_bifurcation_on_a_bent_branch_up_to_a_probe():
    curve = REACTION.trace_event(bifurcation(bend=0.5), "shift", until=(REACTION.probe("gain"), 12), min_points=6)
    assert curve.load_factors == approx(pi**2 + curve.parameters, rel=1e-8)
    assert (curve.load_factors[-1], curve.u(0.5)) == (
        approx(12),
        approx(0.5 * np.cos(curve.load_factors / 3), rel=1e-8),
    )


def test_a_curve_that_closes():
    def rates(x, y, p):
        return [y.v, -(pi**2 + 1 - p.a**2 - p.b**2) * y.u]

    disc = nb.BVP(rates, held, (0, 1), REACTION.guess, parameters={"a": 0, "b": 0.3})
    curve = disc.trace_event(disc.trace("a", until="bifurcation").events[0], "b", until=2, min_points=4)
    assert np.hypot(curve.load_factors, curve.parameters) == approx(1, rel=1e-8)
    assert (curve.ending, [event.parameter for event in curve.events]) == ("loop", approx([1, -1]))


def test_a_narrow_feature_in_the_second_parameter_shows():
    curve = REACTION.trace_event(bifurcation(depth=0.1), "shift", until=1)
    assert (curve.load_factors - pi**2 - curve.parameters).min() < -0.08


def test_a_source_destroys_the_bifurcation():
    with pytest.warns(nb.PathWarning, match="as an imperfection does"):
        assert REACTION.trace_event(bifurcation(), "source", until=1e-4).ending == "destroyed"


def test_bad_input():
    other = nb.BVP(
        lambda x, y, p: [y.v, -2 * p.gain * y.u], held, (0, 1), REACTION.guess, parameters=REACTION.parameters
    )
    with pytest.raises(nb.ModelError, match="not a bifurcation of this problem"):
        other.trace_event(bifurcation(), "shift", until=1)
    with pytest.raises(nb.ModelError, match="Name a second parameter"):
        REACTION.trace_event(bifurcation(), "gain", until=1)
    with pytest.raises(nb.ModelError, match="ends at no event"):
        REACTION.trace_event(bifurcation(), "shift", until="fold")
    with pytest.raises(nb.ModelError, match="one of a BVP"):
        nb.trace_event(bifurcation(), float, 0, 1)


def test_the_flutter_boundary_of_a_pipe_turns_twice():
    hose = pipe(lambda a, b, p: [a.w, a.slope, b.M, b.Q])
    event = hose.trace("flow", until="flutter", start={"flow": 8, "share": 0.31}, min_points=1).events[0]
    curve = hose.trace_event(event, "share", until=0.25, min_points=1)
    assert ([each.kind for each in curve.events], curve.unstable.any()) == (["turn", "turn"], False)
    assert curve.load_factors[-1] == approx(6.21434253412, rel=2e-8)
    path = hose.trace("flow", until=8.3, start={"flow": 7, "share": 0.295}, min_points=1)
    assert [each.parameters["flow"] for each in curve.at(0.295)[::-1]] == approx(
        [each.parameter for each in path.events], rel=2e-8
    )


def test_gyroscopic_flutter_ends_where_its_frequency_vanishes():
    span = pipe(lambda a, b, p: [a.w, a.M, b.w, b.M])
    event = span.trace("flow", until="flutter", start={"flow": 6.29, "share": 0.5}, min_points=1).events[0]
    curve = span.trace_event(event, "share", until=0.1, min_points=1)
    assert (curve.ending, "frequency falls to zero" in curve.stop) == ("vanished", True)
    assert (curve.load_factors[-1], curve.frequency[-1]) == approx((2 * pi, 0), abs=1e-7)
