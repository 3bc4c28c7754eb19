"""Tables for a paper, in the booktabs style."""

import re
from collections.abc import Sequence
from typing import Any

from nlbeam.results.cells import is_number, is_numeric, printable, shown
from nlbeam.results.fitting import Column
from nlbeam.results.latex_page import tabulars
from nlbeam.results.latex_text import latex_text
from nlbeam.results.symbols import QUANTITIES, in_words, model_in_words, symbol

# A probe's heading, as a result or the command writes it, and that of a sweep's extreme.
PROBE = re.compile(r"(\w+)(?: at |@)(.+)")
EXTREME = re.compile(r"extreme:(\w+)")
# A user's name such as k_1 or P_cr.
INDEXED = re.compile(r"([A-Za-z])_([A-Za-z0-9]+)")
HEADINGS = {
    "s": "$s$",
    "x": "$x$",
    "y": "$y$",
    "load_factor": in_words("load_factor"),
}


def tabular(title: str, columns: dict[str, list[Any]], keys: Sequence[str], digits: int, labels: dict[str, str]) -> str:
    """A bare `tabular`, to which the author adds a float and a caption. `labels` are the author's own headings."""
    set_columns = []
    for name, values in columns.items():
        # Other columns may hold the user's own names, which stay as they are.
        if name == "model":
            values = [model_in_words(each) if isinstance(each, str) else each for each in values]
        counts_modes = name == "unstable" and is_numeric(values)
        heading = _label(labels[name]) if name in labels else "unstable modes" if counts_modes else _heading(str(name))
        cells = [_cell(value, digits, pads=name not in keys) for value in values]
        set_columns.append(Column([heading], cells, is_numeric(values), name in keys))
    lines = [f"% {printable(title)}".rstrip(), r"% Needs \usepackage{booktabs}", *tabulars(set_columns)]
    return "\n".join(lines) + "\n"


def _label(text: str) -> str:
    """As on the axis of a chart, mathematics stands between dollar signs."""
    parts = text.split("$")
    if len(parts) % 2 == 0:
        return latex_text(text)
    return "".join(f"${part}$" if index % 2 else latex_text(part) for index, part in enumerate(parts))


def _heading(name: str) -> str:
    if name in HEADINGS:
        return HEADINGS[name]
    # Alone, m is more often a parameter of the user's than a reaction.
    if name in QUANTITIES and name != "m":
        return in_words(name) if name in QUANTITIES[name][0].split() else symbol(name)
    if (probe := PROBE.fullmatch(name)) and probe[1] in QUANTITIES:
        return f"{symbol(probe[1])} at {latex_text(probe[2])}"
    if (extreme := EXTREME.fullmatch(name)) and extreme[1] in QUANTITIES:
        return f"extreme {symbol(extreme[1])}"
    if indexed := INDEXED.fullmatch(name):
        return rf"${indexed[1]}_{{\mathrm{{{indexed[2]}}}}}$"
    return latex_text(name.replace("_", " ") if name.isidentifier() else name)


def _cell(value: Any, digits: int, *, pads: bool) -> str:
    """A result is padded with zeros to all its digits, and a value that the user has chosen is not."""
    if value is None or value != value:
        return "--"
    if not is_number(value):
        return latex_text(shown(value, digits))
    text = f"{value:#.{digits}g}" if pads and value and isinstance(value, float) else shown(value, digits)
    mantissa, _, exponent = text.partition("e")
    mantissa = mantissa.removesuffix(".")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$".replace("inf", r"\infty")
