"""A table that prints and exports itself."""

import csv
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from html import escape
from io import StringIO
from typing import TYPE_CHECKING, Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.atomic import FilePath, write_atomically
from nlbeam.results.cells import is_number, is_numeric, plain_values, printable, shown
from nlbeam.results.latex import tabular
from nlbeam.structure.checks import whole

if TYPE_CHECKING:
    import xarray

# A longer table shows only its first and last rows. Exports hold them all.
MOST_ROWS = 60
END_ROWS = 15
# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@")
# Rich's pattern for the rules of a table: one under the headings, in ASCII, which every terminal and log can take.
RULES = "    \n    \n -  \n    \n    \n    \n    \n    \n"


@dataclass(frozen=True, repr=False, eq=False)
class Sheet:
    """A table: columns of equal length, by heading. A cell is a number, text, or None for no value.

    `coordinates` are the columns that say where a row is. In a Dataset they lie along `dimension`, which by
    default is the coordinate itself if there is just one, and else "row". `attributes` become the Dataset's.
    `digits` is the number of significant digits on the screen.
    """

    title: str
    columns: dict[str, Any]
    _: KW_ONLY
    coordinates: tuple[str, ...] = ()
    dimension: str | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    digits: int = 6

    def __post_init__(self) -> None:
        lengths = {heading: len(column) for heading, column in self.columns.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The columns of {self.title!r} differ in length: {lengths}.")
        if not set(self.coordinates) <= set(self.columns):
            raise ValueError(f"The coordinates {self.coordinates} of {self.title!r} are not all columns.")

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __repr__(self) -> str:
        from rich.box import Box
        from rich.console import Console
        from rich.table import Table
        from rich.text import Text

        table = Table(box=Box(RULES, ascii=True), show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        headings, right, rows = self._view()
        for heading, numeric in zip(headings, right, strict=True):
            table.add_column(Text(heading), justify="right" if numeric else "left", no_wrap=True)
        for row in rows:
            table.add_row(*map(Text, row))  # as Text, a name is never read as markup
        # Wider than any table, so that no number is cut or wrapped.
        page = StringIO()
        Console(file=page, width=10**7, height=25, color_system=None, force_jupyter=False).print(table)
        lines = [printable(self.title), *(line.rstrip() for line in page.getvalue().splitlines()), self._omission()]
        return "\n".join(lines).strip("\n")

    def _repr_html_(self) -> str:
        headings, right, rows = self._view()
        sides = ["right" if numeric else "left" for numeric in right]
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

    def to_latex(self, path: FilePath | None = None, *, digits: int | None = None) -> str:
        """Every row as a booktabs `tabular`, which is also written to `path` if one is given."""
        columns = {heading: plain_values(column) for heading, column in self.columns.items()}
        text = tabular(self.title, columns, whole(self.digits if digits is None else digits, "digits", 1, 17))
        if path is not None:
            write_atomically(path, text)
        return text

    def to_dataset(self) -> "xarray.Dataset":
        """The columns as the variables and coordinates of an xarray Dataset."""
        import xarray

        dimension = self.dimension or (self.coordinates[0] if len(self.coordinates) == 1 else "row")
        variables = {heading: (dimension, _array(column)) for heading, column in self.columns.items()}
        coordinates = {heading: variables.pop(heading) for heading in self.coordinates}
        # netCDF has no way to store None.
        attributes = {key: value for key, value in self.attributes.items() if value is not None}
        return xarray.Dataset(variables, coordinates, {"title": self.title, **attributes})

    def _view(self) -> tuple[list[str], list[bool], list[tuple[str, ...]]]:
        """The headings, which columns are numeric, and the rows that a reader sees."""
        right = []
        cells = []
        for column in self.columns.values():
            if len(column) > MOST_ROWS:
                values = [*plain_values(column[:END_ROWS]), "...", *plain_values(column[-END_ROWS:])]
            else:
                values = plain_values(column)
            right.append(is_numeric(values))
            cells.append([shown(value, self.digits) for value in values])
        return [printable(str(heading)) for heading in self.columns], right, list(zip(*cells, strict=True))

    def _omission(self) -> str:
        return f"({len(self) - 2 * END_ROWS:,} of {len(self):,} rows not shown)" if len(self) > MOST_ROWS else ""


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
