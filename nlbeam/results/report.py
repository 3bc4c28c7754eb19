"""What every result shares: printing and export."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from nlbeam.atomic import FilePath
from nlbeam.results.cells import printable
from nlbeam.results.sheet import Sheet, asked_columns, html_block
from nlbeam.results.terminal import sentence
from nlbeam.signatures import hide_types

if TYPE_CHECKING:
    import xarray

__all__ = ["Result", "Sheet"]


class Result:
    """A subclass says what it shows and what it holds. Printing and export follow from that."""

    def __init_subclass__(cls) -> None:
        # Most results are returned and never exported, so nothing else would do this for them.
        super().__init_subclass__()
        hide_types([cls])

    def _summary(self) -> Sequence[str | Sheet]:
        """The lines and small tables that a reader sees."""
        raise NotImplementedError

    def _data(self) -> Sheet:
        """The numbers that are exported."""
        raise NotImplementedError

    def _page(self, asked: Sequence[Any]) -> Sheet:
        """The numbers as they are set in print, with any further columns among those `asked` for."""
        return self._data()

    def __repr__(self) -> str:
        text = ""
        gap = ""
        for part in self._summary():
            # Tables stand apart, and lines follow one another.
            is_table = isinstance(part, Sheet)
            text += ("\n\n" if is_table and text else gap) + (repr(part) if is_table else _wrapped(str(part)))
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

    def to_latex(self, path: FilePath | None = None, *, digits: int | None = None, columns: Any = None) -> str:
        """The numbers as a booktabs `tabular` that fits the page of an article.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to as well.
        digits : int, optional
            The number of significant digits.
        columns : list or dict, optional
            The names of the columns to set, in order, as `to_csv` writes them. A dict gives each a `plot.Axis` for
            its heading and unit, or None. A path also takes any Probe as a column.

        Returns
        -------
        str

        Examples
        --------
        >>> from nlbeam import plot
        >>> columns = {"load_factor": None, nb.Probe("uy", "end"): plot.Axis("$w$ (mm)", -1e-3)}
        >>> text = path.to_latex(digits=4, columns=columns)
        """
        asked = {} if columns is None else asked_columns(columns)
        return self._page(list(asked)).to_latex(path, digits=digits, columns=asked or None)

    def to_dataset(self) -> "xarray.Dataset":
        """The numbers as an xarray Dataset."""
        return self._data().to_dataset()


def _wrapped(text: str) -> str:
    return "\n".join(map(sentence, _lines(text).split("\n")))


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))
