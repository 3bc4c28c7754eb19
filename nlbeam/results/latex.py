"""Tables for a paper, in the booktabs style."""

from typing import Any

from nlbeam.results.cells import is_number, is_numeric, printable, shown
from nlbeam.results.latex_text import latex_text


def tabular(title: str, columns: dict[str, list[Any]], digits: int) -> str:
    """A bare `tabular`, to which the author adds a float and a caption."""
    sides = "".join("r" if is_numeric(values) else "l" for values in columns.values())
    rows = [[_cell(value, digits) for value in row] for row in zip(*columns.values(), strict=True)]
    lines = [
        f"% {printable(title)}".rstrip(),
        r"% Needs \usepackage{booktabs}",
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        " & ".join(latex_text(str(heading)) for heading in columns) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _cell(value: Any, digits: int) -> str:
    if value is None or value != value:
        return "--"
    if not is_number(value):
        return latex_text(str(value))
    mantissa, _, exponent = shown(value, digits).partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$".replace("inf", r"\infty")
