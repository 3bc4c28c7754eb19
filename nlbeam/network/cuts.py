"""Where members are split, so that every segment is smooth."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.network.sharing import shared
from nlbeam.network.traced import TracedLaw, TracedLoad
from nlbeam.structure.geometry import Axis, CurvedAxis, Geometry
from nlbeam.structure.laws import Dependent, Law
from nlbeam.structure.loads import Distributed, PointLoad, Temperature
from nlbeam.structure.masses import Mass
from nlbeam.structure.members import Bar, Member, hinge_place, member_profiles
from nlbeam.structure.places import distance
from nlbeam.structure.profiles import SAME_PLACE, Profile, breaks, evaluate
from nlbeam.structure.resolve import Piecewise, resolve_bounded
from nlbeam.structure.space_axes import SpaceAxis
from nlbeam.structure.structures import Structure, geometry_of
from nlbeam.structure.supports import Support

# A function's kink is known to about this fraction of the length. Any other cut that close stands for it.
NEAR_KINK = 1e-9
_SPREAD = (Distributed, Temperature)
_AT_A_PLACE = (PointLoad, Support, Mass)


class Functions:
    """The user's functions, each resolved once per stretch. With `unloaded`, a law is just its slope at zero."""

    load_class = TracedLoad

    def __init__(self, unloaded: bool = False) -> None:
        self.unloaded = unloaded
        self.traced: dict[tuple[object, ...], Any] = {}
        self.stand_ins: dict[tuple[object, ...], Profile] = {}
        self.fits: dict[tuple[int, float, float, bool], Piecewise] = {}
        self.products: dict[tuple[int, float], tuple[Profile, Profile]] = {}

    def profiles(self, member: Member | Bar) -> dict[str, Any]:
        """Those at whose breaks the member is cut."""
        return member_profiles(member)

    def fit(self, function: Profile, start: float, end: float, what: str) -> Piecewise:
        """`what` begins with the name of the field."""
        stiffness = what.startswith(("EI", "EA", "GA", "GJ"))
        key = (id(function), start, end, stiffness)
        if key not in self.fits:
            resolved = partial(resolve_bounded, function, start, end, what, stiffness=stiffness)
            self.fits[key] = shared(resolved, function, start, end, what)
        return self.fits[key]

    def law(self, law: Law, field: str, what: str, length: float) -> TracedLaw:
        """`field` is "EI", "EA", "foundation", "kr" or another spring's, and `length` that of a member near by."""
        if (key := (id(law), field, length)) not in self.traced:
            large = {"EI": 1 / length, "EA": 1.0, "kr": 1.0}.get(field, length)
            settings = what, large, None if field[0] == "k" else length
            self.traced[key] = shared(partial(TracedLaw, law, *settings), law.f, law.inverse, *settings)
        return self.traced[key]

    def stiffness(self, value: Any, field: str, what: str, length: float) -> Any:
        """A number or a profile as it is, and for a Law its stand-in."""
        if not isinstance(value, Law):
            return value
        if (key := (id(value), field, length)) not in self.stand_ins:
            law = self.law(value, field, what, length)
            zero = field[0] != "E"
            infinite = field[0] == "k" or field == "EA"
            self.stand_ins[key] = law.unloaded_slope(zero=zero, infinite=infinite) if self.unloaded else law.stand_in()
        return self.stand_ins[key]

    def dependent(self, load: Dependent, what: str) -> TracedLoad:
        if (key := (id(load),)) not in self.traced:
            self.traced[key] = shared(partial(self.load_class, load, what), load.f, self.load_class, what)
        return self.traced[key]

    def at_rest(self, value: Any, what: str, geometry: Geometry, name: str) -> Profile:
        """A profile as it is, and for a Dependent its value on the unloaded member."""
        if not isinstance(value, Dependent):
            return value
        if (key := (id(value), name)) not in self.stand_ins:
            load = self.dependent(value, what)

            def profile(s: Array) -> Array:
                return load.read(s, *geometry.stress_free_points(name, s))[0]

            self.stand_ins[key] = profile if load.varies else float(load.at_rest(0.0, 0.0, 0.0))
        return self.stand_ins[key]

    def spread(self, load: Distributed | Temperature, length: float) -> list[tuple[str, Any, float]]:
        """The components of a load along a member, each as (name, profile, factor)."""
        if isinstance(load, Distributed):
            return [("qx", load.qx, 1.0), ("qy", load.qy, 1.0), ("m", load.m, 1.0)]
        depth = load.depth or 1.0
        if isinstance(load.alpha, float) and isinstance(depth, float):
            return [("uniform", load.uniform, load.alpha), ("difference", load.difference, load.alpha / depth)]
        key = (id(load), length)
        if key not in self.products:
            self.products[key] = (
                _thermal(load.alpha, load.uniform, 1.0, length),
                _thermal(load.alpha, load.difference, depth, length),
            )
        return [("uniform", self.products[key][0], 1.0), ("difference", self.products[key][1], 1.0)]


