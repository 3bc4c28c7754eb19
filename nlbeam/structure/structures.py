"""Beams, rods and frames."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from math import isfinite
from typing import Any, TypeAlias, TypeVar

from nlbeam import limits
from nlbeam.errors import ModelError
from nlbeam.structure.across import given_across
from nlbeam.structure.checks import listed, name, number, positive, put
from nlbeam.structure.consistency import assemble
from nlbeam.structure.curves import fitted_curve
from nlbeam.structure.description import described
from nlbeam.structure.geometry import Axis, CurvedAxis, Geometry, axis_between
from nlbeam.structure.imperfections import Scalable, bow_of, imperfect_in_space, imperfect_plane_frame, imperfection_of
from nlbeam.structure.laws import Dependent, Law
from nlbeam.structure.loads import Load
from nlbeam.structure.masses import Mass
from nlbeam.structure.members import (
    Bar,
    Hinge,
    Member,
    member_profiles,
    spatial_profiles,
)
from nlbeam.structure.places import Position
from nlbeam.structure.profiles import Profile, check_reach, profile
from nlbeam.structure.section import Section
from nlbeam.structure.space import SpaceGeometry
from nlbeam.structure.space_axes import member_axis, rod_axis
from nlbeam.structure.supports import Support

T = TypeVar("T")
NO_STRUCTURES = {
    "Girder": " Solve a Girder with nlbeam.girder.solve.",
    **dict.fromkeys(("BVP", "LinearBVP"), " An equation has methods of its own, such as .solve()."),
}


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

    def plot(self, ax: Any = None, *, x: Any = None, y: Any = None, label: str | None = None) -> Any:
        """Sketch the structure with its supports, hinges and loads, and return the Axes.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default there is a new figure.
        x, y : plot.Axis, optional
            The units in which lengths and forces are written, such as ``Axis("mm", 1e-3)`` and ``Axis("kN", 1e3)``.
        label : str, optional
            A caption.

        Examples
        --------
        >>> import nlbeam as nb
        >>> ax = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-1)]).plot()
        """
        from nlbeam.plot.sketch import plot_structure

        return plot_structure(self, ax, x=x, y=y, label=label)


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
    imperfection : profile or modes, optional
        A stress-free offset of the axis along y, or buckling modes times their amplitudes, as in `0.01 * mode`.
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
    imperfection: Profile | Scalable | None = None
    masses: tuple[Mass, ...] = ()

    def __post_init__(self) -> None:
        length = positive(self.length, "Beam length")
        put(self, "length", length)
        axis = Axis(0.0, 0.0, 0.0, 0.0, length)
        if isinstance(self.imperfection, Scalable):
            modes = self.imperfection._imperfection()
            modes.check_suits(["beam"], in_space=False)
            put(self, "imperfection", bow_of(modes, "beam", None, axis, axis))
        nodes = {"start": (0.0, 0.0), "end": (length, 0.0)}
        assemble(self, Geometry(nodes, {"beam": _only_member(self, self.imperfection)}, {"beam": axis}, True))

    def __repr__(self) -> str:
        parts = "section", "supports", "loads", "hinges", "foundation", "imperfection", "masses"
        return described(f"Beam of length {self.length:g}", **{key: getattr(self, key) for key in parts})


@dataclass(frozen=True, repr=False)
class Rod(_Drawable):
    """A rod in space. It starts at the origin along x, with its section's axes along y and z.

    Parameters
    ----------
    length : float
    section : Section
        It needs `EIy` and `GJ`.
    supports : list of Pin, Roller, Fork, Clamp or Support
    loads : list of Force, Moment, Distributed, Temperature or Settlement, optional
    curvature : three profiles, optional
        The unloaded twist, and the curvatures about the section's y and z, in radians per length.
    hinges, foundation : optional
        As for a Beam. They act in the local x–y plane.
    imperfection : modes, optional
        Buckling modes times their amplitudes, as in `0.01 * mode`. They bend and twist the unloaded rod.
    masses : list of Mass, optional
        Masses at places, besides those of the sections.

    Examples
    --------
    >>> import nlbeam as nb
    >>> nb.Rod(2, nb.Section(EI=5, EIy=1, GJ=1), [nb.Clamp(0)], [nb.Force("end", fz=-1)], curvature=(0.5, 0, 0))
    Rod of length 2
      section       Section(EI=5, EIy=1, GJ=1)
      curvature     (0.5, 0, 0)
      supports      Clamp(0)
      loads         Force('end', fz=-1)
    """

    length: float
    section: Section
    supports: tuple[Support, ...]
    loads: tuple[Load, ...] = ()
    _: KW_ONLY
    curvature: tuple[Profile, Profile, Profile] = (0.0, 0.0, 0.0)
    hinges: tuple[Position | Hinge, ...] = ()
    foundation: Profile | Law = 0.0
    imperfection: Scalable | None = None
    masses: tuple[Mass, ...] = ()

    def __post_init__(self) -> None:
        length = positive(self.length, "Rod length")
        put(self, "length", length)
        curvature = listed(self.curvature, "Rod curvature")
        if len(curvature) != 3:
            raise ModelError(f"Rod curvature has {len(curvature)} values. Give (twist, about y, about z).")
        put(self, "curvature", tuple(profile(each, "Rod curvature") for each in curvature))
        for each in self.curvature:
            check_reach(each, 0.0, length, length, "Rod curvature")
        axis = rod_axis(length, self.curvature)
        nodes: Any = {"start": (0.0, 0.0, 0.0), "end": tuple(axis.points(length).tolist())}
        axes: Any = {"beam": axis}
        assemble(self, _imperfect(self, SpaceGeometry(nodes, {"beam": _only_member(self)}, axes, True)))

    def __repr__(self) -> str:
        keys = "section", "curvature", "supports", "loads", "hinges", "foundation", "imperfection", "masses"
        parts = {key: getattr(self, key) for key in keys if key != "curvature" or any(self.curvature)}
        return described(f"Rod of length {self.length:g}", **parts)


def _only_member(own: Beam | Rod, imperfection: Any = None) -> Member:
    member = Member(
        "start", "end", own.section, hinges=own.hinges, foundation=own.foundation, imperfection=imperfection
    )
    for key in ("hinges", "foundation", *["imperfection"] * (imperfection is not None)):
        put(own, key, getattr(member, key))
    return member


def _imperfect(structure: "Rod | Frame", perfect: Geometry) -> Geometry:
    """In the plane, the modes go into the Frame's own nodes and members."""
    put(structure, "imperfection", modes := imperfection_of(structure.imperfection))
    if modes is None:
        return perfect
    modes.check_suits(perfect.members, perfect.in_space)
    if isinstance(perfect, SpaceGeometry):
        return imperfect_in_space(perfect, modes)
    put(structure, "imperfection", None)
    return _frame_geometry(*imperfect_plane_frame(perfect, modes))


