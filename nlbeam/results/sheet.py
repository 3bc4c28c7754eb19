"""A table that prints and exports itself."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from html import escape
from io import StringIO
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.atomic import FilePath, write_atomically
from nlbeam.errors import ModelError, suggestion
from nlbeam.results.cells import is_number, is_numeric, plain_values, printable, shown
from nlbeam.results.fitting import Column
from nlbeam.results.latex import tabular
from nlbeam.results.terminal import sentence, text_table
from nlbeam.structure.checks import listed, whole

if TYPE_CHECKING:
    import xarray

# A longer table shows only its first and last rows. Exports hold them all.
MOST_ROWS = 60
END_ROWS = 15
FIELD_ROUND_OFF = 1e-12
# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True, repr=False, eq=False)
class Sheet:
    """A table: columns of equal length, by heading. A cell is a number, text, or None for no value.

    `coordinates` are the columns that say where a row is. In a Dataset they lie along `dimension`, which by
    default is the coordinate itself if there is just one, and else "row". `attributes` become the Dataset's.
    `digits` is the number of significant digits on the screen. `idle` columns say nothing, and are set in LaTeX only on
    request.
    """

    title: str
    columns: dict[str, Any]
    _: KW_ONLY
    coordinates: tuple[str, ...] = ()
    dimension: str | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    digits: int = 6
    idle: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        lengths = {heading: len(column) for heading, column in self.columns.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The columns of {self.title!r} differ in length: {lengths}.")
        if not set(self.coordinates) <= set(self.columns):
            raise ValueError(f"The coordinates {self.coordinates} of {self.title!r} are not all columns.")

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __repr__(self) -> str:
        lines = [sentence(printable(self.title)), text_table(self._view()), self._omission()]
        return "\n".join(lines).strip("\n")

    def _repr_html_(self) -> str:
        columns = self._view()
        headings = [column.heading[0] for column in columns]
        rows = zip(*(column.cells for column in columns), strict=True)
        sides = ["right" if column.numeric else "left" for column in columns]
        caption = f'<caption style="text-align: left">{escape(printable(self.title))}</caption>' if self.title else ""
        body = "\n".join(_html_row("td", row, sides) for row in rows)
        table = (
            f"<table>{caption}\n<thead>{_html_row('th', headings, sides)}</thead>\n<tbody>\n{body}\n</tbody></table>"
        )
        return html_block(table + (f"\n<p>{self._omission()}</p>" if self._omission() else ""))

    def to_csv(self, path: FilePath) -> None:
        """Write every row at full precision. Text that a spreadsheet would run as a formula gets a leading '."""
        text = StringIO()
        writer = csv.writer(text)
        writer.writerow(map(_csv_cell, self.columns))
        writer.writerows(zip(*(map(_csv_cell, plain_values(column)) for column in self.columns.values()), strict=True))
        write_atomically(path, text.getvalue())

    def to_latex(self, path: FilePath | None = None, *, digits: int | None = None, columns: Any = None) -> str:
        """As `Result.to_latex`."""
        digits = whole(self.digits if digits is None else digits, "digits", 1, 17)
        axes = self._chosen(columns)
        values = {name: _in_unit(plain_values(self.columns[name]), axis) for name, axis in axes.items()}
        labels = {name: axis.label for name, axis in axes.items() if axis is not None}
        text = tabular(self.title, values, self.coordinates, digits, labels)
        if path is not None:
            write_atomically(path, text)
        return text

    def _chosen(self, columns: Any) -> dict[str, Any]:
        """The names of the columns that were asked for, each with its Axis or None."""
        if columns is None:
            return dict.fromkeys(name for name in self.columns if name not in self.idle)
        chosen = {str(name): axis for name, axis in asked_columns(columns).items()}
        for name, axis in chosen.items():
            if name not in self.columns:
                raise ModelError(f"The table has no column {name!r:.60}. {suggestion(name, self.columns)}")
            if axis is not None and not (hasattr(axis, "label") and hasattr(axis, "unit")):
                raise ModelError(f"The column {name!r} is given {axis!r:.60}. Give plot.Axis(heading, unit), or None.")
        return chosen

    def without_round_off(self) -> "Sheet":
        """For columns that sample a field: what is only round-off beside the field's own peak shows as zero."""
        fields = {name: np.asarray(column) for name, column in self.columns.items() if name not in self.coordinates}
        cleared = {
            name: np.where(np.abs(values) < FIELD_ROUND_OFF * np.abs(values).max(initial=0), 0.0, values)
            for name, values in fields.items()
            if values.dtype == float
        }
        return replace(self, columns=self.columns | cleared)

    def to_dataset(self) -> "xarray.Dataset":
        """The columns as the variables and coordinates of an xarray Dataset."""
        import xarray

        dimension = self.dimension or (self.coordinates[0] if len(self.coordinates) == 1 else "row")
        variables = {heading: (dimension, _array(column)) for heading, column in self.columns.items()}
        coordinates = {heading: variables.pop(heading) for heading in self.coordinates}
        # netCDF has no way to store None.
        attributes = {key: value for key, value in self.attributes.items() if value is not None}
        return xarray.Dataset(variables, coordinates, {"title": self.title, **attributes})

    @property
    def _keys(self) -> tuple[str, ...]:
        return self.coordinates or tuple(self.columns)[:1]

    def _view(self) -> list[Column]:
        """What a reader sees on the screen."""
        columns = []
        for heading, column in self.columns.items():
            if len(column) > MOST_ROWS:
                values = [*plain_values(column[:END_ROWS]), "...", *plain_values(column[-END_ROWS:])]
            else:
                values = plain_values(column)
            cells = [shown(value, self.digits) for value in values]
            columns.append(Column([printable(str(heading))], cells, is_numeric(values), heading in self._keys))
        return columns

    def _omission(self) -> str:
        return f"({len(self) - 2 * END_ROWS:,} of {len(self):,} rows not shown)" if len(self) > MOST_ROWS else ""


