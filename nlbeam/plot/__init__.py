"""Figures in one look. Importing this package loads Matplotlib."""

from nlbeam.plot.camera import view
from nlbeam.plot.legends import legend
from nlbeam.plot.letters import letter
from nlbeam.plot.maps import contour
from nlbeam.plot.saving import save
from nlbeam.plot.style import look, model_style, subplots
from nlbeam.plot.units import Axis
from nlbeam.signatures import hide_types as _hide_types

__all__ = ["Axis", "contour", "legend", "letter", "look", "model_style", "save", "subplots", "view"]

_hide_types(globals()[name] for name in __all__)
