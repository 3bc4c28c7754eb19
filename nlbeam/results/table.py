"""Any Dataset or DataFrame, as a result that prints and exports itself."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nlbeam.errors import ModelError
from nlbeam.results.report import Result, Sheet

# The columns of a sweep that tell of trouble, and their values where there is none.
UNTROUBLED = {"status": "ok", "unstable": False}


class DataTable(Result):
    """Rows of numbers, as `table` returns them."""

    def __init__(self, title: str, columns: dict[str, Any], coordinates: Sequence[str]) -> None:
        calm = (name for name, value in UNTROUBLED.items() if name in columns and _is_all(columns[name], value))
        idle = tuple(name for name in calm if name not in coordinates and len(columns) > len(coordinates) + 1)
        self._sheet = Sheet(title, columns, coordinates=tuple(coordinates), idle=idle)

    def _data(self) -> Sheet:
        return self._sheet

    def _summary(self) -> list[str | Sheet]:
        sheet = self._sheet
        shown = {name: column for name, column in sheet.columns.items() if name not in sheet.idle}
        return [replace(sheet, columns=shown)]


def _is_all(column: Any, value: Any) -> bool:
    return all(type(each) is type(value) and each == value for each in np.asarray(column, object).tolist())


def table(data: Any) -> DataTable:
    """The cases of a sweep, or any other Dataset or DataFrame, as a table with a row for each.

    It prints, and has `to_latex` and `to_csv`. Unstable and failed cases are shown as such.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or pandas.Series

    Returns
    -------
    A result with `to_latex`, `to_csv` and `to_dataset`.

    Examples
    --------
    >>> import nlbeam as nb
    >>> def cantilever(P):
    ...     return nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-P)])
    >>> data = nb.sweep(cantilever, {"P": [1, 2]}, {"tip": nb.Probe("uy", "end")}, "elastica")
    >>> print(nb.table(data))
    P        tip
    -- ---------
    1  -0.301721
    2  -0.493457
    """
    import pandas
    import xarray

    if isinstance(data, xarray.DataArray):
        data = data.to_dataset(name="value" if data.name is None or data.name in data.coords else data.name)
    if isinstance(data, xarray.Dataset):
        return DataTable("", *cases_of(data))
    if isinstance(data, pandas.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if isinstance(data, pandas.DataFrame):
        return DataTable("", *_rows_of(data))
    remedy = "It prints, and has to_latex, as it is." if isinstance(data, Result) else "Give a Dataset or a DataFrame."
    raise ModelError(f"table cannot take this {type(data).__name__}. {remedy}")


def cases_of(data: Any) -> tuple[dict[str, Any], list[str]]:
    """The columns of a Dataset, and the names of those that say which case a row is."""
    if not data.data_vars:
        raise ModelError("The Dataset has no variables, so its table would be empty.")
    dimensions = list(dict.fromkeys(name for variable in data.data_vars.values() for name in variable.dims))
    sizes = {name: data.sizes[name] for name in dimensions}
    flags = [name for name in UNTROUBLED if name in data.variables and name not in dimensions]
    fixed = [name for name in data.coords if not data[name].dims]
    spread = [name for name in data.coords if data[name].dims and set(data[name].dims) <= set(dimensions)]
    # A dimension with no values of its own is numbered, unless another coordinate tells its rows apart.
    named = [name for name in dimensions if name in data.coords or not any(data[c].dims == (name,) for c in spread)]
    keys = [name for name in dict.fromkeys([*fixed, *named, *spread]) if name not in flags]
    names = dict.fromkeys([*keys, *(name for name in data.data_vars if name not in flags), *flags])
    columns = {str(name): data[name].variable.set_dims(sizes).transpose(*dimensions).values.ravel() for name in names}
    return columns, list(map(str, keys))


def _rows_of(frame: Any) -> tuple[dict[str, Any], list[str]]:
    import pandas

    index = frame.index
    is_mere_count = index.names == [None] and pandas.api.types.is_integer_dtype(index)
    levels = [] if is_mere_count else [index.get_level_values(i) for i in range(index.nlevels)]
    parts = [*levels, *(frame.iloc[:, i] for i in range(frame.shape[1]))]
    names = [_name(part.name) for part in parts]
    if not frame.shape[1] or len(set(names)) < len(names):
        raise ModelError(f"A table needs columns with distinct names, and this has {names!r:.80}. Rename them.")
    columns = [[None if cell is pandas.NA else cell for cell in part.tolist()] for part in parts]
    return dict(zip(names, columns, strict=True)), names[: len(levels)]


def _name(name: Any) -> str:
    return " ".join(filter(None, map(str, name))) if isinstance(name, tuple) else "" if name is None else str(name)
