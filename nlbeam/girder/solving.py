"""Solve a girder."""

from math import sqrt

import numpy as np

from nlbeam.errors import AccuracyWarning, ModelError, suggestion, warn
from nlbeam.girder.axis import Axis
from nlbeam.girder.equations import in_plane_equations, out_of_plane_equations
from nlbeam.girder.loading import line_loads, stations
from nlbeam.girder.problem import solve_problem
from nlbeam.girder.restraint import refuse_mechanism
from nlbeam.girder.sections import Box
from nlbeam.girder.solution import Solution
from nlbeam.girder.structure import Girder

LAWS = ("reciprocal", "kristek")
# At a radius of this many widths, the fibres at the edges are a tenth longer or shorter than the axis.
FEWEST_WIDTHS = 5
# The width of a typical box, in radii of gyration.
WIDTH_PER_GYRATION = 2.5


def solve(girder: Girder, *, in_plane: str = "reciprocal") -> Solution:
    """The linear solution of a girder.

    Parameters
    ----------
    girder : Girder
    in_plane : {"reciprocal", "kristek"}, optional
        The law of bending in plan. Křístek's Mz = EIz (v'' + v/R²) is not reciprocal.

    Examples
    --------
    >>> from nlbeam import girder
    >>> box = girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
    >>> span = girder.Girder(60, 40, box, [girder.Fork(0), girder.Fork(40)], [girder.Distributed(qz=-10)])
    >>> round(girder.solve(span).reaction(40).fz, 6)
    200.0
    """
    if not isinstance(girder, Girder):
        raise ModelError(f"girder.solve takes a Girder, not {girder!r:.60}. For a Beam or a Frame, use nlbeam.solve.")
    if not isinstance(in_plane, str) or in_plane not in LAWS:
        raise ModelError(f"in_plane is {in_plane!r:.60}. {suggestion(in_plane, LAWS)}")
    refuse_mechanism(girder)
    _warn_if_sharply_curved(girder)
    places = stations(girder)
    loads = line_loads(girder)
    problems = in_plane_equations(girder, in_plane), out_of_plane_equations(girder)
    return Solution(Axis(girder, places, *(solve_problem(girder, each, places, loads) for each in problems)))


def _warn_if_sharply_curved(girder: Girder) -> None:
    section = girder.section
    if isinstance(section, Box):
        width = float(np.ptp(section.points, axis=0)[0])
    else:
        width = WIDTH_PER_GYRATION * sqrt(section.EIz / section.EA)
    if girder.radius < FEWEST_WIDTHS * width:
        message = (
            f"The radius {girder.radius:g} is less than {FEWEST_WIDTHS} times the section's width, about {width:.3g}. "
            f"The theory gives every fibre the same length, so stresses may be off by {width / girder.radius / 2:.0%}."
        )
        warn(AccuracyWarning(message))
