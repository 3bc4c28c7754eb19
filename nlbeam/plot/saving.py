"""Figures as files."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from nlbeam.atomic import FilePath, check_target, write_atomically
from nlbeam.errors import ModelError
from nlbeam.plot.style import look, unless_chosen
from nlbeam.structure.checks import positive

# Without a date, the same figure gives the same file.
METADATA: dict[str, dict[str, None]] = {".pdf": {"CreationDate": None}, ".eps": {}, ".svg": {"Date": None}, ".png": {}}
# Journals refuse the Type 3 fonts that Matplotlib embeds by default.
FILE_SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.hashsalt": "nlbeam"}


def check_figure_path(path: FilePath) -> Path:
    """`path`, if a figure can be saved there."""
    target = check_target(path)
    if target.suffix.lower() not in METADATA:
        raise ModelError(f"Cannot tell the format of the figure {target}. End its name in .eps, .pdf, .svg or .png.")
    return target


def save(figure: Any, path: FilePath, *, dpi: float = 300) -> None:
    """Write a figure as PDF, EPS, SVG or PNG. A failure leaves any old file as it was.

    Parameters
    ----------
    figure : Figure, Axes or array of Axes
        The figure, or any of its panels, such as what ``.plot()`` returns.
    path : str or Path
        The file, whose ending gives the format.
    dpi : float, default 300
        The resolution of a PNG.

    Examples
    --------
    >>> import nlbeam as nb
    >>> from nlbeam import plot
    >>> beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    >>> plot.save(nb.solve(beam, "linear").plot(), "shape.pdf")
    """
    whole = _figure_of(figure)
    suffix = check_figure_path(path).suffix.lower()
    image = BytesIO()
    with look(), matplotlib.rc_context(unless_chosen(FILE_SETTINGS)):
        whole.savefig(image, format=suffix[1:], dpi=positive(dpi, "dpi"), metadata=METADATA[suffix])
    content = image.getvalue()
    if suffix == ".eps":  # its metadata cannot leave the date out
        content = re.sub(rb"%%CreationDate:[^\n]*\n", b"", content, count=1)
    write_atomically(path, content)


def _figure_of(item: Any) -> Figure:
    owner = np.ravel(np.asarray(item, object))[0] if isinstance(item, list | tuple | np.ndarray) and len(item) else item
    # Twice, since an Axes may lie in a subfigure.
    figure = getattr(getattr(owner, "figure", None), "figure", None)
    if not isinstance(figure, Figure):
        raise ModelError(f"Cannot save a {type(item).__name__} as a figure. Pass a Figure, or what .plot() returns.")
    return figure
