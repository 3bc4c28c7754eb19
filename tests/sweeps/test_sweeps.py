"""Sweeps give what solve gives."""

import re
from functools import partial
from itertools import count
from math import inf, pi
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from specimens import CANTILEVER, PUSH, SIMPLE, arch, beam, two_bars

import nlbeam as nb
from nlbeam import girder
from nlbeam.cli.commands import run
from nlbeam.sweeps import cases

TIP = {"tip": nb.Probe("uy", "end")}
GRID = {"P": np.arange(1.0, 13.0), "EI": [1.0, 2.0]}


def cantilever(P=1.0, EI=1.0):
    return beam(CANTILEVER, nb.Force(1, fy=-P), section=nb.Section(EI))


def linear_tips(grid):
    return -np.outer(grid["P"], 1 / np.array(grid["EI"])) / 3


def propped(P, k, a=0.6, L=1.0):
    loads = [nb.Force(a * L, fx=-P / 2, fy=-P), nb.Distributed(qy=-1, constant=True)]
    return nb.Beam(L, nb.Section((2, 1)), [nb.Clamp(0), nb.Support(L, ky=k)], loads)


def column(P, side):
    return beam(CANTILEVER, nb.Force(1, fx=-P, fy=side * P))


def hinged(P, kr):
    return nb.Beam(1, nb.Section(1), CANTILEVER, [nb.Force(1, fy=-P)], hinges=[nb.Hinge(0.25, kr)])


def pressed(q, degrees):
    return arch(degrees, [nb.Distributed(qy=-q, local=True, follower=True), nb.Force("b", fx=0.01 * q)])


ON_BEAM = {"uy": nb.Probe("uy", 0.37), "end": nb.Probe("rotation", "end"), "m": nb.Probe("m", 0)}
ON_FRAME = {"uy": nb.Probe("uy", "b"), "N": nb.Probe("axial", ("ab", 0.2)), "fx": nb.Probe("fx", "c")}


