"""The integral of the product of two diagrams, which replaces Vereshchagin's rule and its tables."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from nlbeam.arrays import Array
from nlbeam.classical.work import ROUND_OFF, without_noise
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.errors import ModelError, suggestion
from nlbeam.results.reading import FIELDS, check_field
from nlbeam.results.solution import State
from nlbeam.structure.checks import number, positive
from nlbeam.structure.geometry import Geometry
from nlbeam.structure.loads import Distributed
from nlbeam.structure.members import member_profiles
from nlbeam.structure.profiles import Profile, Steps, breaks, check_reach, evaluate, positive_profile, profile
from nlbeam.structure.resolve import NODES, smooth_edges
from nlbeam.structure.structures import geometry_of
from nlbeam.user_code import plain

STIFFNESSES = ("EI", "EA", "GAs")


class Field(NamedTuple):
    """A diagram that is read from a Solution."""

    state: State
    name: str


def product_integral(
    first: Any,
    second: Any,
    length: float | None = None,
    *,
    stiffness: Profile | str = 1.0,
    on: str | Iterable[str] | None = None,
) -> float:
    """∫ first · second / stiffness ds.

    Parameters
    ----------
    first, second : diagram
        A profile, the evenly spaced ordinates of a parabola (three) or a cubic (four), a field such as
        `solution.moment`, or a Solution, which stands for its moment.
    length : float, optional
        Needed unless a diagram is a Solution's.
    stiffness : profile or str, optional
        With a Solution, "EI", "EA" or "GAs" stands for its own.
    on : str or list of str, optional
        The members of a Solution to integrate over. By default these are all.

    Examples
    --------
    >>> import nlbeam as nb
    >>> round(nb.product_integral((0, 1, 8, 27), (0, 1), 3), 6)
    16.2
    """
    diagrams = _diagram(first, "The first diagram"), _diagram(second, "The second diagram")
    geometry = _common_geometry([diagram for diagram in diagrams if isinstance(diagram, Field)])
    if isinstance(stiffness, str):
        if stiffness not in STIFFNESSES:
            raise ModelError(f"There is no stiffness {stiffness!r:.60}. {suggestion(stiffness, STIFFNESSES)}")
        if geometry is None:
            raise ModelError(f"The stiffness {stiffness!r} needs a Solution to come from. Give a number or a profile.")
    else:
        stiffness = positive_profile(stiffness, "stiffness", infinite=True)
    terms = [np.zeros(1)]
    for member, span in _lengths(geometry, length, on).items():
        own: Any = stiffness
        if geometry is not None and isinstance(stiffness, str):
            own = member_profiles(geometry.members[member]).get(stiffness, np.inf)
        terms.append(_terms([_fitted(diagram, span) for diagram in diagrams], own, member, span))
    values = np.concatenate(terms)
    return float(without_noise(values.sum(), ROUND_OFF / 10 * np.abs(values).sum()))


def _diagram(value: Any, what: str) -> Any:
    if isinstance(value, State):
        return Field(value, "moment")
    if isinstance(getattr(value, "__self__", None), State):
        return Field(value.__self__, check_field(value.__name__, FIELDS))
    value = plain(value, what)
    if isinstance(value, list | tuple | np.ndarray):
        if len(value) in (3, 4):
            return [number(ordinate, what) for ordinate in value]
        if len(value) != 2:
            raise ModelError(
                f"{what} has {len(value)} values. Give 2 for a line, 3 for a parabola, 4 for a cubic, or use a Table."
            )
    return profile(value, what)


def _fitted(diagram: Any, length: float) -> Any:
    """Evenly spaced ordinates, as their polynomial on this length."""
    if not isinstance(diagram, list):
        return diagram
    powers = np.vander(np.linspace(-1, 1, len(diagram)), increasing=True)
    return Polynomial(np.linalg.solve(powers, diagram), domain=[0, length])


def _common_geometry(fields: list[Field]) -> Geometry | None:
    geometries = [geometry_of(field.state.structure) for field in fields]
    if len(geometries) == 2:
        if geometries[0].in_space != geometries[1].in_space:
            raise ModelError("One Solution lies in the plane and the other in space. Give two of the same structure.")
        first, second = (geometry.axes for geometry in geometries)
        for name in {**first, **second}:
            if name not in first or name not in second or not _same_axis(first[name], second[name]):
                raise ModelError(
                    f"The two Solutions differ in the member {name!r}. Give them the same members, in the same places."
                )
    return geometries[0] if geometries else None


def _same_axis(first: Any, second: Any) -> bool:
    s = first.length * np.array([0, 0.5, 1])
    apart = np.abs(np.subtract(first.points(s), second.points(s))).max() + abs(first.length - second.length)
    return bool(apart <= 1e-12 * first.length)


def _lengths(geometry: Geometry | None, length: float | None, on: Any) -> dict[str, float]:
    if geometry is None:
        if length is None or on is not None:
            raise ModelError("Neither diagram is a Solution's. Give their length, and leave `on` out.")
        return {"": positive(length, "length")}
    lengths = {name: end for name, _, end in geometry.loaded(Distributed(on=on))}
    if length is not None and not np.allclose(list(lengths.values()), positive(length, "length"), rtol=1e-12, atol=0):
        raise ModelError(f"length is {length:g}, but a Solution's diagram covers whole members. Leave it out.")
    return lengths


def _terms(diagrams: list[Any], stiffness: Profile, member: str, length: float) -> Array:
    """The terms of the quadrature, on pieces where all three factors are smooth."""

    def compliance(s: Array) -> Array:
        values = evaluate(stiffness, s, 0.0, length, "stiffness")
        if (values <= 0).any():
            raise ModelError(f"stiffness falls to {values.min():g}. Keep it positive everywhere.")
        return 1 / values

    check_reach(stiffness, 0.0, length, length, "stiffness")
    factors = [*diagrams, compliance]
    rough = [*diagrams, stiffness if isinstance(stiffness, float | Steps) else compliance]
    knots = np.concatenate([[0.0, length], breaks(stiffness), *(_knots(factor, member, length) for factor in rough)])
    edges = np.unique(np.clip(knots, 0, length))
    # Exact for the product of three resolved pieces.
    nodes, weights, _ = gauss_rule(3 * NODES // 2)
    s = (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()
    values = [
        factor.state._read(factor.name, (member, s), "right")
        if isinstance(factor, Field)
        else evaluate(factor, s, 0.0, length, "A diagram")
        for factor in factors
    ]
    return np.array(values).prod(axis=0) * np.outer(np.diff(edges), weights).ravel()


def _knots(diagram: Any, member: str, length: float) -> Array:
    if isinstance(diagram, Field):
        network = diagram.state._fields.network
        mesh = diagram.state._fields.mesh
        span = network.layout.spans[member]
        cells = slice(*mesh.first[[span.first, span.first + len(span.cuts) - 1]])
        a, b = network.s[mesh.segment[cells]].T
        return a + (b - a) * mesh.a[cells]
    check_reach(diagram, 0.0, length, length, "A diagram")
    return smooth_edges(diagram, length, "A diagram")
