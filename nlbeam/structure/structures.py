"""Beams and frames."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from math import isfinite
from typing import Any, TypeAlias, TypeVar

from nlbeam import limits
from nlbeam.errors import ModelError
from nlbeam.structure.checks import instances, listed, name, number, positive, put
from nlbeam.structure.curves import fitted_curve
from nlbeam.structure.description import described
from nlbeam.structure.geometry import Axis, CurvedAxis, Geometry, axis_between
from nlbeam.structure.laws import Dependent, Law
from nlbeam.structure.loads import Distributed, Load, PointLoad, Settlement, Temperature
from nlbeam.structure.masses import Mass
from nlbeam.structure.members import Bar, Hinge, Member, check_bending_member, hinge_place
from nlbeam.structure.places import Position, distance
from nlbeam.structure.profiles import SAME_PLACE, Profile, Steps, Table, check_reach
from nlbeam.structure.section import CONSTANTS, Section
from nlbeam.structure.supports import Support

T = TypeVar("T")


class FrozenDict(Mapping[str, T]):
    """A read-only dict that can be hashed and pickled."""

    def __init__(self, items: dict[str, T]) -> None:
        self._items = items

    def __getitem__(self, key: str) -> T:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __or__(self, other: Mapping[str, T]) -> dict[str, T]:
        return {**self, **other}

    def __repr__(self) -> str:
        return repr(self._items)


class _Drawable:
    _geometry: Geometry

    def plot(self, ax: Any = None) -> Any:
        """Sketch the structure with its supports, hinges and loads, and return the Axes.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default there is a new figure.

        Examples
        --------
        >>> import nlbeam as nb
        >>> ax = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-1)]).plot()
        """
        from nlbeam.plot.sketch import plot_structure

        return plot_structure(self, ax)


@dataclass(frozen=True, repr=False)
class Beam(_Drawable):
    """A straight beam along x, from 0 to its length.

    Parameters
    ----------
    length : float
    section : Section
    supports : list of Pin, Roller, Clamp or Support
    loads : list of Force, Moment, Distributed, Temperature or Settlement, optional
    hinges : list of positions or Hinge, optional
        A position turns freely, and a Hinge has a spring.
    foundation : profile or Law, optional
        The Winkler modulus: the force per length for a unit deflection.
    imperfection : profile, optional
        A stress-free offset of the axis along the local y.
    masses : list of Mass, optional
        Masses at places, besides those of the sections.

    Examples
    --------
    >>> import nlbeam as nb
    >>> nb.Beam(2, nb.Section(EI=5), [nb.Clamp(0)], [nb.Force("end", fy=-1)])
    Beam of length 2
      section       Section(EI=5)
      supports      Clamp(0)
      loads         Force('end', fy=-1)
    """

    length: float
    section: Section
    supports: tuple[Support, ...]
    loads: tuple[Load, ...] = ()
    _: KW_ONLY
    hinges: tuple[Position | Hinge, ...] = ()
    foundation: Profile | Law = 0.0
    imperfection: Profile | None = None
    masses: tuple[Mass, ...] = ()

    def __post_init__(self) -> None:
        length = positive(self.length, "Beam length")
        put(self, "length", length)
        check_bending_member(self)
        member = Member(
            "start", "end", self.section, hinges=self.hinges, foundation=self.foundation, imperfection=self.imperfection
        )
        nodes = {"start": (0.0, 0.0), "end": (length, 0.0)}
        _assemble(self, Geometry(nodes, {"beam": member}, {"beam": Axis(0.0, 0.0, 0.0, 0.0, length)}, True))

    def __repr__(self) -> str:
        parts = "section", "supports", "loads", "hinges", "foundation", "imperfection", "masses"
        return described(f"Beam of length {self.length:g}", **{key: getattr(self, key) for key in parts})


@dataclass(frozen=True, repr=False)
class Frame(_Drawable):
    """A planar structure of members that are joined at nodes.

    Parameters
    ----------
    nodes : dict
        Maps each name to (x, y).
    members : dict
        Maps each name to a Member or a Bar.
    supports : list of Pin, Roller, Clamp or Support
    loads : list of Force, Moment, Distributed, Temperature or Settlement, optional
    masses : list of Mass, optional
        Masses at places, besides those of the sections.

    Examples
    --------
    >>> import nlbeam as nb
    >>> members = {"ab": nb.Member("a", "b", nb.Section(1))}
    >>> frame = nb.Frame({"a": (0, 0), "b": (0, 2)}, members, [nb.Clamp("a")], [nb.Force("b", fx=3, fy=-1)])
    >>> round(nb.solve(frame, "linear").ux("b"), 6)
    8.0
    """

    nodes: Mapping[str, tuple[float, float]]
    members: Mapping[str, Member | Bar]
    supports: tuple[Support, ...]
    loads: tuple[Load, ...] = ()
    _: KW_ONLY
    masses: tuple[Mass, ...] = ()

    def __post_init__(self) -> None:
        members = _named(self.members, "members", "{'ab': Member('a', 'b', section)}")
        if not 0 < len(members) <= limits.MEMBERS:
            raise ModelError(f"The Frame has {len(members):,} members. Give it from 1 to {limits.MEMBERS:,}.")
        nodes = {key: _point(xy, key) for key, xy in _named(self.nodes, "nodes", "{'a': (0, 0)}").items()}
        axes: dict[str, Axis] = {}
        geometry = Geometry(nodes, members, axes, False)
        for key, member in members.items():
            if not isinstance(member, Member | Bar):
                raise ModelError(f"Member {key!r} is {member!r:.60}. Use Member or Bar.")
            if member.start not in nodes or member.end not in nodes:
                geometry.node(member.end if member.start in nodes else member.start, f"Member {key!r}")
            start, end = nodes[member.start], nodes[member.end]
            if (curve := getattr(member, "curve", None)) is None:
                axes[key] = axis_between(key, start, end, getattr(member, "radius", None))
            else:
                axes[key] = CurvedAxis.along(fitted_curve(curve, start, end, f"The curve of member {key!r}"), start)
        if unused := nodes.keys() - {m.start for m in members.values()} - {m.end for m in members.values()}:
            raise ModelError(f"No member joins the node {min(unused)!r}. Join it, or remove it.")
        put(self, "nodes", FrozenDict(nodes))
        put(self, "members", FrozenDict(members))
        _assemble(self, geometry)

    def __repr__(self) -> str:
        count, parts = len(self.members), ("nodes", "members", "supports", "loads", "masses")
        heading = f"Frame of {len(self.nodes):,} nodes and {count:,} member{'s' * (count > 1)}"
        return described(heading, **{key: getattr(self, key) for key in parts})


Structure: TypeAlias = Beam | Frame


def geometry_of(structure: Any) -> Geometry:
    if not isinstance(structure, Structure):
        hint = " Solve a Girder with nlbeam.girder.solve." if type(structure).__name__ == "Girder" else ""
        raise ModelError(f"The structure must be a Beam or a Frame, not {type(structure).__name__}.{hint}")
    return structure._geometry


def first_law(structure: Structure) -> str | None:
    """In words, the first part that is a Law or a Dependent."""
    geometry = geometry_of(structure)
    for key, member in geometry.elaborate.items():
        springs = [("Hinge kr", getattr(hinge, "kr", 0.0)) for hinge in getattr(member, "hinges", ())]
        for field, value in (*member_profiles(member).items(), *springs):
            if isinstance(value, Law):
                return f"{geometry.label(field, key)} is a Law"
    for item in (*structure.supports, *structure.loads):
        for field, value in vars(item).items():
            if isinstance(value, Law | Dependent):
                return f"{type(item).__name__} {field} is a {type(value).__name__}"
    return None


def _named(items: Any, what: str, example: str) -> dict[str, Any]:
    if not isinstance(items, Mapping):
        raise ModelError(f"{what} must be a dict with names as keys, such as {example}.")
    named = {key if key and type(key) is str else name(key, f"A key of {what}"): value for key, value in items.items()}
    if len(named) < len(items):
        raise ModelError(f"Two keys of {what} are the same name, once as a number and once as text. Rename one.")
    return named


def _point(xy: Any, key: str) -> tuple[float, float]:
    if type(xy) is tuple and len(xy) == 2 and type(xy[0]) is type(xy[1]) is float and isfinite(xy[0] + xy[1]):
        return xy
    what = f"The position of node {key!r}"
    xy = listed(xy, what)
    if len(xy) != 2:
        raise ModelError(f"{what} has {len(xy)} coordinates. Give (x, y).")
    return number(xy[0], what), number(xy[1], what)


def _assemble(structure: Structure, geometry: Geometry) -> None:
    """Store the parts, and check that each lies on the structure."""
    put(structure, "_geometry", geometry)
    put(structure, "supports", instances(structure.supports, Support, "supports", "Pin, Roller, Clamp or Support"))
    kinds = "Force, Moment, Distributed, Temperature or Settlement"
    put(structure, "loads", instances(structure.loads, Load, "loads", kinds))
    for key, member in geometry.members.items():
        if not member._is_plain:
            geometry.elaborate[key] = member
            _check_member(member, geometry.axes[key].length, "" if geometry.is_beam else f" of member {key!r}")
    put(structure, "masses", instances(structure.masses, Mass, "masses", "Mass"))
    for mass in structure.masses:
        geometry.locate(mass.at, "A Mass")
    for support in structure.supports:
        geometry.locate(support.at, "A support")
    for load in structure.loads:
        if isinstance(load, PointLoad):
            geometry.locate(load.at, f"A {type(load).__name__}")
            if isinstance(load, Settlement):
                _check_settlement(load, structure.supports, geometry)
        elif isinstance(load, Distributed | Temperature):
            tables = {key: value for key, value in vars(load).items() if isinstance(value, Steps | Table)}
            stretches = geometry.loaded(load)
            for key, start, end in stretches if tables else ():
                for field, value in tables.items():
                    check_reach(value, start, end, geometry.axes[key].length, f"{type(load).__name__} {field}")


def member_profiles(member: Member | Bar) -> dict[str, Any]:
    if isinstance(member, Bar):
        return {"EA": member.EA}
    section = member.section
    stiffnesses = {"EI": section.EI, "EA": section.EA, "GAs": section.GAs}
    return stiffnesses | {"foundation": member.foundation, "imperfection": member.imperfection}


def mass_profiles(member: Member | Bar) -> dict[str, Profile]:
    if isinstance(member, Bar):
        return {"mass": member.mass, "rotary": 0.0}
    return {"mass": member.section.mass, "rotary": member.section.rotary}


def _check_member(member: Member | Bar, length: float, where: str) -> None:
    for hinge in getattr(member, "hinges", ()):
        distance(hinge_place(hinge), length, f"A hinge{where}")
    section = getattr(member, "section", None)
    constants = {key: getattr(section, key) for key in CONSTANTS} if section else {}
    for field, value in (constants | member_profiles(member) | mass_profiles(member)).items():
        if type(value) is not float and value is not None:
            check_reach(value, 0.0, length, length, field + where)


def _check_settlement(load: Settlement, supports: tuple[Support, ...], geometry: Geometry) -> None:
    spot = geometry.locate(load.at, "A Settlement")
    here = []
    for support in supports:
        other = geometry.locate(support.at, "A support")
        if spot.node or other.node:
            if spot.node == other.node:
                here.append(support)
        elif (
            spot.member == other.member and abs(spot.s - other.s) <= SAME_PLACE * geometry.axes[str(spot.member)].length
        ):
            here.append(support)
    if not here:
        raise ModelError(f"A Settlement is at {load.at!r}, where there is no support. Put it at a support.")
    for field, spring in (("ux", "kx"), ("uy", "ky"), ("rotation", "kr")):
        if getattr(load, field) and not any(getattr(support, spring) for support in here):
            raise ModelError(
                f"The Settlement at {load.at!r} gives {field}, which the support there leaves free. "
                f"Remove {field}, or use a support that holds it."
            )