@pytest.mark.parametrize(
    "build, grid, outputs, model",
    [
        (cantilever, {"P": np.linspace(-12, 12, 301), "EI": [1, 3]}, ON_BEAM, "elastica"),
        (cantilever, {"P": np.geomspace(1e-9, 3, 200)}, ON_BEAM, "full"),
        (propped, {"P": [0, 2, 9], "k": [0, 5, inf], "a": [0.2, 0.37, 1], "L": [1, 1.5]}, ON_BEAM, "elastica"),
        (propped, {"P": [1, 4, 12], "k": [0, 1, 30]}, ON_BEAM, "taylor"),
        (propped, {"P": [1, 40], "k": [0, 1]}, ON_BEAM, "second_order"),
        (hinged, {"P": [1], "kr": [1, 2]}, ON_BEAM, "elastica"),
        (column, {"P": np.linspace(1, 25, 25), "side": [0, 1e-6, 1e-2]}, ON_BEAM, "elastica"),
        (column, {"P": [1, 2.4, 2.5, 30], "side": [0, 1e-5, -1e-3]}, ON_BEAM, "elastica"),
        (two_bars, {"rise": [0.3, 0.5], "load": np.linspace(0, 0.05, 150)}, ON_FRAME, "elastica"),
        (two_bars, {"rise": np.linspace(0, 0.6, 25), "load": [0.002, 0.02]}, ON_FRAME, "elastica"),
        (pressed, {"q": [1, 2.9, 7], "degrees": [100, 120, 180]}, ON_FRAME, "elastica"),
    ],
)
@pytest.mark.filterwarnings("ignore::nlbeam.UnstableWarning")
def test_each_case_is_what_solve_gives(build, grid, outputs, model):
    outputs = outputs | {"unstable": lambda state: -1 if state.unstable is None else state.unstable}
    cases = nb.sweep(build, grid, outputs, model).to_dataframe().reset_index()
    for _, case in cases.iloc[:: 1 + len(cases) // 45].iterrows():
        try:
            state = nb.solve(build(**{name: case[name] for name in grid}), model)
        except nb.NlbeamError as error:
            assert case["status"][:40] == str(error)[:40]
            assert np.isnan(case["uy"])
            assert f"{getattr(error, 'limit', ''):.4}"[:-1] in case["status"]
        else:
            assert case["status"] == "ok"
            for name, output in outputs.items():
                size = abs(
                    state.extreme({"m": "moment", "fx": "axial"}.get(field := getattr(output, "field", "uy"), field))[1]
                )
                assert case[name] == approx(output(state), abs=2e-8 * size), dict(case)


@pytest.mark.parametrize("grid", [{"P": np.linspace(1, 9, 90), "k": [3]}, {"P": [2, 7], "k": [0, 1, 2, 3]}])
@pytest.mark.parametrize("model", ["taylor", "elastica"])
def test_plain_cases_are_solved_together(grid, model, monkeypatch):
    def build(P, k):
        return beam([nb.Clamp(0), nb.Support(1, ky=k)], nb.Force(0.5, fy=-P / 2))

    monkeypatch.setattr("nlbeam.sweeps.cases.solve_network", None)
    assert (nb.sweep(build, grid, ON_BEAM, model).status == "ok").all()


def test_failures_keep_their_reasons_and_spoil_nothing():
    def build(P):
        return {1: lambda: 1 / 0, 2: lambda: "beam", 3: lambda: beam([], PUSH)}.get(P, partial(cantilever, P))()

    outputs = TIP | {"odd": lambda state: [1, 2] if state.uy(1) < -1.5 else 7}
    data = nb.sweep(build, {"P": [1, 2, 3, 4, 5]}, outputs, "linear")
    for status, words in zip(data.status.values, ["ZeroDivision", "not str", "mechanism", "ok", "'odd'"], strict=True):
        assert words in status
    assert data.tip.values == approx([np.nan] * 3 + [-4 / 3, -5 / 3], nan_ok=True)


def test_critical_loads_and_labels_of_any_kind():
    ends = {"pinned": SIMPLE, "free": CANTILEVER}
    outputs = {"first": nb.Critical(), "second": nb.Critical(2)}
    data = nb.sweep(
        lambda end, EI: beam(ends[end], PUSH, section=nb.Section(EI)), {"end": list(ends), "EI": 2}, outputs, "full"
    )
    assert data.sel(end="free", EI=2)[["first", "second"]].to_dataarray().values == approx([pi**2 / 2, 4.5 * pi**2])


def test_unstable_cases_are_counted():
    with pytest.warns(nb.UnstableWarning, match="2 case.*P = 3"):
        nb.sweep(column, {"P": [1, 2, 3, 4], "side": [0]}, TIP, "elastica")


def test_girders():
    def straight(length):
        section = girder.Rigidities(1e3, 2, 5, 1, 2, 0.1)
        return girder.Girder(inf, length, section, [girder.Clamp(0)], [girder.Force(length, fz=3)])

    assert nb.sweep(straight, {"length": [1, 2]}, {"tip": lambda s: s.uz("end")}, "linear").tip.values == approx(
        [0.5, 4]
    )


@pytest.mark.parametrize(
    "change, words",
    [
        ({"grid": {"p": [1]}}, "no parameter 'p'"),
        ({"grid": {"P": []}}, "no values"),
        ({"grid": {"P": range(10**5), "EI": range(10**5)}}, "10,000,000,000 cases"),
        ({"outputs": {"P": nb.Critical()}}, "both an output and a parameter"),
        ({"outputs": {"status": nb.Critical()}}, "taken"),
        ({"outputs": {"x": nb.Critical}}, r"Critical\(\)"),
        ({"build": cantilever()}, "function"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_requests(change, words):
    with pytest.raises(nb.ModelError, match=words):
        nb.sweep(**{"build": cantilever, "grid": GRID, "outputs": TIP, "model": "linear"} | change)


def test_ctrl_c_keeps_the_finished_cases():
    def build(P, EI):
        if P == 3:
            raise KeyboardInterrupt
        return cantilever(P, EI)

    with pytest.raises(nb.Interrupted) as stopped:
        nb.sweep(build, GRID, TIP, "linear")
    assert (stopped.value.result.status == "ok").sum() == 4


@pytest.mark.parametrize(
    "grid",
    [
        {"P": range(10**30)},
        {"P": range(10**5000)},
        {"P": np.broadcast_to(1.0, 10**12)},
        {"P": count(), "EI": range(10**5)},
        {"P": iter(range(10**4)), "EI": count()},
    ],
)
def test_a_huge_grid_is_refused_before_it_is_listed(grid):
    with pytest.raises(nb.ModelError, match=r"Split it into sweeps of at most 10,000,000"):
        nb.sweep(cantilever, grid, TIP, "linear")


def test_the_command_counts_its_ranges_before_it_lists_them(monkeypatch, capsys):
    monkeypatch.setattr("nlbeam.cli.grid.Range.values", None)
    file = str(Path(__file__).parents[2] / "scripts" / "models" / "cantilever.toml")
    assert run(["sweep", file, "--grid", "P=1..2:9000000", "--grid", "EI=1..2:9000000"]) == 2
    assert "81,000,000,000,000 cases" in capsys.readouterr().err
    assert run(["sweep", file, "--grid", "P=1..2:9000000,3..4:9000000"]) == 2
    assert "18,000,000 cases" in capsys.readouterr().err


def test_iterators_keep_their_place_in_the_grid():
    data = nb.sweep(cantilever, {"P": iter([3, 6]), "EI": np.array([1, 2, 4])}, TIP, "linear")
    assert data.tip.values == approx(linear_tips({"P": [3, 6], "EI": [1, 2, 4]}))


@pytest.mark.parametrize("is_in_spring", [False, True])
def test_cases_with_equal_laws_share_the_path_to_their_collapse(is_in_spring, monkeypatch):
    """The root of a cantilever of length L yields at the force m / L."""

    def build(P, m, L):
        if is_in_spring:
            root = nb.Support(0, kx=inf, ky=inf, kr=nb.Law(lambda turn: jnp.clip(10 * turn, -m, m)))
            return nb.Beam(L, nb.Section(1), [root], [nb.Force(L, fy=-P)])
        return nb.Beam(L, nb.Section(nb.Law(lambda k: m * jnp.tanh(k / m))), [nb.Clamp(0)], [nb.Force(L, fy=-P)])

    alone = []
    solve = cases.solve_network
    monkeypatch.setattr(cases, "solve_network", lambda *arguments: alone.append(1) or solve(*arguments))
    grid = {"P": [0.3, 0.7, 1.3, 2.5, 3.0, 4.0, 5.0], "m": [1.0, 2.0], "L": [1.0, 2.0]}
    data = nb.sweep(build, grid, TIP, "linear")
    limits = (data.m / (data.P * data.L)).transpose(*grid).values
    fails = limits < 1
    assert (np.isnan(data.tip.values) == fails).all()
    for status, limit in zip(data.status.values[fails], limits[fails], strict=True):
        assert float(re.findall(r"load factor ([\d.]+\d)", status)[-1]) == approx(limit, rel=1e-6)
    assert len(alone) <= np.count_nonzero(~fails) + 4
    assert data.tip.sel(P=0.3, m=1, L=2) == approx(nb.solve(build(0.3, 1.0, 2.0), "linear").uy(2), rel=2e-8)
