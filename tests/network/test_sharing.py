"""The cases of one analysis share the work on a function only if nothing can tell their functions apart."""

import sys
from functools import partial
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from specimens import CANTILEVER, beam

import nlbeam as nb
from nlbeam.network import traced
from nlbeam.network.sharing import shared, sharing_functions

K = 1.0
TABLE = np.ones(2)
LIST = [1.0]
HELD = SimpleNamespace(e=1.0)
THIS = sys.modules[__name__]


def reads_global(w):
    return K * w


def reads_own_attribute(w):
    return reads_own_attribute.e * w


def imports(w):
    from sys import modules

    return modules[__name__].K * w


def calls_itself(w, depth=1):
    return calls_itself(w, 0) if depth else K * w


def set_everywhere(k):
    global K
    K = TABLE[0] = LIST[0] = HELD.e = reads_own_attribute.e = k


# From k to a function that gives k w, and whether equal ones are shared.
MAKERS = {
    "cell": (lambda k: lambda w: k * w, True),
    "default": (lambda k: lambda w, k=k: k * w, True),
    "global": (lambda k: reads_global, True),
    "inner function": (lambda k: lambda w: sum(K * each for each in [w]), True),
    "called function": (lambda k: lambda w: reads_global(w), True),
    "array": (lambda k: lambda w: TABLE[0] * w, True),
    "list": (lambda k: lambda w: LIST[0] * w, True),
    "library": (lambda k: lambda w: jnp.maximum(k * w, np.pi), True),
    "keyword": (lambda k: lambda w, *, k=k: k * w, False),
    "object": (lambda k: lambda w: HELD.e * w, False),
    "module": (lambda k: lambda w: THIS.K * w, False),
    "import": (lambda k: imports, False),
    "globals": (lambda k: lambda w: globals()["K"] * w, False),
    "attribute": (lambda k: reads_own_attribute, False),
    "recursion": (lambda k: calls_itself, False),
    "partial": (lambda k: partial(np.multiply, k), False),
}


@pytest.mark.parametrize("name", MAKERS)
def test_a_changed_number_is_never_missed(name):
    make, is_shared = MAKERS[name]
    calls = []
    with sharing_functions():
        for k in 2.0, 3.0, 2.0:
            set_everywhere(k)
            function = make(k)
            assert shared(lambda: calls.append(1) or function(10.0), function) == 10 * k  # noqa: B023
    assert len(calls) == 3 - is_shared


def test_nothing_is_shared_outside_an_analysis():
    with sharing_functions():
        first = shared(list, reads_global)
    assert shared(list, reads_global) is not first


def test_a_sweep_traces_each_law_once_and_keeps_their_uses_apart(monkeypatch):
    def build(P, k, inverse):
        spring = nb.Support(1, ky=nb.Law(lambda w: k * w, inverse=inverse))
        return beam([*CANTILEVER, spring], nb.Force(1, fy=P))

    traces = []
    trace = traced.scalar_program
    monkeypatch.setattr(traced, "scalar_program", lambda *given: traces.append(1) or trace(*given))
    grid = {"P": [1.0, 2.0, 3.0], "k": [2.0, 5.0], "inverse": [False, True]}
    data = nb.sweep(build, grid, {"tip": nb.Probe("uy", 1)}, "linear")
    assert data.tip.values == approx((data.P / (3 + data.k ** (1 - 2 * data.inverse))).values, rel=1e-8)
    assert len(traces) == 4
