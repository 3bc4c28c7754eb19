"""Datasets save as netCDF, whatever their names and labels."""

from pathlib import Path

import numpy as np
import pytest
import xarray
from pytest import approx
from specimens import CANTILEVER, beam

import nlbeam as nb

TIP = {"tip": nb.Probe("uy", "end")}
CANTILEVER_BEAM = beam(CANTILEVER, nb.Force(1, fy=-3))


def saved(data, folder):
    data.to_netcdf(folder / "data.nc")
    return xarray.load_dataset(folder / "data.nc")


@pytest.mark.parametrize(
    "values, on_disk",
    [
        ([70 * 10**9, 210 * 10**9], [70e9, 210e9]),
        ([1, 2**53 + 1], [1, 2**53 + 1]),
        ([1, 10**30], [1, 1e30]),
        ([0.5, np.inf], [0.5, np.inf]),
        ([True, False], [True, False]),
        (["α", "Träger"], ["α", "Träger"]),
        ([None, 1.5], ["None", "1.5"]),
        ([None, "pin"], ["None", "pin"]),
        ([(1, 2), (3, 4)], ["(1, 2)", "(3, 4)"]),
        ([Path("ä.toml"), Path("b.toml")], ["ä.toml", "b.toml"]),
        ([2, "end", (1, "a")], ["2", "end", "(1, 'a')"]),
        ([nb.Pin(0), nb.Clamp(0)], ["Pin(0.0)", "Clamp(0.0)"]),
    ],
)
def test_any_label_selects_its_case_and_is_saved(tmp_path, values, on_disk):
    data = nb.sweep(lambda x: beam(CANTILEVER, nb.Force(1, fy=3 * values.index(x))), {"x": values}, TIP, "linear")
    assert data.x.values.tolist() == values
    assert [data.tip.sel(x=value).item() for value in values] == approx(range(len(values)))
    for part in data, data[["tip"]], data.tip:
        back = saved(part, tmp_path)
        assert back.x.values.tolist() == on_disk
        assert (back.tip.values == data.tip.values).all()
    assert saved(data.isel(x=1), tmp_path).x.item() == on_disk[1]


def test_greek_names_and_any_status(tmp_path):
    def build(λ):
        if λ:
            raise ValueError("λ ≥ 1 \0 \udce4")
        return CANTILEVER_BEAM

    back = saved(nb.sweep(build, {"λ": [0, 1]}, {"δ₁": TIP["tip"]}, "linear"), tmp_path)
    assert back["δ₁"].sel(λ=0).item() == approx(-1)
    assert back.status.values.tolist() == ["ok", r"ValueError: λ ≥ 1 \0 \udce4"]


@pytest.mark.parametrize(
    "analyse",
    [
        lambda frame: nb.solve(frame, "linear"),
        lambda frame: nb.buckle(frame, 2),
        lambda frame: nb.trace(frame, "elastica", until=1),
    ],
)
def test_other_results(tmp_path, analyse):
    members = {"Σ′": nb.Member("α", "β", nb.Section(1))}
    frame = nb.Frame({"α": (0, 0), "β": (1, 0)}, members, [nb.Clamp("α")], [nb.Force("β", fx=-1, fy=0.1)])
    data = analyse(frame).to_dataset()
    assert saved(data, tmp_path).equals(data)
