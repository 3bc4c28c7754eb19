"""A girder with its supports and loads."""

from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.girder.sections import Box, Rigidities
from nlbeam.structure.checks import flag, instances, number, positive, put
from nlbeam.structure.places import Position, distance, position
from nlbeam.structure.profiles import SAME_PLACE, Profile, check_reach, profile

POINT_COMPONENTS = ("ft", "fn", "fz", "mt", "mn", "mz")
LINE_COMPONENTS = ("qt", "qn", "qz", "mt")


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
    """Holds every displacement and rotation, and the warping too unless `free_warping`."""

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
    """Holds the three displacements and the twist. With `slide`, it lets the girder move along its axis."""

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
    """Point forces along, and couples about, the axes (t, n, z) at that place."""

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
    """Forces and torque per length of the axis, from `start` to `end`. Each is a number or a profile."""

    qt: Profile = 0.0
    qn: Profile = 0.0
    qz: Profile = 0.0
    mt: Profile = 0.0
    _: KW_ONLY
    start: Position | None = None
    end: Position | None = None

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
class Girder:
    """A girder whose axis is a circular arc in plan that turns left. `radius=inf` is straight."""

    radius: float
    length: float
    section: Box | Rigidities
    supports: tuple[Clamp | Fork, ...]
    loads: tuple[Force | Distributed, ...] = ()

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
        put(self, "loads", instances(self.loads, Load, "Girder loads", "girder.Force or girder.Distributed"))
        self._check_supports()
        self._check_loads()

    def _solved(self) -> Any:
        """For sweeps, which lie below this package."""
        from nlbeam.girder.solving import solve

        return solve(self)

    def plot(self, ax: Any = None) -> Any:
        """Sketch the girder in plan with its supports and loads, and return the Axes."""
        from nlbeam.plot.girder_plan import plot_plan

        return plot_plan(self, ax)

    def _place(self, item: Support | Force) -> float:
        return distance(item.at, self.length, f"A {type(item).__name__}")

    def _check_supports(self) -> None:
        for first, second in pairwise(sorted(map(self._place, self.supports))):
            if second - first <= SAME_PLACE * self.length:
                raise ModelError(f"Two supports stand at s = {first:g}. Keep one of them.")

    def _check_loads(self) -> None:
        for load in self.loads:
            if isinstance(load, Force):
                self._place(load)
                continue
            for key in LINE_COMPONENTS:
                check_reach(getattr(load, key), *load._reach(self.length), self.length, f"Distributed {key}")
