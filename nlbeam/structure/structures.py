"""Beams, rods and frames."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from math import isfinite
from types import FunctionType
from typing import Any, TypeAlias, TypeVar

from nlbeam import limits
from nlbeam.errors import ModelError, NlbeamWarning, warn
from nlbeam.structure.across import given_across
from nlbeam.structure.checks import instances, listed, name, number, positive, put
from nlbeam.structure.curves import fitted_curve
from nlbeam.structure.description import described
from nlbeam.structure.geometry import Axis, CurvedAxis, Geometry, axis_between
from nlbeam.structure.imperfections import Scalable, bow_of, imperfect_in_space, imperfect_plane_frame, imperfection_of
from nlbeam.structure.laws import Dependent, Law
from nlbeam.structure.loads import Distributed, Force, Load, PointLoad, Settlement, Temperature
from nlbeam.structure.masses import Mass
from nlbeam.structure.members import Bar, Hinge, Member, hinge_place
from nlbeam.structure.places import Position, distance
from nlbeam.structure.profiles import SAME_PLACE, Profile, Steps, Table, check_reach, profile
from nlbeam.structure.section import CONSTANTS, Section
from nlbeam.structure.space import SpaceGeometry
from nlbeam.structure.space_axes import member_axis, rod_axis
from nlbeam.structure.supports import Fork, Support

T = TypeVar("T")
DEFORMATIONS = {"w", "uy", "deflection", "kappa", "curvature", "eps", "epsilon", "strain"}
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
        _assemble(self, Geometry(nodes, {"beam": _only_member(self, self.imperfection)}, {"beam": axis}, True))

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
        _assemble(self, _imperfect(self, SpaceGeometry(nodes, {"beam": _only_member(self)}, axes, True)))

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
        _assemble(self, geometry)

    def __repr__(self) -> str:
        count, parts = len(self.members), ("nodes", "members", "supports", "loads", "imperfection", "masses")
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
        start, end = nodes[member.start], nodes[member.end]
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
        raise ModelError(f"The structure must be a Beam, a Rod or a Frame, not {kind}.{hint}")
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


def _assemble(structure: Structure, geometry: Geometry) -> None:
    """Store the parts, and check that each lies on the structure."""
    put(structure, "_geometry", geometry)
    put(structure, "supports", instances(structure.supports, Support, "supports", "Pin, Roller, Clamp or Support"))
    kinds = "Force, Moment, Distributed, Temperature or Settlement"
    put(structure, "loads", instances(structure.loads, Load, "loads", kinds))
    for key, member in geometry.members.items():
        if geometry.in_space or not member._is_plain:
            geometry.elaborate[key] = member
            _check_member(member, geometry.axes[key].length, "" if geometry.is_beam else f" of member {key!r}")
            _check_bow(member, key, geometry)
            _check_not_laws(member, key, geometry)
    if isinstance(geometry, SpaceGeometry):
        _check_in_space(structure, geometry)
    else:
        _check_in_plane(structure, geometry)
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


def _check_in_plane(structure: Structure, geometry: Geometry) -> None:
    """Refuse what would take it out of its plane. A stiffness or a mass across the plane is merely idle."""
    remedy = "Use a Rod in its place" if geometry.is_beam else "Give its nodes as (x, y, z), as for a Rod in space"
    for item in (*structure.loads, *structure.supports, *geometry.elaborate.values()):
        for key in given_across(item):
            if key != "follower" and (key == "orientation" or not isinstance(item, Support)):
                kind = type(structure).__name__
                raise ModelError(f"A {type(item).__name__} has {key}, but the {kind} is planar. {remedy}.")
        if isinstance(item, Fork) and not geometry.is_beam:
            raise ModelError(f"A Fork holds the twist, but the Frame is planar. {remedy}, or use a Roller.")


def _check_in_space(structure: Structure, geometry: SpaceGeometry) -> None:
    for key, member in geometry.members.items():
        if isinstance(member, Bar):
            continue
        member.section._check_in_space(geometry.label("The section", key))
        if member.imperfection is not None:
            raise ModelError(
                f"Member {key!r} lies in space, so it takes no imperfection. Give it a curve, or give the Frame "
                "imperfection=0.01 * mode."
            )
        length = geometry.axes[key].length
        for field, value in (spatial_profiles(member) | {"roll": member.roll}).items():
            check_reach(value, 0.0, length, length, geometry.label(field, key))
    for support in structure.supports:
        geometry.support_axes(support)
    for load in structure.loads:
        if isinstance(load, Force):
            geometry.offset(load)
        elif isinstance(load, Distributed) and (load.mx or load.my or load.m or any(load.offset)):
            bars = [name for name, _, _ in geometry.loaded(load) if isinstance(geometry.members[name], Bar)]
            if bars:
                raise ModelError(
                    f"A Distributed load with a couple or an offset acts on the Bar {bars[0]!r}, which has no section. "
                    "Name the other members with on=."
                )


def spatial_profiles(member: Member | Bar) -> dict[str, Any]:
    """Those that a member has in space, besides its planar ones."""
    keys = () if isinstance(member, Bar) else ("EIy", "GJ", "GAz", "EIw", "rotary_x", "rotary_y")
    return {key: getattr(member.section, key) for key in keys}  # type: ignore[union-attr]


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


def viscous_profiles(member: Member | Bar) -> dict[str, Profile]:
    owner = member if isinstance(member, Bar) else member.section
    return {"damping": owner.damping, "retardation": owner.retardation}


def _check_member(member: Member | Bar, length: float, where: str) -> None:
    for hinge in getattr(member, "hinges", ()):
        distance(hinge_place(hinge), length, f"A hinge{where}")
    section = getattr(member, "section", None)
    constants = {key: getattr(section, key) for key in CONSTANTS} if section else {}
    for field, value in (
        constants | member_profiles(member) | mass_profiles(member) | viscous_profiles(member)
    ).items():
        if type(value) is not float and value is not None:
            check_reach(value, 0.0, length, length, field + where)


def _check_bow(member: Member | Bar, name: str, geometry: Geometry) -> None:
    offset = getattr(member, "imperfection", None)
    if isinstance(offset, float) and offset and not geometry.axes[name].curvature:
        warn(
            NlbeamWarning(
                f"The {geometry.label('imperfection', name)} is the constant {offset:g}, which shifts the axis and "
                f"leaves it straight. For a bow, give a function such as lambda s: {offset:g} * np.sin(np.pi * s / L), "
                f"or {offset:g} * buckle(structure).modes[0]."
            )
        )


def _check_not_laws(member: Member | Bar, name: str, geometry: Geometry) -> None:
    """A plain function is a profile along the member, even if its author has named its argument for a deformation."""
    for field, value in member_profiles(member).items():
        if isinstance(value, FunctionType) and field != "imperfection":
            for argument in DEFORMATIONS.intersection(value.__code__.co_varnames[:1]):
                warn(
                    NlbeamWarning(
                        f"{geometry.label(field, name)} is a function of {argument}, but is taken as one of the "
                        "position s. If it gives the force for a deformation, wrap it in Law(...)."
                    )
                )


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
    for field, spring in {"ux": "kx", "uy": "ky", "uz": "kz", "rx": "krx", "ry": "kry", "rotation": "kr"}.items():
        if getattr(load, field) and not any(getattr(support, spring) for support in here):
            raise ModelError(
                f"The Settlement at {load.at!r} gives {field}, which the support there leaves free. "
                f"Remove {field}, or use a support that holds it."
            )
