"""Tables for a paper, in the booktabs style."""

import unicodedata
from typing import Any

from nlbeam.results.cells import is_number, is_numeric, printable, shown

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa mu nu xi pi rho sigma tau upsilon phi chi psi omega"
_CAPITALS = "Gamma Delta Theta Xi Pi Sigma Upsilon Phi Psi Omega"

ESCAPES = str.maketrans(
    {
        **{letter: "\\" + letter for letter in "#$%&_{}"},
        # At the start of a row, the line break before would take these for its options.
        **{letter: f"{{{letter}}}" for letter in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # pdfLaTeX stops at these characters.
        **{unicodedata.lookup(f"GREEK SMALL LETTER {name}"): f"$\\{name}$" for name in _GREEK.split()},
        **{unicodedata.lookup(f"GREEK CAPITAL LETTER {name}"): f"$\\{name}$" for name in _CAPITALS.split()},
        "λ": r"$\lambda$",
        "Λ": r"$\Lambda$",
        "−": "$-$",
        "∞": r"$\infty$",
    }
)


def tabular(title: str, columns: dict[str, list[Any]], digits: int) -> str:
    """A bare `tabular`, to which the author adds a float and a caption."""
    sides = "".join("r" if is_numeric(values) else "l" for values in columns.values())
    rows = [[_cell(value, digits) for value in row] for row in zip(*columns.values(), strict=True)]
    lines = [
        f"% {printable(title)}".rstrip(),
        r"% Needs \usepackage{booktabs}",
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        " & ".join(_text(str(heading)) for heading in columns) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    # Two hyphens would merge into a dash. The second pass finds the pairs that overlap.
    return printable(text).translate(ESCAPES).replace("--", "-{}-").replace("--", "-{}-")


def _cell(value: Any, digits: int) -> str:
    if value is None or value != value:
        return "--"
    if not is_number(value):
        return _text(str(value))
    mantissa, _, exponent = shown(value, digits).partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$".replace("inf", r"\infty")
