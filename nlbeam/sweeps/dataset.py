"""A sweep's outcomes as an xarray Dataset that netCDF can hold."""

from collections.abc import Iterable
from sys import float_info
from typing import TYPE_CHECKING, Any

import numpy as np

from nlbeam.sweeps.grid import Grid
from nlbeam.sweeps.job import UNSTABLE, Job, Outcomes

if TYPE_CHECKING:
    import xarray


def dataset_of(job: Job, grid: Grid, outcomes: Outcomes) -> "xarray.Dataset":
    import xarray

    columns = {name: outcomes.values[:, i] for i, name in enumerate(job.outputs)} | {"status": outcomes.status}
    data = xarray.Dataset(
        {name: (list(grid.axes), column.reshape(grid.shape)) for name, column in columns.items()},
        {name: (name, _coordinate(values)) for name, values in grid.axes.items()},
        {"model": job.model.name, "load_factor": job.load_factor, "tol": job.tol},
    )
    # As a coordinate, it stays with each output that is taken from the Dataset, so that a map can show it.
    if "unstable" not in data.variables:
        data.coords["unstable"] = (list(grid.axes), (outcomes.flags & UNSTABLE > 0).reshape(grid.shape))
    # The coordinates keep the user's own values, for `sel`. They are converted only when they are written.
    for name, values in grid.axes.items():
        if (dtype := _type_on_disk(values, data[name].dtype)) is not None:
            data[name].encoding["dtype"] = dtype
    return data


def dataset_of_models(parts: dict[str, "xarray.Dataset"]) -> "xarray.Dataset":
    """Datasets over one grid, by model, as one. Its coordinates are taken over, since a join would compare them."""
    data = next(iter(parts.values()))

    def stacked(names: Iterable[Any]) -> dict[str, Any]:
        values = {name: np.stack([part[name].values for part in parts.values()]) for name in names}
        return {name: (("model", *data[name].dims), each) for name, each in values.items()}

    flags = stacked(name for name in data.coords if name not in data.dims)
    data = data.assign(stacked(data)).assign_coords(model=list(parts), **flags)
    data.attrs = {key: value for key, value in data.attrs.items() if key != "model"}
    return data


def _coordinate(values: list[Any]) -> Any:
    import pandas

    if all(isinstance(value, int | float) for value in values) or all(isinstance(value, str) for value in values):
        return np.array(values)
    # Left to itself, pandas turns a None among strings into NaN.
    return pandas.Index(np.fromiter(values, object, len(values)), dtype=object, tupleize_cols=False)


def _type_on_disk(values: list[Any], dtype: np.dtype[Any]) -> Any:
    if dtype.kind == "i":
        # Floats hold these exactly, and the classic formats have no integer that does.
        return np.dtype(float) if 2**31 <= max(max(values), -min(values)) <= 2**53 else None
    if dtype.kind != "O":
        return None
    fit = all(isinstance(each, float) or (isinstance(each, int) and abs(each) <= float_info.max) for each in values)
    return np.dtype(float) if fit else np.dtypes.StringDType()
