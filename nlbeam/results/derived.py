"""Stress, curvature and strain at users' places, and their peaks, for one state."""

from functools import partial
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.mechanics.fields import Fields
from nlbeam.results.deformation import Deformation
from nlbeam.results.peaks import peak
from nlbeam.results.reading import find
from nlbeam.results.stress import FACES, Stresses, checked_fibre
from nlbeam.structure.geometry import Spot

DERIVED = ("stress", "curvature", "strain")


def read_derived(fields: Fields, name: str, at: Any, side: str, y: Any = "top") -> Array:
    """In the shape of the place and of y together."""
    segment, t = map(np.asarray, _find(fields, name, at, side))
    if name != "stress":
        return _deformation(fields, name, segment.ravel(), t.ravel()).reshape(t.shape)
    if not isinstance(y := checked_fibre(y), str):
        try:
            segment, t, y = np.broadcast_arrays(segment, t, y)
        except ValueError:
            raise ModelError(
                f"There are {t.size} places and {y.size} values of y. For every pair, pass s[:, None]."
            ) from None
        y = y.ravel()
    sides = np.full(t.size, 1.0 if side == "right" else -1.0)
    return Stresses(fields).at(segment.ravel(), t.ravel(), sides, y).reshape(t.shape)


def derived_peak(fields: Fields, name: str) -> tuple[int, float, float]:
    if name != "stress":
        return peak(fields.mesh, [lambda segment, t, _: _deformation(fields, name, segment, t)])
    stresses = Stresses(fields)
    return peak(fields.mesh, [partial(stresses.at, y=face) for face in FACES], stresses.knots())


def _deformation(fields: Fields, name: str, segment: Array, t: Array) -> Array:
    return getattr(Deformation(fields, segment, t), name)() + 0.0 if len(t) else np.zeros(0)


def _find(fields: Fields, name: str, at: Any, side: str) -> tuple[Any, Any]:
    """These quantities depend on the section, so a node will do only where a single member ends."""
    layout = fields.network.layout
    found = find(layout, "ux", at, side)
    if not layout.geometry.is_beam and not isinstance(at, tuple | list):
        ends = layout.ends_at(Spot(str(at), None, 0.0))
        if len(ends) > 1:
            example = layout.member[ends[0][0]], ("start", "end")[ends[0][1]]
            raise ModelError(
                f"{name} has no single value at the node {at!r}, where members meet. Name the member, as in {example}."
            )
    return found
