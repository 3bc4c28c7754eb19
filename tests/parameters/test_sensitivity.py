"""Derivatives against closed forms, and against differences of whole solves."""

from math import inf, pi

import numpy as np
import pytest
from pytest import approx
from specimens import CANTILEVER, PUSH, SIMPLE, UNIT, arch, beam, two_bar_peak, two_bars

import nlbeam as nb


def spring_propped(L=1.3, EI=2.0, a=0.5, k=6.0, P=4.0, angle=0.2):
    loads = [nb.Force(a, fx=-P, fy=-P), nb.Distributed(qy=(-1, -2), constant=True)]
    return nb.Beam(L, nb.Section((EI, 1.0), 80), [nb.Clamp(0), nb.Support(L, ky=k, angle=angle)], loads)


def by_differences(value, parameters):
    def slope(name):
        step = 4e-3 * parameters[name]
        values = [value(**parameters | {name: parameters[name] + i * step}) for i in (-2, -1, 1, 2)]
        return np.dot(values, [1, -8, 8, -1]) / (12 * step)

    return {name: slope(name) for name in parameters}


@pytest.mark.parametrize("model", ["linear", "second_order", "full", "elastica"])
def test_every_kind_of_parameter(model):
    parameters = {"L": 1.3, "EI": 2.0, "a": 0.5, "k": 6.0, "P": 4.0, "angle": 0.2}
    probe = nb.Probe("uy", 0.9) if model in ("linear", "full") else nb.Probe("m", 0)
    expected = by_differences(lambda **p: probe(nb.solve(spring_propped(**p), model, tol=1e-12)), parameters)
    assert nb.sensitivity(spring_propped, parameters, probe, model) == approx(expected, rel=1e-7)


@pytest.mark.parametrize("mode", [1, 3])
def test_critical_loads_of_an_arch(mode):
    def build(degrees, q):
        return arch(degrees, [nb.Force("b", fy=-1), nb.Distributed(qy=-q, constant=True)], right=nb.Clamp)

    parameters = {"degrees": 140.0, "q": 0.8}
    expected = by_differences(lambda **p: nb.buckle(build(**p), mode, tol=1e-13).factors[-1], parameters)
    assert nb.sensitivity(build, parameters, nb.Critical(mode), "elastica") == approx(expected, rel=1e-7)


@pytest.mark.parametrize("L, EI", [(1.0, 1.0), (1e-6, 1e-20), (5e3, 2e13)])
def test_a_parameter_at_zero_or_at_the_end_is_one_sided(L, EI):
    def build(k, a, m):
        return nb.Beam(L, nb.Section(EI), [nb.Clamp(0), nb.Support(L, ky=k)], [nb.Force(a, fy=1), nb.Moment(L, m)])

    slopes = nb.sensitivity(build, {"k": 0.0, "a": L, "m": 0.0}, nb.Probe("uy", "end"), "linear")
    expected = {"k": -((L**3 / 3 / EI) ** 2), "a": L * L / 2 / EI, "m": L * L / 2 / EI}
    assert slopes == approx(expected, rel=1e-7, abs=0)


def test_functions_as_profiles_and_outputs():
    def build(c):
        return beam(SIMPLE, nb.Distributed(qy=lambda s: c * c * np.sin(pi * s)))

    assert nb.sensitivity(build, {"c": 3.0}, lambda s: s.extreme("uy")[1], "linear") == approx({"c": 6 / pi**4}, 1e-7)


def test_a_derivative_that_vanishes():
    def build(EI):
        return beam(CANTILEVER, nb.Force(1, fy=1), section=nb.Section(EI))

    assert nb.sensitivity(build, {"EI": 2.0}, nb.Probe("moment", 0), "linear") == approx({"EI": 0}, abs=1e-10)


def test_close_to_a_fold():
    load = two_bar_peak(0.5) * (1 - 1e-4)
    height = 0.5 + nb.solve(two_bars(load=load), "elastica", tol=1e-12).uy("b")
    stiffness = 2 * ((1 + height**2) ** -1.5 - 1.25**-0.5)
    assert nb.sensitivity(two_bars, {"load": load}, nb.Probe("uy", "b"), "elastica")["load"] == approx(
        1 / stiffness, 1e-7
    )


@pytest.mark.parametrize(
    "build, value, output, words",
    [
        (lambda p: two_bars(load=p), two_bar_peak(0.5), nb.Probe("uy", "b"), "at a fold"),
        (lambda p: beam(SIMPLE, nb.Force(1, fx=-p)), pi**2, nb.Probe("uy", 0.5), "at a bifurcation"),
        (lambda p: beam(SIMPLE, PUSH, foundation=p), 4 * pi**4, nb.Critical(), "repeated root"),
        (lambda p: beam(SIMPLE, nb.Force(p, fy=1)), 0.4, nb.Probe("moment", 0.4), "kink"),
        (
            lambda p: beam([nb.Clamp(0), nb.Support(1, ky=inf if p > 1 else 0)], nb.Force(0.5, fy=1)),
            1.0,
            nb.Probe("uy", 0.5),
            "jumps",
        ),
    ],
)
def test_where_there_is_no_derivative(build, value, output, words):
    with pytest.raises(nb.NoDerivativeError, match=words):
        nb.sensitivity(build, {"p": value}, output, "elastica")


def test_a_load_that_passes_a_break_has_a_derivative():
    def build(a):
        return nb.Beam(2, UNIT, [nb.Clamp(0)], [nb.Force(a, fy=1), nb.Moment(1, 0.3)])

    assert nb.sensitivity(build, {"a": 1.0}, nb.Probe("uy", 2), "linear") == approx({"a": 1.5}, rel=1e-7)
