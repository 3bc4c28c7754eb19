"""What every result shares: printing and export."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

from nlbeam.atomic import FilePath
from nlbeam.results.cells import printable
from nlbeam.results.sheet import Sheet, html_block

if TYPE_CHECKING:
    import xarray

__all__ = ["Result", "Sheet"]


class Result:
    """A subclass says what it shows and what it holds. Printing and export follow from that."""

    def _summary(self) -> Sequence[str | Sheet]:
        """The lines and small tables that a reader sees."""
        raise NotImplementedError

    def _data(self) -> Sheet:
        """The numbers that are exported."""
        raise NotImplementedError

    def __repr__(self) -> str:
        text = ""
        gap = ""
        for part in self._summary():
            # Tables stand apart, and lines follow one another.
            is_table = isinstance(part, Sheet)
            text += ("\n\n" if is_table and text else gap) + (repr(part) if is_table else _lines(str(part)))
            gap = "\n\n" if is_table else "\n"
        return text

    def _repr_html_(self) -> str:
        return "\n".join(
            part._repr_html_()
            if isinstance(part, Sheet)
            else html_block(f'<div style="white-space: pre-wrap">{escape(_lines(part))}</div>')
            for part in self._summary()
        )

    def to_csv(self, path: FilePath) -> None:
        """Write the numbers at full precision."""
        self._data().to_csv(path)

    def to_latex(self, path: FilePath | None = None, *, digits: int | None = None) -> str:
        """The numbers as a booktabs `tabular`, which is also written to `path` if one is given."""
        return self._data().to_latex(path, digits=digits)

    def to_dataset(self) -> "xarray.Dataset":
        """The numbers as an xarray Dataset."""
        return self._data().to_dataset()


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))