def _thermal(alpha: Profile, heat: Profile, depth: Profile, length: float) -> Callable[[Array], Array]:
    def product(s: Array) -> Array:
        a, t, d = (evaluate(value, s, 0.0, length, "A Temperature profile") for value in (alpha, heat, depth))
        if (d <= 0).any():
            raise ModelError("Temperature depth must be positive all along the member.")
        return a * t / d

    return product


def find_cuts(structure: Structure, functions: Functions) -> dict[str, list[float]]:
    """For each member that is split: 0, the cuts in order, and its length."""
    geometry = geometry_of(structure)
    cuts: dict[str, list[float]] = defaultdict(list)
    kinks: dict[str, list[float]] = defaultdict(list)

    def add(name: str, value: Profile | None, start: float, end: float, what: str) -> None:
        if callable(value):
            kinks[name] += functions.fit(value, start, end, what).rough
        else:
            cuts[name] += [s for s in breaks(value) if start < s < end]

    for name, member in geometry.elaborate.items():
        for hinge in getattr(member, "hinges", ()):
            cuts[name].append(distance(hinge_place(hinge), geometry.axes[name].length, "A hinge"))
        for field, value in functions.profiles(member).items():
            if type(value) is not float and value is not None:
                length = geometry.axes[name].length
                what = geometry.label(field, name)
                add(name, functions.stiffness(value, field, what, length), 0.0, length, what)
        if isinstance(axis := geometry.axes[name], CurvedAxis):
            kinks[name] += axis.curve.angle.rough
        elif isinstance(axis, SpaceAxis):
            kinks[name] += axis.rough
    for item in (*structure.supports, *structure.loads, *structure.masses):
        if isinstance(item, _SPREAD):
            varies = any(callable(value) or type(value) is Dependent or breaks(value) for value in vars(item).values())
            for name, start, end in geometry.loaded(item):
                length = geometry.axes[name].length
                if start > 0 or end < length:
                    cuts[name] += (start, end)
                for field, value, _ in functions.spread(item, length) if varies else ():
                    if type(value) is not float:
                        what = geometry.label(f"{type(item).__name__} {field}", name)
                        add(name, functions.at_rest(value, what, geometry, name), start, end, what)
                if getattr(item, "projected", False) and not geometry.in_space and geometry.axes[name].curvature:
                    kinks[name] += _square_to_axes(geometry.axes[name], start, end)
        elif isinstance(item, _AT_A_PLACE):
            spot = geometry.locate(item.at, "A place")
            if spot.node is None:
                cuts[str(spot.member)].append(spot.s)
    return {name: _merged(cuts[name], kinks[name], geometry.axes[name].length) for name in {*cuts, *kinks}}


def _square_to_axes(axis: Axis, start: float, end: float) -> list[float]:
    """Where the tangent passes the horizontal or the vertical, and so a projection has a kink."""
    from scipy.optimize import brentq

    s = np.linspace(start, end, 2_001)
    if isinstance(axis, CurvedAxis):
        s = np.union1d(s, np.clip(axis.curve.angle.samples()[0], start, end))
    values = np.sin(2 * axis.angles(s))
    s = s[np.abs(values) > 1e-10]
    signs = np.sign(values[np.abs(values) > 1e-10])
    return [
        brentq(lambda at: np.sin(2 * axis.angles(at)), s[i], s[i + 1], xtol=1e-15 * end)
        for i in np.flatnonzero(np.diff(signs))
    ]


def _merged(cuts: list[float], kinks: list[float], length: float) -> list[float]:
    kept = sorted([0.0, *cuts, length])
    for kink in kinks:
        i = bisect_left(kept, kink)
        if min(abs(kink - s) for s in kept[max(i - 1, 0) : i + 1]) > NEAR_KINK * length:
            kept.insert(i, kink)
    merged = [0.0]
    slack = SAME_PLACE * length
    for s in kept:
        if merged[-1] + slack < s < length - slack:
            merged.append(s)
    return [*merged, length]