def stacked_columns(parts: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    """The rows of several tables, one below the other. A table has NaN in a column that it lacks."""
    widest = max(parts, key=len)
    headings = dict.fromkeys(chain(widest, *parts))
    blanks = [np.full(len(next(iter(part.values()))), np.nan) for part in parts]
    return {
        heading: np.concatenate([part.get(heading, blank) for part, blank in zip(parts, blanks, strict=True)])
        for heading in headings
    }


def asked_columns(columns: Any) -> dict[Any, Any]:
    if not isinstance(columns, Mapping):
        columns = dict.fromkeys([columns] if isinstance(columns, str) else listed(columns, "columns"))
    if not columns:
        raise ModelError("columns is empty. Name at least one, or leave it out.")
    return dict(columns)


def _in_unit(values: list[Any], axis: Any) -> list[Any]:
    if axis is None or axis.unit == 1:
        return values
    return [value / axis.unit if is_number(value) else value for value in values]


def html_block(html: str) -> str:
    """`html`, marked so that a notebook does not set the text between two dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def _html_row(tag: str, cells: Any, sides: list[str]) -> str:
    pairs = zip(cells, sides, strict=True)
    return (
        f"""<tr>{"".join(f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>' for cell, side in pairs)}</tr>"""
    )


def _csv_cell(value: Any) -> Any:
    if value is None or is_number(value):
        return value
    text = str(value)
    return "'" + text if text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r")) else text


def _array(column: Any) -> Array:
    """A copy of a column, with NaN for a missing number and "" for missing text."""
    if isinstance(column, np.ndarray) and column.dtype != object:
        return column.copy()
    values = plain_values(column)
    if all(value is None or isinstance(value, int | float) for value in values):
        return np.array([np.nan if value is None else value for value in values])
    return np.array(["" if value is None else str(value) for value in values])
