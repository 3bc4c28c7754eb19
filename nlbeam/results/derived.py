"""Stress, curvature and strain at users' places, and their peaks, for one state."""

from functools import partial
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.results.deformation import Deformation
from nlbeam.results.fibres import Fibres, checked_fibre
from nlbeam.results.peaks import peak
from nlbeam.results.reading import check_in_space, fields_of, find, no_single_value, unit_of
from nlbeam.results.stress import Stresses
from nlbeam.structure.places import place
from nlbeam.structure.structures import in_space

IN_PLANE = ("stress", "curvature", "strain")
DERIVED = (*IN_PLANE, "curvature_y", "twist_rate")
IN_FIBRES = ("stress", "strain")


def every_field(structure: Any) -> tuple[str, ...]:
    """Those that are solved for, and then those that are derived from them."""
    return *fields_of(structure), *(DERIVED if in_space(structure) else IN_PLANE)


def read_derived(fields: Fields, name: str, at: Any, side: str, y: Any = 0.0, z: Any = 0.0) -> Array:
    """In the shape of the place and of the fibre together."""
    layout = fields.network.layout
    fibre = [checked_fibre(y, "y"), checked_fibre(z, "z")]
    if name not in IN_PLANE or _is_off_axis(fibre[1]):
        check_in_space(layout, f"{name} at a z" if _is_off_axis(fibre[1]) else name)
    segment, t = map(np.asarray, _find(fields, name, at, side))
    try:
        shape = np.broadcast_shapes(t.shape, *map(np.shape, fibre))
    except ValueError:
        raise ModelError(
            f"There are {t.size} places and {max(map(np.size, fibre))} values of y or z. "
            "For every pair, pass s[:, None]."
        ) from None
    segment, t = (np.broadcast_to(each, shape).ravel() for each in (segment, t))
    y, z = (each if isinstance(each, str) else np.broadcast_to(each, shape).ravel() for each in fibre)
    sides = np.full(len(t), 1.0 if side == "right" else -1.0)
    return derived_values(fields, name, (segment, t, sides), y, z).reshape(shape)


def derived_values(fields: Fields, name: str, places: tuple[Array, Array, Array], y: Any, z: Any) -> Array:
    """`places` are segments, fractions and sides. `y` and `z` each name a face, or give a distance for each place."""
    if name == "stress":
        return Stresses(fields).at(*places, y, z)
    values = _deformation(fields, name, *places[:2])
    if _is_off_axis(y) or _is_off_axis(z):
        values = values + _strain_from_axis(fields, Fibres(fields.network, *places), y, z)
    return values


def _is_off_axis(fibre: str | Array) -> bool:
    return isinstance(fibre, str) or bool(fibre.any())


def derived_peak(fields: Fields, name: str) -> tuple[int, float, float]:
    if name != "stress":
        return peak(fields.mesh, [lambda segment, t, _: _deformation(fields, name, segment, t)])
    stresses = Stresses(fields)
    return peak(fields.mesh, [partial(stresses.outermost, sense=sense) for sense in (1, -1)], stresses.knots())


def _deformation(fields: Fields, name: str, segment: Array, t: Array) -> Array:
    network = fields.network
    if not len(t):
        return np.zeros(0)
    if not network.layout.geometry.in_space:
        return getattr(Deformation(fields, segment, t), name)() + 0.0
    values = field_values(fields, segment, t, [name.removesuffix("_rate")])[0, 0]
    return values if name == "strain" else values / network.unit_length


def _strain_from_axis(fields: Fields, fibres: Fibres, y: str | Array, z: str | Array) -> Array:
    """What bending and warping add."""
    places = fibres.segment, fibres.t
    y, z = fibres.coordinates(y, z)
    strain = -y * _deformation(fields, "curvature", *places)
    if z.any():
        bimoment = field_values(fields, *places, ["bimoment"])[0, 0] * unit_of(fields.network, "bimoment")
        strain += z * _deformation(fields, "curvature_y", *places) + bimoment * fibres.warping_strain(y, z)
    return strain


def _find(fields: Fields, name: str, at: Any, side: str) -> tuple[Any, Any]:
    """These quantities depend on the section, so a node will do only where a single member ends."""
    layout = fields.network.layout
    found = find(layout, "ux", at, side)
    if not layout.geometry.is_beam and not isinstance(at, tuple | list):
        spot = layout.geometry.locate(place(at, "The query's place"), "The query")
        if len(layout.ends_at(spot)) > 1:
            raise no_single_value(layout, name, spot)
    return found
