"""One value of a table, as a reader sees it."""

import unicodedata
from numbers import Integral, Real
from typing import Any

import numpy as np

# Control characters, line breaks, halves of characters, and the marks that reverse the text after them.
HIDDEN_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
REVERSING = frozenset(map(chr, (*range(0x202A, 0x202F), *range(0x2066, 0x206A))))


def printable(text: str) -> str:
    """`text` on one line, with the characters that would steer a terminal spelt out."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1] if letter in REVERSING or unicodedata.category(letter) in HIDDEN_CATEGORIES else letter
        for letter in text
    )


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def plain_values(column: Any) -> list[Any]:
    """A column as a list of Python's own values."""
    if isinstance(column, np.ndarray) and column.dtype != object:
        return list(column.tolist())
    return [value.item() if isinstance(value, np.generic | np.ndarray) else value for value in column]


def is_numeric(values: list[Any]) -> bool:
    """Whether a column is set flush right."""
    return any(map(is_number, values))


def shown(value: Any, digits: int) -> str:
    """A number to `digits` significant digits, a name as it is, and None as a dash."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, complex):
        return f"{value:.{digits}g}"
    if is_number(value) and not isinstance(value, Integral):
        return f"{float(value) + 0.0:.{digits}g}"  # adding zero drops the sign of -0.0
    return printable(str(value))
