"""Captured numbers are read anew by each analysis, are frozen in its result, and compile nothing."""

import ast
import pickle
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from specimens import CANTILEVER, X, beam

import nlbeam as nb
from nlbeam.engine.functions import lifting
from nlbeam.engine.functions.jax_scope import jax_scope
from nlbeam.engine.functions.kernels import pointwise
from nlbeam.engine.functions.tracing import scalar_program

held = {"k": 1.0}
GRID = np.linspace(-5, 5, 201)


def scaled(w):
    return held["k"] * w


def doubled(w):
    return 2 * held["k"] * w


@jax.custom_jvp
def with_own_rule(w):
    return jax.lax.stop_gradient(held["k"] * w)


with_own_rule.defjvp(lambda w, move: (with_own_rule(*w), held["k"] * move[0]))
jitted, inlined = jax.jit(scaled), jax.jit(scaled, inline=True)

# Each is k w for a positive w.
SHARED = {
    "plain": scaled,
    "piecewise": lambda w: jnp.piecewise(w, [w < 0], [doubled, scaled]),
    "cond": lambda w: jax.lax.cond(w < 0, doubled, scaled, w),
    "inline cond": lambda w: jax.lax.cond(w < 0, lambda: 0 * w, lambda: held["k"] * w),
    "switch": lambda w: jax.lax.switch((w > 0).astype(int), [doubled, scaled], w),
    "jit": jitted,
    "inlined jit": inlined,
    "relu": lambda w: held["k"] * jax.nn.relu(w),
    "own rule": with_own_rule,
    "short loop": lambda w: jax.lax.fori_loop(0, 1, lambda _, w: jitted(w), w),
    "table": lambda w: jnp.interp(w, GRID, held["k"] * GRID),
    "solve": lambda w: jnp.linalg.solve(jnp.eye(2) / held["k"], jnp.array([w, 0]))[0],
}
IN_LOOPS = {
    "fori_loop": lambda w: jax.lax.fori_loop(0, 120, lambda _, x: x + jitted(w) / 120, 0.0),
    "map": lambda w: jax.lax.map(scaled, jnp.full(120, w))[0],
    "own rule in a loop": lambda w: jax.lax.map(with_own_rule, jnp.full(120, w))[0],
    "checkpoint": jax.checkpoint(scaled),
}


@pytest.fixture
def compilations(monkeypatch):
    monkeypatch.setitem(held, "k", 1.0)
    seen = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, _, **__: seen.append("backend_compile" in event))
    return seen


def value_and_slope(program, w, numbers):
    return jnp.stack(jax.jvp(lambda w: program(numbers, w)[0], (w,), (1.0,)))


@pytest.mark.parametrize("name", SHARED | IN_LOOPS)
def test_a_program_keeps_the_numbers_of_its_moment(name, compilations):
    programs = []
    for held["k"] in 3.0, 10.0:
        programs.append(scalar_program((SHARED | IN_LOOPS)[name], 1, name))
    held["k"] = 100.0
    for k, (program, numbers) in zip((3, 10), programs, strict=True):
        compilations.clear()
        assert pointwise(value_and_slope, (program,), np.array([0.5]), numbers)[0] == approx([k / 2, k], rel=1e-13)
    assert any(compilations) == (name in IN_LOOPS)


@pytest.mark.parametrize("name", ["piecewise", "relu"])
def test_a_spring_follows_its_number(name, compilations):
    for held["k"] in 2.0, 10.0, 100.0:
        compilations.clear()
        propped = beam([nb.Clamp(0), nb.Support(1, ky=nb.Law(SHARED[name]))], nb.Force(1, fy=1))
        assert nb.solve(propped, "linear").uy(1) == approx(1 / (3 + held["k"]), rel=1e-8)
    assert not any(compilations)


def test_a_curvature_compiles_once_for_all_its_numbers(compilations):
    for held["k"] in 1.0, 3.0:
        compilations.clear()
        model = nb.Curvature(lambda p: jnp.interp(p, GRID, np.full(201, held["k"])))
        assert nb.solve(beam(CANTILEVER, nb.Force(1, fy=0.3)), model).uy(1) == approx(held["k"] / 10, rel=1e-8)
    assert not any(compilations)


def stiffening(slope):
    return 1 + held["k"] * slope**2


@pytest.mark.parametrize("method", ["compiled", "ivp", "bvp"])
def test_a_result_never_changes(method, compilations):
    # With k = 1 the rotation grows evenly.
    solution = nb.solve(beam(CANTILEVER, nb.Moment(1, 1)), nb.Curvature(stiffening), method=method)
    held["k"] = 10.0
    x = np.linspace(0, 1, 1001)
    assert solution.uy(x) == approx(-np.log(np.cos(x)), abs=1e-8)
    assert pickle.loads(pickle.dumps(solution)).uy(X) == approx(solution.uy(X), abs=1e-14)


def test_a_pickled_program_whose_function_has_changed_is_refused(compilations):
    program = scalar_program(lambda w: jnp.sin(w) if held["k"] == 1 else jnp.cos(w), 1, "the law")[0]
    held["k"] = 2.0
    with pytest.raises(nb.ModelError, match="the law have changed"):
        pickle.loads(pickle.dumps(program))


@pytest.mark.parametrize("transformation", [jax.grad, jax.jit])
def test_a_captured_number_that_the_user_traces(transformation):
    def tip(k):
        spring = nb.Support(1, ky=nb.Law(lambda w: k * w))
        return nb.solve(beam([nb.Clamp(0), spring], nb.Force(1, fy=1)), "linear").uy(1)

    with pytest.raises(nb.ModelError, match=r"sensitivity.*sweep"):
        transformation(tip)(1.0)


def test_a_jaxpr_that_cannot_be_read_gives_a_clear_error(monkeypatch):
    monkeypatch.setattr(lifting._Reader, "_inline", lambda self, closed, inputs: closed.renamed)
    with pytest.raises(nb.ModelError, match=r"cannot read what JAX .* the law"):
        scalar_program(scaled, 1, "the law")


def test_linear_algebra_in_the_rates_cannot_deadlock():
    code = """
import jax.numpy as jnp, nlbeam as nb
def rates(x, y, p):
    halves = jnp.array(list(y)).reshape(2, 18)
    return list(jnp.concatenate([jnp.linalg.inv(2 * jnp.eye(18) + jnp.outer(u, u)) @ (1 + u) for u in halves]))
print(nb.BVP(rates, lambda a, b, p: list(a), (0, 1), {f"u{i}": 0 for i in range(36)}).solve().u0(1))
"""
    u = float(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, timeout=300).stdout)
    assert 9 * u * u - 18 * u + 20 * np.log(1 + u) == approx(1, rel=1e-7)


def test_the_scope_changes_nothing_outside_it():
    with jax.debug_nans(True), jax.disable_jit():
        before = dict(jax.config.values)
        with pytest.raises(KeyError), jax_scope(), jax_scope():
            inside = jnp.ones(1).dtype, jax.config.jax_debug_nans, jax.config.jax_disable_jit
            raise KeyError
        assert inside == (np.float64, False, False) and jax.config.values == before


def test_only_jaxs_public_interface_is_used():
    for path in Path(nb.__file__).parent.rglob("*.py"):
        nodes = (ast.Import, ast.ImportFrom, ast.Attribute, ast.keyword)
        names = [ast.unparse(node) for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, nodes)]
        for private in "jax.experimental", "jax._src", "jaxlib", "compiler_options":
            assert not any(private in name for name in names), path
