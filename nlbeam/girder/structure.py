"""A girder with its supports and loads."""

from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from math import inf
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.girder.sections import Box, Rigidities
from nlbeam.structure.angles import check_radians
from nlbeam.structure.checks import flag, instances, number, positive, put
from nlbeam.structure.description import described
from nlbeam.structure.geometry import Axis
from nlbeam.structure.places import Position, distance, position
from nlbeam.structure.profiles import SAME_PLACE, Profile, check_reach, profile

POINT_COMPONENTS = ("ft", "fn", "fz", "mt", "mn", "mz")
LINE_COMPONENTS = ("qt", "qn", "qz", "mt", "mn", "mz")
# The components of a Settlement, and the displacements that they set.
MOVEMENTS = {"ut": "ut", "un": "un", "uz": "uz", "twist": "twist", "slope": "slope_z"}


@dataclass(frozen=True)
class Support:
    at: Position

    def __post_init__(self) -> None:
        put(self, "at", position(self.at, f"The place of a {type(self).__name__}"))

    @property
    def _holds(self) -> tuple[str, ...]:
        """The displacements that are zero here."""
        raise NotImplementedError


@dataclass(frozen=True)
class Clamp(Support):
    """A support that holds every displacement and rotation.

    Parameters
    ----------
    at : float or str
        A distance along the axis, "start" or "end".
    free_warping : bool, optional
        Whether the section may warp there.

    Examples
    --------
    >>> from nlbeam import girder
    >>> box = girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
    >>> span = girder.Girder(60, 40, box, [girder.Clamp(0)], [girder.Distributed(qz=-10)])
    >>> round(girder.solve(span).reaction(0).fz, 6)
    400.0
    """

    _: KW_ONLY
    free_warping: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        put(self, "free_warping", flag(self.free_warping, "free_warping"))

    @property
    def _holds(self) -> tuple[str, ...]:
        return "ut", "un", "uz", "twist", "slope_n", "slope_z", *(() if self.free_warping else ("warping",))


@dataclass(frozen=True)
class Fork(Support):
    """A support that holds the three displacements and the twist.

    Parameters
    ----------
    at : float or str
        A distance along the axis, "start" or "end".
    slide : bool, optional
        Whether it lets the girder move along its axis.

    Examples
    --------
    >>> from nlbeam import girder
    >>> box = girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
    >>> span = girder.Girder(60, 40, box, [girder.Fork(0), girder.Fork(40)], [girder.Distributed(qz=-10)])
    >>> round(girder.solve(span).reaction(0).fz, 6)
    200.0
    """

    _: KW_ONLY
    slide: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        put(self, "slide", flag(self.slide, "slide"))

    @property
    def _holds(self) -> tuple[str, ...]:
        return "un", "uz", "twist", *(() if self.slide else ("ut",))


class Load:
    """Transverse loads act through the shear centre, and axial ones through the centroid."""


@dataclass(frozen=True)
class Force(Load):
    """Point forces along, and couples about, the axes (t, n, z) at that place.

    Parameters
    ----------
    at : float or str
        A distance along the axis, "start" or "end".
    ft, fn, fz : float, optional
        The forces along the axis, toward the centre and up.
    mt, mn, mz : float, optional
        The couples about those directions.

    Examples
    --------
    >>> from nlbeam import girder
    >>> box = girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
    >>> span = girder.Girder(60, 40, box, [girder.Fork(0), girder.Fork(40)], [girder.Force(20, fz=-10)])
    >>> round(girder.solve(span).reaction(0).fz, 6)
    5.0
    """

    at: Position
    ft: float = 0.0
    fn: float = 0.0
    fz: float = 0.0
    mt: float = 0.0
    mn: float = 0.0
    mz: float = 0.0

    def __post_init__(self) -> None:
        put(self, "at", position(self.at, "The place of a Force"))
        for key in POINT_COMPONENTS:
            put(self, key, number(getattr(self, key), f"Force {key}"))


@dataclass(frozen=True)
class Distributed(Load):
    """Forces and couples per length of the axis.

    Parameters
    ----------
    qt, qn, qz : profile, optional
        The forces along the axis, toward the centre and up.
    mt : profile, optional
        The torque.
    start, end : float or str, optional
        Where it begins and ends. By default it covers the whole girder.
    mn, mz : profile, optional
        The bending couples about n and z.

    Examples
    --------
    >>> from nlbeam import girder
    >>> box = girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
    >>> span = girder.Girder(60, 40, box, [girder.Clamp(0)], [girder.Distributed(qz=-10, end=5)])
    >>> round(girder.solve(span).reaction(0).fz, 6)
    50.0
    """

    qt: Profile = 0.0
    qn: Profile = 0.0
    qz: Profile = 0.0
    mt: Profile = 0.0
    _: KW_ONLY
    start: Position | None = None
    end: Position | None = None
    mn: Profile = 0.0
    mz: Profile = 0.0

    def __post_init__(self) -> None:
        for key in LINE_COMPONENTS:
            put(self, key, profile(getattr(self, key), f"Distributed {key}"))
        for key in ("start", "end"):
            if getattr(self, key) is not None:
                put(self, key, position(getattr(self, key), f"Distributed {key}"))

    def _reach(self, length: float) -> tuple[float, float]:
        start = 0.0 if self.start is None else distance(self.start, length, "The start of a Distributed load")
        end = length if self.end is None else distance(self.end, length, "The end of a Distributed load")
        if end - start <= SAME_PLACE * length:
            raise ModelError(f"A Distributed load runs from {start:g} to {end:g}. Put its start before its end.")
        return start, end


