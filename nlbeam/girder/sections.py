"""The cross-section of a girder: a closed cell, or only its constants."""

from dataclasses import dataclass
from functools import cached_property
from math import atan, degrees, sqrt
from typing import Any

import numpy as np

from nlbeam.errors import ModelError
from nlbeam.girder.cell import Cell
from nlbeam.girder.outline import Point, corners, thicknesses
from nlbeam.girder.walls import locate
from nlbeam.structure.checks import positive, put

# A product of inertia below this fraction of √(I Iz) comes from rounded coordinates.
SKEW = 1e-6
# GJ and GJc that differ by less than this fraction are equal.
ROUND_OFF = 1e-14


@dataclass(frozen=True)
class Rigidities:
    """A section given by its constants. It does not warp if `EIw` is 0 or `GJc` equals `GJ`.

    Parameters
    ----------
    EA : float
        The axial stiffness. With `inf`, the axis is inextensible.
    EI, EIz : float
        The stiffnesses for vertical bending and for bending in plan.
    GJ, GJc : float
        G times Bredt's constant, and times the central moment. `GJc=inf` gives Vlasov's theory.
    EIw : float
        The warping stiffness.

    Examples
    --------
    >>> from nlbeam import girder
    >>> section = girder.Rigidities(EA=100, EI=5, EIz=5, GJ=2, GJc=2, EIw=0)
    >>> bar = girder.Girder(float("inf"), 4, section, [girder.Clamp(0)], [girder.Force(4, mt=0.1)])
    >>> round(girder.solve(bar).twist(4), 6)
    0.2
    """

    EA: float
    EI: float
    EIz: float
    GJ: float
    GJc: float
    EIw: float

    def __post_init__(self) -> None:
        for key in ("EA", "EI", "EIz", "GJ", "GJc", "EIw"):
            value = positive(getattr(self, key), f"Rigidities {key}", infinite=key in ("EA", "GJc"), zero=key == "EIw")
            put(self, key, value)
        if self.GJc < self.GJ * (1 - ROUND_OFF):
            raise ModelError(
                f"Rigidities GJc is {self.GJc:g}, below GJ = {self.GJ:g}, which no section allows. "
                "Check their order, or make them equal for a section that does not warp."
            )

    @property
    def _nu(self) -> float:
        nu = 1 - self.GJ / self.GJc
        return nu if nu > ROUND_OFF else 0.0


@dataclass(frozen=True)
class Box:
    """One closed thin-walled cell.

    Parameters
    ----------
    points : list of (n, z)
        The corners of its midline, in either direction.
    thickness : float or list of float
        Entry i belongs to the wall from point i to the next. One number serves for all walls.
    E, G : float
        Young's modulus and the shear modulus.

    Examples
    --------
    >>> from nlbeam import girder
    >>> round(girder.Box([(-2, 0), (2, 0), (0, 1.5)], 0.1, E=3e7, G=1.25e7).area, 6)
    0.9
    """

    points: tuple[Point, ...]
    thickness: tuple[float, ...]
    E: float
    G: float

    def __post_init__(self) -> None:
        put(self, "points", corners(self.points))
        put(self, "thickness", thicknesses(self.thickness, len(self.points)))
        put(self, "E", positive(self.E, "Box E"))
        put(self, "G", positive(self.G, "Box G"))
        product = self._cell.product
        if abs(product) > SKEW * sqrt(self.I * self.Iz):
            tilt = 45.0 if self.Iz == self.I else abs(degrees(atan(2 * product / (self.Iz - self.I)))) / 2
            raise ModelError(
                f"The principal axes of the Box are tilted by {tilt:.3g}°, so bending in plan and in elevation would "
                "couple, which the theory leaves out. Make them horizontal and vertical, as an axis of symmetry does."
            )

    @classmethod
    def rectangle(cls, width: float, height: float, flange: float, web: float, E: float, G: float) -> "Box":
        """A rectangular box, centred on the origin.

        Parameters
        ----------
        width, height : float
            The sizes of the midline.
        flange, web : float
            The thicknesses of the horizontal and the vertical walls.
        E, G : float
            Young's modulus and the shear modulus.

        Examples
        --------
        >>> from nlbeam import girder
        >>> box = girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
        >>> round(box.area, 6)
        4.6
        """
        n = positive(width, "Box width") / 2
        z = positive(height, "Box height") / 2
        walls = positive(flange, "Box flange"), positive(web, "Box web")
        return cls(((-n, -z), (n, -z), (n, z), (-n, z)), walls * 2, E, G)

    @cached_property
    def _cell(self) -> Cell:
        return Cell(np.array(self.points), np.array(self.thickness))

    @property
    def area(self) -> float:
        """The area of the walls."""
        return self._cell.area

    @property
    def I(self) -> float:  # noqa: E743
        """The second moment of area for vertical bending."""
        return self._cell.I

    @property
    def Iz(self) -> float:
        """The second moment of area for bending in plan."""
        return self._cell.Iz

    @property
    def J(self) -> float:
        """Bredt's torsion constant."""
        return self._cell.J

    @property
    def Jc(self) -> float:
        """The central moment ∮ r² t dℓ, where r is the distance from the shear centre to the wall's line."""
        return self._cell.J + self._cell.excess

    @property
    def Iw(self) -> float:
        """The warping constant."""
        return self._cell.Iw

    @property
    def centroid(self) -> Point:
        return float(self._cell.centroid[0]), float(self._cell.centroid[1])

    @property
    def shear_centre(self) -> Point:
        return float(self._cell.shear_centre[0]), float(self._cell.shear_centre[1])

    @property
    def rigidities(self) -> Rigidities:
        """The constants times the moduli."""
        E = self.E
        G = self.G
        return Rigidities(E * self.area, E * self.I, E * self.Iz, G * self.J, G * self.Jc, E * self.Iw)

    @property
    def _nu(self) -> float:
        return self._cell.excess / self.Jc

    def unit_warping(self, point: Any) -> Any:
        """ω at a point (n, z) of the wall, or at an array of points."""
        spot = locate(self._cell, point)
        omega = self._cell.between(self._cell.omega, spot.wall, spot.along)
        return omega if omega.ndim else float(omega)

    def plot(self, ax: Any = None, *, x: Any = None, y: Any = None, label: str | None = None) -> Any:
        """Draw the section with its unit warping around the wall, and return the Axes.

        `x` and `y` are each a `plot.Axis`, for the units of lengths and of the warping. `label` is a title.
        """
        from nlbeam.plot.girder_section import plot_box

        return plot_box(self, ax, x=x, y=y, label=label)
