"""Tables for a paper, in the booktabs style."""

import re
from typing import Any

from nlbeam.results.cells import is_number, is_numeric, printable, shown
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
    "unstable": "unstable modes",
}


def tabular(title: str, columns: dict[str, list[Any]], digits: int) -> str:
    """A bare `tabular`, to which the author adds a float and a caption."""
    sides = "".join("r" if is_numeric(values) else "l" for values in columns.values())
    # Other columns may hold the user's own names, which stay as they are.
    if "model" in columns:
        columns = columns | {
            "model": [model_in_words(name) if isinstance(name, str) else name for name in columns["model"]]
        }
    rows = [[_cell(value, digits) for value in row] for row in zip(*columns.values(), strict=True)]
    lines = [
        f"% {printable(title)}".rstrip(),
        r"% Needs \usepackage{booktabs}",
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        " & ".join(_heading(str(heading)) for heading in columns) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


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


def _cell(value: Any, digits: int) -> str:
    if value is None or value != value:
        return "--"
    if not is_number(value):
        return latex_text(str(value))
    mantissa, _, exponent = shown(value, digits).partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$".replace("inf", r"\infty")