@dataclass(frozen=True)
class Settlement(Load):
    """A movement of the support at `at`, which must hold what is moved.

    Parameters
    ----------
    at : float or str
        The place of the support.
    ut, un, uz : float, optional
        The displacements along the axis, toward the centre and up.
    twist, slope : float, optional
        In radians: the rotation about the axis, and the slope in elevation, which results call `slope_z`.

    Examples
    --------
    >>> from nlbeam import girder
    >>> box = girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
    >>> span = girder.Girder(60, 40, box, [girder.Fork(0), girder.Fork(40)], [girder.Settlement(40, twist=0.002)])
    >>> girder.solve(span).twist(40)
    0.002
    """

    at: Position
    ut: float = 0.0
    un: float = 0.0
    uz: float = 0.0
    twist: float = 0.0
    slope: float = 0.0

    def __post_init__(self) -> None:
        put(self, "at", position(self.at, "The place of a Settlement"))
        for key in MOVEMENTS:
            put(self, key, number(getattr(self, key), f"Settlement {key}"))
        for key in "twist", "slope":
            check_radians(getattr(self, key), f"The {key} of a Settlement", self.at)


@dataclass(frozen=True, repr=False)
class Girder:
    """A girder whose axis is a circular arc in plan that turns left.

    Parameters
    ----------
    radius : float
        Of the axis, or `inf` for a straight girder.
    length : float
        Measured along the axis.
    section : Box or Rigidities
    supports : list of Clamp or Fork
    loads : list of Force, Distributed or Settlement, optional

    Examples
    --------
    >>> from nlbeam import girder
    >>> box = girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
    >>> span = girder.Girder(60, 40, box, [girder.Fork(0), girder.Fork(40)], [girder.Distributed(qz=-10)])
    >>> round(girder.solve(span).shear_z(0), 6)
    200.0
    """

    radius: float
    length: float
    section: Box | Rigidities
    supports: tuple[Clamp | Fork, ...]
    loads: tuple[Force | Distributed | Settlement, ...] = ()

    def __post_init__(self) -> None:
        put(self, "radius", number(self.radius, "Girder radius", infinite=True))
        if self.radius <= 0:
            raise ModelError(
                f"Girder radius is {self.radius:g}. It must be positive, or inf for a straight girder. "
                "Describe one that turns right from its other end."
            )
        put(self, "length", positive(self.length, "Girder length"))
        if not isinstance(self.section, Box | Rigidities):
            raise ModelError(f"Girder section is {self.section!r:.60}. Use girder.Box or girder.Rigidities.")
        put(self, "supports", instances(self.supports, Support, "Girder supports", "girder.Clamp or girder.Fork"))
        kinds = "girder.Force, girder.Distributed or girder.Settlement"
        put(self, "loads", instances(self.loads, Load, "Girder loads", kinds))
        self._check_supports()
        self._check_loads()
        self._check_stretch()

    def __repr__(self) -> str:
        return described(self._title, section=self.section, supports=self.supports, loads=self.loads)

    @property
    def _title(self) -> str:
        shape = "straight" if self.radius == inf else f"radius {self.radius:g}"
        return f"Girder of length {self.length:g}, {shape}"

    @property
    def _plan(self) -> Axis:
        """Its axis seen from above, from the origin along x."""
        return Axis(0.0, 0.0, 0.0, 1 / self.radius, self.length)

    def _solved(self) -> Any:
        """For sweeps, which lie below this package."""
        from nlbeam.girder.solving import solve

        return solve(self)

    def plot(self, ax: Any = None, *, x: Any = None, y: Any = None, label: str | None = None) -> Any:
        """Sketch the girder in plan with its supports and loads, and return the Axes.

        `x` and `y` are each a `plot.Axis`, for the units of lengths and of forces. `label` is a title.
        """
        from nlbeam.plot.girder_plan import plot_plan

        return plot_plan(self, ax, x=x, y=y, label=label)

    def _place(self, item: Support | Force | Settlement) -> float:
        return distance(item.at, self.length, f"A {type(item).__name__}")

    def _check_supports(self) -> None:
        for first, second in pairwise(sorted(map(self._place, self.supports))):
            if second - first <= SAME_PLACE * self.length:
                raise ModelError(f"Two supports stand at s = {first:g}. Keep one of them.")

    def _check_loads(self) -> None:
        for load in self.loads:
            if isinstance(load, Force):
                self._place(load)
            elif isinstance(load, Distributed):
                for key in LINE_COMPONENTS:
                    check_reach(getattr(load, key), *load._reach(self.length), self.length, f"Distributed {key}")

    def _movements(self) -> dict[float, dict[str, float]]:
        """For the place of each support, the value of every displacement that it holds."""
        found = {self._place(support): dict.fromkeys(support._holds, 0.0) for support in self.supports}
        for load in (load for load in self.loads if isinstance(load, Settlement)):
            s = self._place(load)
            held = found.get(s) or next((found[at] for at in found if abs(at - s) <= SAME_PLACE * self.length), None)
            if held is None:
                raise ModelError(f"A Settlement is at {load.at!r}, where there is no support. Put it at a support.")
            for key, displacement in MOVEMENTS.items():
                if displacement in held:
                    held[displacement] += getattr(load, key)
                elif getattr(load, key):
                    raise ModelError(
                        f"The Settlement at {load.at!r} gives {key}, which the support there leaves free. "
                        f"Remove {key}, or use a support that holds it."
                    )
        return found

    def _check_stretch(self) -> None:
        shifts = {held["ut"] for held in self._movements().values() if "ut" in held}
        if len(shifts) > 1 and self.radius == inf and getattr(self.section, "EA", 0.0) == inf:
            raise ModelError(
                "A Settlement changes the length of a straight girder with EA=inf. Give it an EA, or let a Fork slide."
            )
