"""Text as Matplotlib's own mathematics sets it, or as LaTeX does if the user has chosen `text.usetex`."""

import re

import matplotlib
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from nlbeam.plot.ticks import text_width
from nlbeam.results.latex_text import latex_text

DOLLAR = re.compile(r"(?<!\\)\$")
# Outside mathematics LaTeX refuses these, or drops the rest of the line. A letter keeps the accents that follow it.
NOT_TEXT = re.compile(r"(?<!\\)[#%&_^]|[A-Za-z]?[^\x00-\x7f]+")
NOT_ASCII = re.compile(r"[^\x00-\x7f]+")


def uses_latex() -> bool:
    return bool(matplotlib.rcParams["text.usetex"])


def typeset(label: str) -> str:
    """A label that may hold Greek letters, and mathematics between dollar signs. Its own commands stay as they are."""
    if not uses_latex():
        return label
    parts = DOLLAR.split(label)
    parts[::2] = [NOT_TEXT.sub(lambda found: latex_text(found[0]), part) for part in parts[::2]]
    parts[1::2] = [NOT_ASCII.sub(lambda found: rf"\mbox{{{latex_text(found[0])}}}", part) for part in parts[1::2]]
    return "$".join(parts)


def label_width(label: str, font: FontProperties) -> float:
    """In points."""
    if uses_latex() and label:
        return text_to_path.get_text_width_height_descent(typeset(label), font, "TeX")[0]
    return text_width(label, font)
