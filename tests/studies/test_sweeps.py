"""Sweeps give what solve gives, whatever runs them and however often they are stopped."""

import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from math import inf, pi
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from specimens import CANTILEVER, PUSH, SIMPLE, arch, beam, two_bars

import nlbeam as nb
from nlbeam import girder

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

    monkeypatch.setattr("nlbeam.studies.cases.solve_network", None)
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
    assert data.sel(end="free", EI=2)[["first", "second"]].to_array().values == approx([pi**2 / 2, 4.5 * pi**2])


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


def test_a_killed_sweep_resumes(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        """
import os, signal, sys, nlbeam as nb
def build(P):
    print(P, flush=True)
    if P == 7 and len(sys.argv) > 1:
        os.kill(os.getpid(), signal.SIGKILL)
    return nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=3 * P)])
data = nb.sweep(build, {"P": range(10)}, {"tip": nb.Probe("uy", 1)}, "linear", store="store", chunk_size=3)
assert abs(data.tip - data.P).max() < 1e-12 and (data.status == "ok").all()
"""
    )
    run = partial(subprocess.run, cwd=tmp_path, capture_output=True, text=True)
    assert run([sys.executable, script, "die"]).returncode == -9
    resumed = run([sys.executable, script], check=True)
    assert (resumed.stdout.split(), resumed.stderr) == (["6", "7", "8", "9"], "")
    assert run([sys.executable, script], check=True).stdout == ""


@pytest.mark.parametrize(
    "change",
    [
        {"grid": {"P": [1.0]}},
        {"grid": dict(reversed(GRID.items()))},
        {"model": "second_order"},
        {"outputs": {"tip": nb.Probe("ux", "end"), "f": lambda state: state.uy(0.5)}},
        {"outputs": TIP | {"f": lambda state: state.uy(0.6)}},
        {"tol": 1e-9},
    ],
)
def test_a_store_of_another_sweep_is_refused_and_left_alone(tmp_path, change):
    request = {"grid": GRID, "outputs": TIP | {"f": lambda state: state.uy(0.5)}, "model": "linear", "store": tmp_path}
    nb.sweep(cantilever, **request)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(nb.ModelError, match=f"made for a?n?other {next(iter(change))}"):
        nb.sweep(cantilever, **request | change)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_damaged_foreign_and_newer_stores(tmp_path):
    run = partial(nb.sweep, grid=GRID, outputs=TIP, model="linear", store=tmp_path)
    run(cantilever)
    next(tmp_path.glob("*.npz")).write_bytes(b"PK\x03\x04 cut short")
    with pytest.warns(nb.NlbeamWarning, match="damaged"):
        assert run(cantilever).tip.values == approx(linear_tips(GRID))
    with pytest.warns(nb.NlbeamWarning, match="another build function"):
        run(lambda P, EI: cantilever(2 * P, EI))
    (tmp_path / "sweep.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(nb.ModelError, match=r"format 2.*Upgrade"):
        run(cantilever)
    (tmp_path / "sweep.json").unlink()
    with pytest.raises(nb.ModelError, match="other files"):
        run(cantilever)


@pytest.mark.filterwarnings("ignore::nlbeam.NlbeamWarning")
def test_a_store_of_format_1_opens_whole(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format1" / "store", tmp_path / "store")
    grid, outputs = {"P": [1.0, 3.0, 6.0], "EI": [1.0, -1.0]}, TIP | {"root": nb.Probe("m", 0)}
    data = nb.sweep(lambda P, EI: None, grid, outputs, "linear", store=tmp_path / "store")
    assert data.sel(EI=1)[["tip", "root"]].to_array().values == approx(np.array([[-1 / 3, -1, -2], [1, 3, 6]]))
    assert all("must be positive" in status for status in data.status.sel(EI=-1).values)


@pytest.mark.parametrize("kind", ["threads", "fork", "spawn"])
def test_pools_after_jax_has_started(kind):
    here = nb.sweep(cantilever, GRID, TIP, "elastica")
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(1, get_context(kind)) as pool:
        there = nb.sweep(lambda P, EI: cantilever(P, EI), GRID, TIP, "elastica", executor=pool, chunk_size=9)
    assert there.tip.values == approx(here.tip.values, rel=2e-8)
    with pytest.raises(nb.ModelError, match="ran no case"):
        nb.sweep(cantilever, GRID, TIP, "linear", executor=pool)


def dying_once(mark):
    def build(P, EI):
        if P == 6 and not mark.exists():
            mark.touch()
            time.sleep(0.5)
            os._exit(1)
        return nb.Beam(1, nb.Section(EI), [nb.Clamp(0)], [nb.Force(1, fy=-P)])

    return build


def test_a_broken_pool_loses_only_its_own_cases(tmp_path):
    run = partial(nb.sweep, dying_once(tmp_path / "mark"), GRID, TIP, "linear", store=tmp_path / "store")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, pytest.warns(nb.NlbeamWarning, match="lost 14 case"):
        assert (run(executor=pool).status == "ok").sum() == 10
    assert run().tip.values == approx(linear_tips(GRID))


def test_a_dask_cluster_survives_a_lost_worker(tmp_path):
    from distributed import Client, LocalCluster

    # With no dashboard, and bound to loopback, the cluster opens no other socket.
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
            data = nb.sweep(dying_once(tmp_path / "mark"), GRID, TIP, "linear", executor=client.get_executor())
            curved = nb.sweep(lambda P: cantilever(P), {"P": [10]}, TIP, "elastica", executor=client)
    assert (tmp_path / "mark").exists()
    assert data.tip.values == approx(linear_tips(GRID))
    assert curved.tip.item() == approx(-0.81060902488, rel=1e-8)