@dataclass(frozen=True, repr=False)
class Frame(_Drawable):
    """A structure of members that are joined at nodes, in the plane or in space.

    Parameters
    ----------
    nodes : dict
        Maps each name to (x, y), or in space to (x, y, z).
    members : dict
        Maps each name to a Member or a Bar.
    supports : list of Pin, Roller, Fork, Clamp or Support
    loads : list of Force, Moment, Distributed, Temperature or Settlement, optional
    masses : list of Mass, optional
        Masses at places, besides those of the sections.
    imperfection : modes, optional
        Buckling modes times their amplitudes, as in `0.01 * mode`. They become part of the unloaded shape.

    Examples
    --------
    >>> import nlbeam as nb
    >>> members = {"ab": nb.Member("a", "b", nb.Section(1))}
    >>> frame = nb.Frame({"a": (0, 0), "b": (0, 2)}, members, [nb.Clamp("a")], [nb.Force("b", fx=3, fy=-1)])
    >>> round(nb.solve(frame, "linear").ux("b"), 6)
    8.0
    """

    nodes: Mapping[str, tuple[float, ...]]
    members: Mapping[str, Member | Bar]
    supports: tuple[Support, ...]
    loads: tuple[Load, ...] = ()
    _: KW_ONLY
    masses: tuple[Mass, ...] = ()
    imperfection: Scalable | None = None

    def __post_init__(self) -> None:
        members = _named(self.members, "members", "{'ab': Member('a', 'b', section)}")
        if not 0 < len(members) <= limits.MEMBERS:
            raise ModelError(f"The Frame has {len(members):,} members. Give it from 1 to {limits.MEMBERS:,}.")
        nodes = {key: _point(xy, key) for key, xy in _named(self.nodes, "nodes", "{'a': (0, 0)}").items()}
        perfect = _frame_geometry(nodes, members)
        geometry = _imperfect(self, perfect)
        given = perfect if geometry.in_space else geometry
        put(self, "nodes", FrozenDict(dict(given.nodes)))
        put(self, "members", FrozenDict(dict(given.members)))
        assemble(self, geometry)

    def __repr__(self) -> str:
        count = len(self.members)
        parts = ("nodes", "members", "supports", "loads", "imperfection", "masses")
        heading = f"Frame of {len(self.nodes):,} nodes and {count:,} member{'s' * (count > 1)}"
        heading += " in space" * self._geometry.in_space
        return described(heading, **{key: getattr(self, key) for key in parts})


