"""Ways to make a table narrower, for a terminal or for a page. None of them cuts a number or drops a word."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

# The width of a text, in any unit.
Measure = Callable[[str], float]
# Text that is wider than so many digits moves into a note. The second limit holds if the table is still too wide.
NOTED_BEYOND = (24, 8)


class Column(NamedTuple):
    """`heading` lists the lines of its heading. A `key` says which case a row is."""

    heading: list[str]
    cells: list[str]
    numeric: bool
    key: bool

    def width(self, measure: Measure) -> float:
        return max(map(measure, {*self.heading, *self.cells}))


class Arrangement(NamedTuple):
    """`notes` holds the text that each mark in the cells stands for."""

    columns: list[Column]
    notes: dict[str, str]


def width_of(columns: Sequence[Column], measure: Measure, gap: float) -> float:
    return sum(column.width(measure) + gap for column in columns) - gap


def narrower(columns: Sequence[Column], measure: Measure, words: Callable[[str], list[str]]) -> Iterator[Arrangement]:
    """With the headings on two lines, and then with more and more of the text in notes."""
    stacked = [_stacked(column, measure, words) for column in columns]
    yield Arrangement(stacked, {})
    for digits in NOTED_BEYOND:
        yield _with_notes(columns, measure, digits * measure("0"))
        yield _with_notes(stacked, measure, digits * measure("0"))


def _stacked(column: Column, measure: Measure, words: Callable[[str], list[str]]) -> Column:
    if column.width(measure) <= max(map(measure, column.cells), default=0) + measure("00"):
        return column
    parts = words(column.heading[0])
    splits = ([" ".join(parts[:cut]), " ".join(parts[cut:])] for cut in range(1, len(parts)))
    return column._replace(heading=min(splits, key=lambda lines: max(map(measure, lines)), default=column.heading))


def _with_notes(columns: Sequence[Column], measure: Measure, widest: float) -> Arrangement:
    marks: dict[str, str] = {}

    def noted(column: Column) -> Column:
        # A name is worth more room than a remark.
        room = max(widest, NOTED_BEYOND[0] * measure("0")) if column.key else widest
        for cell in () if column.numeric else dict.fromkeys(column.cells):
            if measure(cell) > room:
                marks.setdefault(cell, f"({len(marks) + 1})")
        return column._replace(cells=[marks.get(cell, cell) for cell in column.cells])

    columns = list(map(noted, columns))
    return Arrangement(columns, {mark: text for text, mark in marks.items()})


def blocks(columns: Sequence[Column], measure: Measure, gap: float, room: float) -> list[list[Column]]:
    """Tables that each fit the room, and each begin with the keys, as far as those leave half of it free."""
    keys: list[Column] = []
    for column in columns:
        if not column.key or width_of([*keys, column], measure, gap) > room / 2:
            break
        keys.append(column)
    found = [list(keys)]
    for column in columns[len(keys) :]:
        if len(found[-1]) > len(keys) and width_of([*found[-1], column], measure, gap) > room:
            found.append(list(keys))
        found[-1].append(column)
    return found
