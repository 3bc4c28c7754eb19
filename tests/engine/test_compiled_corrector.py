"""The compiled corrector against the same methods in NumPy, with LAPACK's factors and its count."""

import pickle
from math import inf, pi

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from specimens import CANTILEVER, PROPPED, SIMPLE, beam, quick

import nlbeam as nb
from nlbeam.analysis.loading import at_rest, first_system, from_zero
from nlbeam.engine.compiled.corrector import CompiledCorrector
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.newton import newton
from nlbeam.equilibrium.compiled import MOST_CELLS
from nlbeam.equilibrium.prepare import prepare
from nlbeam.equilibrium.system import Equilibrium
from nlbeam.models.catalogue import model_named
from nlbeam.network.mesh import whole_segments

sizes = st.integers(-20, 20).map(lambda i: i / 10)


def system_of(structure, model="elastica"):
    return first_system(prepare(structure, model_named(model)), model_named(model), 1.0)


def portal(fx, fy, spring, EA, follower):
    nodes = {"a": (0, 0), "b": (0, 1), "c": (1.3, 1.2), "d": (1.5, 0)}
    members = {name: nb.Member(*name, nb.Section(1, EA)) for name in ("ab", "bc", "cd")}
    loads = [nb.Force("b", fx=fx, fy=fy, follower=follower), nb.Distributed(qy=-0.7, on="bc", constant=True)]
    return nb.Frame(nodes, members, [nb.Clamp("a"), nb.Support("d", kx=spring, ky=inf, angle=0.2)], loads)


def hinged(fx, fy, spring, EA, follower):
    loads = nb.Force(0.6, fx, fy, follower=follower), nb.Settlement(1, uy=-0.02)
    return beam(PROPPED, *loads, section=nb.Section((2, 1), EA, 90), hinges=[nb.Hinge(0.3, spring)], foundation=5)


@quick
@given(
    st.sampled_from([portal, hinged]),
    st.tuples(sizes, sizes, st.sampled_from([0.5, 30, 1e4]), st.sampled_from([inf, 50]), st.booleans()),
    st.booleans(),
)
def test_both_correctors_give_the_same_states_errors_and_counts(build, numbers, along_path):
    system = system_of(build(*numbers))
    z = np.concatenate([at_rest(system, load) for load in (0.1, -0.3, 0.5)])

    def both(z):
        ours = system.correct(z, None, 1e-8, along_path=along_path, counted=True)
        return ours, newton(system, z, None, 1e-8, along_path=along_path, estimate=True)

    ours, theirs = both(z)
    assert system.compiled and ours.converged.all() and theirs.converged.all()
    assert theirs.relative(ours.z - theirs.z).max() < 1e-10
    # NumPy goes on with every member until the last is done. From the solutions, both stop at the same Jacobians.
    ours, theirs = both(theirs.z)
    assert ours.scales == approx(theirs.scales)
    assert ours.tangent == approx(theirs.tangent, rel=1e-5, abs=1e-7)
    assert ours.parts[0] == approx(theirs.parts[0], rel=0.01, abs=1e-13)
    assert ours.parts[1] == approx(theirs.parts[1], rel=0.01, abs=1e-13)
    assert ours.defects.modes == approx(theirs.defects.modes, rel=0.01, abs=1e-13)
    assert ours.slope == approx(theirs.slope, rel=1e-4, abs=1e-6)
    assert ours.equations.factors.log_size == approx(theirs.equations.factors.log_size)
    assert np.array_equal(ours.equations.factors.sign, theirs.equations.factors.sign)
    assert np.array_equal(ours.equations.unstable, theirs.equations.unstable)


@pytest.mark.parametrize("side", [-1e-9, 1e-9, 0.1])
def test_the_count_steps_at_each_of_eulers_loads(side):
    system = system_of(beam(SIMPLE, nb.Force(1, fx=-(pi**2))))
    system = system.on(system.mesh.intervals().split(80 // len(system.mesh) * 2, paired=True))
    modes = np.arange(1, 5)
    z = system.correct(np.concatenate([at_rest(system, load) for load in modes**2 * (1 + side)]), None, 1e-8).z
    assert system.compiled
    assert system.inspect(z, counted=True).unstable.tolist() == (modes - (side < 0)).tolist()


def test_a_wild_member_of_a_long_batch_harms_no_other():
    system = system_of(beam(CANTILEVER, nb.Moment(1, 1)))
    loads = np.linspace(0, 0.3, 200)
    z = np.concatenate([at_rest(system, load) for load in loads])
    z[[3, 70, 199], 10] = np.nan, inf, 1e200
    result = system.correct(z, None, 1e-8)
    assert np.flatnonzero(~result.converged).tolist() == [3, 70, 199]
    assert result.z[result.converged, 5] == approx(loads[result.converged], abs=1e-12)


@pytest.mark.parametrize(
    ("structure", "model", "load"),
    [
        (beam(CANTILEVER, nb.Force(1, fy=-1)), "elastica", 300),
        (beam(SIMPLE, nb.Force(1, fx=-1), imperfection=lambda s: 1e-3 * np.sin(pi * s)), "elastica", 15),
        (beam(SIMPLE, nb.Force(1, fx=-1)), "elastica", 100),
        (beam(CANTILEVER, nb.Force(1, fy=-1)), "full", 1.9),
        (portal(1, -4, 30, 50, False), "elastica", 3),
    ],
)
def test_steps_made_in_advance_are_those_that_the_stepper_makes(structure, model, load, monkeypatch):
    def steps():
        path = from_zero(system_of(structure, model), Until.at(load), Options(1e-8))
        return [(step.ends[1, -1], len(step.system.mesh), len(step.marks)) for step in path.steps]

    marches, march = [], CompiledCorrector.march
    monkeypatch.setattr(CompiledCorrector, "march", lambda *given: marches.append(1) or march(*given))
    compiled = steps()
    assert 0 < len(marches) < len(compiled)
    monkeypatch.setattr(Equilibrium, "compiled", None)
    assert np.array(compiled) == approx(np.array(steps()), rel=1e-4)


def test_the_largest_mesh_fits_and_the_next_is_left_to_numpy():
    first = system_of(beam(CANTILEVER, nb.Moment(1, 0.3)))
    for cells in MOST_CELLS, MOST_CELLS + 2:
        system = first.on(whole_segments(first.network).split(cells, paired=True))
        assert bool(system.compiled) == (cells == MOST_CELLS)
        assert system.correct(at_rest(system, 1.0), None, 1e-8).z[0, 4] == approx((1 - np.cos(0.3)) / 0.3, rel=1e-12)


def test_a_branch_pickles_without_the_tables():
    branch = nb.trace(beam(CANTILEVER, nb.Force(1, fy=-1)), "elastica", until=2)
    assert len(packed := pickle.dumps(branch)) < 300_000
    assert pickle.loads(packed).at(1)[0].uy(1) == approx(-0.30172077, abs=1e-8)


def test_a_users_function_may_call_on_a_library():
    def g(slope):
        matrix = jnp.eye(2) + 0 * slope[..., None, None]
        return jnp.linalg.solve(matrix, jnp.stack([1 + slope**2, slope], axis=-1)[..., None])[..., 0, 0]

    assert nb.solve(beam(CANTILEVER, nb.Moment(1, 1)), nb.Curvature(g)).rotation(1) == approx(1, rel=1e-8)
