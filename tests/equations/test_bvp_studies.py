"""Sweeps and derivatives of the user's own problem."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from math import cosh, log, pi, tanh
from multiprocessing import get_context

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import nlbeam as nb

REST = {"u": 0, "v": 0}


def held(a, b, p):
    return [a.u, b.u]


def bratu(gain=(1.0,)):
    def rates(x, y, p):
        return [y.v, -gain[0] * p.heat * jnp.exp(y.u)]

    return nb.BVP(rates, held, (0, "L"), REST, parameters={"heat": 0.0, "L": 1.0})


def angle(heat):
    return brentq(lambda t: t - (2 * heat) ** 0.5 * cosh(t / 4), 0, 4.79, xtol=1e-15)


def peak(heat):
    return 2 * log(cosh(angle(heat) / 4))


def middle(solution):
    return solution.u(solution.parameters["L"] / 2)


@pytest.mark.parametrize(
    "executor", [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(1, get_context("spawn"))]
)
def test_each_case_is_what_solve_gives(executor):
    problem = bratu()
    with executor() as pool:
        outputs = {"peak": middle, "slope": problem.probe("v", "start")}
        data = problem.sweep({"heat": [3, 1], "L": [1, 1.5, -1]}, outputs, executor=pool)
    assert data.peak.values[:, :2] == approx(np.array([[peak(3), np.nan], [peak(1), peak(2.25)]]), nan_ok=True)
    assert data.slope.sel(heat=1, L=1.5) == problem.solve({"heat": 1, "L": 1.5}).v(0)
    assert "turns back" in data.status.sel(heat=3, L=1.5).item()
    assert "out of order" in data.status.sel(heat=1, L=-1).item()


def test_a_store_is_trusted_until_the_equation_changes(tmp_path, monkeypatch):
    gain = [1.0]
    problem = bratu(gain)

    def swept():
        return problem.sweep({"heat": [1, 2]}, {"peak": problem.probe("u", 0.5)}, store=tmp_path).peak.values

    assert swept() == approx([peak(1), peak(2)], rel=1e-8)
    with monkeypatch.context() as patch:
        patch.setattr("nlbeam.equations.solver.search", None)
        assert swept() == approx([peak(1), peak(2)], rel=1e-8)
    gain[0] = 1.001
    with pytest.raises(nb.ModelError, match="was made for another"):
        swept()


def test_derivatives_by_a_coefficient_and_by_an_end():
    t = angle(2)
    exact = tanh(t / 4) / 2 * (t / 4) / (1 - t / 4 * tanh(t / 4))
    assert bratu().sensitivity({"heat": 2, "L": 1}, middle) == approx({"heat": exact, "L": 4 * exact}, rel=1e-7)


def test_a_derivative_that_the_solutions_own_mesh_cannot_hold():
    wavy = nb.BVP(lambda x, y, p: [y.v, p.q * jnp.sin(41 * pi * x)], held, (0, 1), REST, parameters={"q": 0.0})
    assert wavy.sensitivity({"q": 0}, wavy.probe("u", 0.5))["q"] == approx(-1 / (41 * pi) ** 2, rel=1e-7)


def test_the_derivative_of_a_free_boundary_and_of_a_moving_force():
    sag = nb.BVP(
        lambda x, y, p: [y.v, 2],
        lambda a, b, p: [a.u - p.lift, b.u, b.v],
        (0, "length"),
        {"u": 1, "v": -1},
        parameters={"lift": 4.0, "length": 1.5},
        free=["length"],
    )
    assert sag.sensitivity({"lift": 4}, sag.probe("length"))["lift"] == approx(1 / 4, rel=1e-7)
    joins = [lambda left, right, p: [right.u - left.u, right.v - left.v + 1]]
    string = nb.BVP(lambda x, y, p: [y.v, 0], held, (0, "at", 1), REST, parameters={"at": 0.2}, joins=joins)
    assert string.sensitivity({"at": 0.2}, string.probe("u", 0.6))["at"] == approx(0.4, rel=1e-7)
    with pytest.raises(nb.NoDerivativeError, match="kink"):
        string.sensitivity({"at": 0.2}, string.probe("u", 0.2))


def test_a_jump_that_moves_is_not_given_the_derivative_zero():
    step = nb.BVP(lambda x, y, p: [y.v, jnp.where(x > p.c, 1.0, 0.0)], held, (0, 1), REST, parameters={"c": 0.3})
    with pytest.raises(nb.NoDerivativeError, match="end a piece there"):
        step.sensitivity({"c": 0.3}, step.probe("u", 0.5))


def test_no_derivative_at_a_fold():
    root = nb.BVP(lambda x, y, p: [0], lambda a, b, p: [a.u**2 - p.k], (0, 1), {"u": 0}, parameters={"k": 0.0})
    with pytest.raises(nb.NoDerivativeError, match="fold"):
        root.sensitivity({"k": 0}, root.probe("u", 0))


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: bratu().sweep({"haet": [1]}, {"peak": middle}), "Did you mean 'heat'"),
        (lambda: bratu().sweep({"heat": [1]}, {"P": nb.Critical()}), "for a structure"),
        (lambda: bratu().sweep({"heat": [1]}, {"peak": middle}, method="rk4"), "no method"),
        (lambda: bratu().sensitivity({"heat": 1}, nb.Probe("uy", 1)), "own probe"),
        (lambda: bratu().sensitivity({}, middle), "Give a dict"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(nb.ModelError, match=words):
        call()
