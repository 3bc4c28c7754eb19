"""Checks that the parts of a structure suit each other and lie on it."""

from types import FunctionType
from typing import Any

from nlbeam.errors import ModelError, NlbeamWarning, warn
from nlbeam.structure.across import given_across
from nlbeam.structure.checks import instances, put
from nlbeam.structure.geometry import Geometry
from nlbeam.structure.loads import Distributed, Force, Load, PointLoad, Settlement, Temperature
from nlbeam.structure.masses import Mass
from nlbeam.structure.members import (
    Bar,
    Member,
    hinge_place,
    mass_profiles,
    member_profiles,
    spatial_profiles,
    viscous_profiles,
)
from nlbeam.structure.places import distance
from nlbeam.structure.profiles import SAME_PLACE, Steps, Table, check_reach
from nlbeam.structure.section import CONSTANTS
from nlbeam.structure.space import SpaceGeometry
from nlbeam.structure.supports import Fork, Support

DEFORMATIONS = {"w", "uy", "deflection", "kappa", "curvature", "eps", "epsilon", "strain"}


def assemble(structure: Any, geometry: Geometry) -> None:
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


def _check_in_plane(structure: Any, geometry: Geometry) -> None:
    """Refuse what would take it out of its plane. A stiffness or a mass across the plane is merely idle."""
    remedy = "Use a Rod in its place" if geometry.is_beam else "Give its nodes as (x, y, z), as for a Rod in space"
    for item in (*structure.loads, *structure.supports, *geometry.elaborate.values()):
        for key in given_across(item):
            if key != "follower" and (key == "orientation" or not isinstance(item, Support)):
                kind = type(structure).__name__
                raise ModelError(f"A {type(item).__name__} has {key}, but the {kind} is planar. {remedy}.")
        if isinstance(item, Fork) and not geometry.is_beam:
            raise ModelError(f"A Fork holds the twist, but the Frame is planar. {remedy}, or use a Roller.")


def _check_in_space(structure: Any, geometry: SpaceGeometry) -> None:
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