Structure: TypeAlias = Beam | Rod | Frame


def _frame_geometry(nodes: dict[str, Any], members: dict[str, Any]) -> Geometry:
    axes: dict[str, Any] = {}
    geometry = (SpaceGeometry if _lie_in_space(nodes) else Geometry)(nodes, members, axes, False)
    for key, member in members.items():
        if not isinstance(member, Member | Bar):
            raise ModelError(f"Member {key!r} is {member!r:.60}. Use Member or Bar.")
        if member.start not in nodes or member.end not in nodes:
            geometry.node(member.end if member.start in nodes else member.start, f"Member {key!r}")
        start = nodes[member.start]
        end = nodes[member.end]
        if geometry.in_space:
            axes[key] = member_axis(key, member, start, end)
        elif (curve := getattr(member, "curve", None)) is None:
            axes[key] = axis_between(key, start, end, getattr(member, "radius", None))
        else:
            axes[key] = CurvedAxis.along(fitted_curve(curve, start, end, f"The curve of member {key!r}"), start)
    if unused := nodes.keys() - {m.start for m in members.values()} - {m.end for m in members.values()}:
        raise ModelError(f"No member joins the node {min(unused)!r}. Join it, or remove it.")
    return geometry


def geometry_of(structure: Any) -> Geometry:
    if not isinstance(structure, Structure):
        kind = type(structure).__name__
        hint = NO_STRUCTURES.get(kind) or " Give its .structure." * hasattr(structure, "structure")
        raise ModelError(f"The structure must be a Rod, a Beam or a Frame, not {kind}.{hint}")
    return structure._geometry


def space_of(structure: Structure) -> SpaceGeometry:
    geometry = geometry_of(structure)
    assert isinstance(geometry, SpaceGeometry)
    return geometry


def in_space(structure: Any) -> bool:
    """False also for what is no structure."""
    return isinstance(structure, Structure) and structure._geometry.in_space


def first_law(structure: Structure) -> str | None:
    """In words, the first part that is a Law or a Dependent."""
    geometry = geometry_of(structure)
    for key, member in geometry.elaborate.items():
        springs = [("Hinge kr", getattr(hinge, "kr", 0.0)) for hinge in getattr(member, "hinges", ())]
        profiles = member_profiles(member) | (spatial_profiles(member) if geometry.in_space else {})
        for field, value in (*profiles.items(), *springs):
            if isinstance(value, Law):
                return f"{geometry.label(field, key)} is a Law"
    for item in (*structure.supports, *structure.loads):
        for field, value in vars(item).items():
            if isinstance(value, Law | Dependent) and (geometry.in_space or field not in given_across(item)):
                return f"{type(item).__name__} {field} is a {type(value).__name__}"
    return None


def _named(items: Any, what: str, example: str) -> dict[str, Any]:
    if not isinstance(items, Mapping):
        raise ModelError(f"{what} must be a dict with names as keys, such as {example}.")
    named = {key if key and type(key) is str else name(key, f"A key of {what}"): value for key, value in items.items()}
    if len(named) < len(items):
        raise ModelError(f"Two keys of {what} are the same name, once as a number and once as text. Rename one.")
    return named


def _point(xy: Any, key: str) -> Any:
    if type(xy) is tuple and len(xy) == 2 and type(xy[0]) is type(xy[1]) is float and isfinite(xy[0] + xy[1]):
        return xy
    what = f"The position of node {key!r}"
    xy = listed(xy, what)
    if len(xy) not in (2, 3):
        raise ModelError(f"{what} has {len(xy)} coordinates. Give (x, y), or (x, y, z).")
    return tuple(number(each, what) for each in xy)


def _lie_in_space(nodes: Mapping[str, tuple[float, ...]]) -> bool:
    examples = {len(point): key for key, point in nodes.items()}
    if len(examples) > 1:
        raise ModelError(
            f"The node {examples[3]!r} has 3 coordinates, and the node {examples[2]!r} has 2. "
            "Give (x, y) for all nodes, or (x, y, z) for all."
        )
    return 3 in examples
