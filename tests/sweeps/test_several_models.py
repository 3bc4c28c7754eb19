"""A sweep with the models as a dimension."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray
from pytest import approx

import nlbeam as nb
from nlbeam.sweeps import run as module

GRID, TIP, MODELS = {"P": [0.5, 1.0], "note": [None, "a"]}, {"tip": nb.Probe("uy", "end")}, ["linear", "second_order"]


def cantilever(P, note=None, push=1.0):
    return nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fx=-push, fy=-P)])


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_model_has_the_numbers_of_its_own_sweep(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        data = nb.sweep(cantilever, GRID, TIP, [*MODELS, "linear"], executor=pool)
    assert data.tip.dims == data.status.dims == ("model", "P", "note")
    assert data.tip.sel(P=1, note="a").values == approx([-1 / 3, 1 - np.tan(1)])
    for model in MODELS:
        assert data.sel(model=model, drop=True).equals(nb.sweep(cantilever, GRID, TIP, model))
    data.to_netcdf(tmp_path / "a.nc")
    assert list(xarray.load_dataset(tmp_path / "a.nc").model) == MODELS
    assert nb.sweep(cantilever, GRID, TIP, data.model.values[:1]).sizes["model"] == 1


def test_one_model_fails_alone():
    data = nb.sweep(cantilever, {"P": 1, "push": 3}, TIP, MODELS).squeeze()
    assert list(data.status == "ok") == list(data.tip.notnull()) == [True, False]


def test_a_store_takes_another_model_and_keeps_the_rest(tmp_path, monkeypatch):
    nb.sweep(cantilever, GRID, TIP, MODELS[1:], store=tmp_path)
    solved, solve = [], module.solve_cases
    monkeypatch.setattr(
        module, "solve_cases", lambda job, *a, **k: solved.append(job.model.name) or solve(job, *a, **k)
    )
    data = nb.sweep(cantilever, GRID, TIP, MODELS, store=tmp_path)
    assert set(solved) == {"linear"}
    assert data.equals(nb.sweep(cantilever, GRID, TIP, MODELS))


@pytest.mark.parametrize(
    ("first", "second", "push", "words"),
    [
        ("linear", MODELS, 1, "one model"),
        (MODELS, "linear", 1, "other files"),
        (MODELS[1:], MODELS, 2, "another build"),
    ],
)
def test_a_refused_store_is_left_as_it_is(tmp_path, first, second, push, words):
    nb.sweep(cantilever, GRID, TIP, first, store=tmp_path)
    before = files(tmp_path)
    with pytest.raises(nb.ModelError, match=words):
        nb.sweep(lambda P, note: cantilever(P, push=push), GRID, TIP, second, store=tmp_path)
    assert files(tmp_path) == before


def test_an_interruption_keeps_the_finished_models():
    def output(solution):
        if solution.model != "linear":
            raise KeyboardInterrupt
        return 1.0

    with pytest.raises(nb.Interrupted) as caught:
        nb.sweep(cantilever, GRID, {"one": output}, MODELS)
    assert list(caught.value.result.one.count(["P", "note"])) == [4, 0]


@pytest.mark.parametrize(
    ("outputs", "models", "words"),
    [
        (TIP, [], "empty"),
        (TIP, set(MODELS), "list"),
        (TIP, ["linear", "ful"], "'full'"),
        ({"model": len}, MODELS, "taken"),
    ],
)
def test_bad_models_are_refused(outputs, models, words):
    with pytest.raises(nb.ModelError, match=words):
        nb.sweep(cantilever, GRID, outputs, models)
