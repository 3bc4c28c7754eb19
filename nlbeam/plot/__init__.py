"""Figures in one look. Importing this package loads Matplotlib."""

from nlbeam.plot.saving import save
from nlbeam.plot.style import look, model_style, subplots

__all__ = ["look", "model_style", "save", "subplots"]
