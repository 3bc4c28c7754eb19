"""JAX serves wherever NumPy does."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import nlbeam as nb

TIP = nb.Probe("uy", 1)


def cantilever(P=1.0, EI=1.0):
    return nb.Beam(1, nb.Section(EI), [nb.Clamp(0)], [nb.Force(1, fy=-P)])


def loaded(load):
    return nb.solve(nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [load]), "linear")


def curved(xp):
    member = nb.Member("a", "b", nb.Section(1), curve=lambda t: (t, 0.1 * xp.sin(xp.pi * t)))
    frame = nb.Frame({"a": xp.zeros(2), "b": xp.array([1, 0])}, {"m": member}, [nb.Clamp("a")], [nb.Force("b", fy=-1)])
    return nb.solve(frame, "linear").uy("b")


def roots(xp):
    clamp = xp.array([[1, 0, 0, 0], [0, 1, 0, 0]])
    return nb.euler_roots(clamp, lambda a: xp.array([[0, 0, 1, 0], [-0.3, a, 0, 1]]))[0]


def growing(xp):
    return lambda P: cantilever(xp.exp(P))


COMPUTED = {
    "EI": lambda xp: nb.solve(cantilever(EI=xp.exp), "linear").uy(xp.array([0.5, 1.0])),
    "one s at a time": lambda xp: loaded(nb.Distributed(qy=lambda s: xp.exp(s) if s < 2 else 0)).uy(1),
    "curve": curved,
    "euler_roots": roots,
    "LinearBVP": lambda xp: nb.LinearBVP(lambda x: xp.cos(x), [0], [[1]], [[0]], xp.ones(1), (0, 1)).solve()(1),
    "sweep": lambda xp: nb.sweep(growing(xp), {"P": xp.arange(2)}, {"y": lambda s: xp.sin(s.uy(1))}, "linear").y.values,
    "flag output": lambda xp: nb.sweep(cantilever, {"P": [1]}, {"y": lambda s: xp.less(s.uy(1), 0)}, "linear").y.values,
    "sensitivity": lambda xp: nb.sensitivity(growing(xp), {"P": xp.array(0.5)}, lambda s: xp.sin(s.uy(1)), "linear")[
        "P"
    ],
    "vary": lambda xp: nb.vary(growing(xp), "linear", start=xp.array(0.0), stop=xp.array(0.5))[-1].uy(1),
}


@pytest.mark.parametrize("name", COMPUTED)
def test_functions_run_in_double_precision(name):
    # A derivative is a difference, which magnifies the last bit in which the libraries differ.
    assert COMPUTED[name](jnp) == approx(COMPUTED[name](np), rel=1e-9 if name == "sensitivity" else 1e-12)
    assert jnp.ones(1).dtype == np.float32


def test_values_are_accepted():
    half = jnp.array(0.5)
    pair = jnp.array([0.0, 1.0])
    assert nb.Force(half, fy=half, follower=jnp.array(True)) == nb.Force(0.5, fy=0.5, follower=True)
    assert nb.Distributed(qy=pair, on=jnp.array(3)) == nb.Distributed(qy=(0, 1), on="3")
    assert nb.Table(pair, pair) == nb.Table([0, 1], [0, 1])
    assert nb.Steps([half], pair) == nb.Steps([0.5], [0, 1])
    assert nb.Critical(jnp.array(2)) == nb.Critical(2)
    assert nb.Beam(1, nb.Section(half), [], hinges=half) == nb.Beam(1, nb.Section(0.5), [], hinges=0.5)
    assert nb.sweep(cantilever, {"P": [half, 2 * half]}, {"y": TIP}, "linear").P.dtype == float


def test_a_double_keeps_its_digits_outside_its_scope():
    with jax.enable_x64(True):
        pair = jnp.array([0.1, 0.3])
    assert nb.Table(pair, pair).at == (0.1, 0.3)


TRACED = {
    "number": cantilever,
    "pair": lambda k: nb.Distributed(qy=k * jnp.ones(2)),
    "column": lambda k: nb.Table([0, 1], k * jnp.ones(2)),
    "profile": lambda k: loaded(nb.Distributed(qy=lambda s: k * s)),
    "converted": lambda k: loaded(nb.Distributed(qy=lambda s: float(k) * s)),
    "query": lambda k: nb.solve(cantilever(), "linear").uy([k]),
    "matrix": lambda k: nb.LinearBVP([[k]], [0], [[1]], [[0]], [1], (0, 1)),
    "grid": lambda k: nb.sweep(cantilever, {"P": [k]}, {"y": TIP}, "linear"),
    "build": lambda k: nb.sweep(lambda P: cantilever(k * P), {"P": [1]}, {"y": TIP}, "linear"),
    "output": lambda k: nb.sweep(cantilever, {"P": [1]}, {"y": lambda s: k * s.uy(1)}, "linear"),
}


@pytest.mark.parametrize("name", TRACED)
def test_a_traced_number_is_told_what_to_use(name):
    for transform, argument in (jax.jit, 1.0), (jax.grad, 1.0), (jax.vmap, jnp.ones(2)):
        with pytest.raises(nb.ModelError, match=r"^[^(]* is being traced.*sensitivity.*sweep"):
            transform(TRACED[name])(argument)


def test_jax_is_left_to_the_user_to_import():
    code = """
import sys, numpy as np, nlbeam as nb
def tip(EI):
    return nb.solve(nb.Beam(1, nb.Section(EI), [nb.Clamp(0)], [nb.Force(1, fy=-1)]), "linear").uy(1)
def late(s):
    import jax.numpy as jnp
    return jnp.exp(s)
right = tip(np.exp)
assert "jax" not in sys.modules
assert abs(tip(late) / right - 1) < 1e-12
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=300)
