"""The members of a frame."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from math import isinf
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.structure.across import QUIET, across, repr_with_given
from nlbeam.structure.angles import check_radians
from nlbeam.structure.checks import listed, name, number, positive, put
from nlbeam.structure.laws import Law
from nlbeam.structure.places import Position, position
from nlbeam.structure.profiles import Profile, Steps, positive_profile, profile, stiffness
from nlbeam.structure.section import VISCOUS, Section
from nlbeam.user_code import plain


@dataclass(frozen=True)
class Hinge:
    """A hinge with a rotational spring between its two sides, for a semi-rigid joint or a crack.

    Parameters
    ----------
    at : float or str
        The distance along the member, "start" or "end". At an end, the spring joins the member to its node.
    kr : float or Law
        The moment per radian. A Law takes the rotation after the hinge less that before it, and gives the moment.

    Examples
    --------
    >>> import nlbeam as nb
    >>> cracked = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Moment(1, 1)], hinges=[nb.Hinge(0.5, kr=4)])
    >>> round(nb.solve(cracked, "linear").rotation(1), 9)
    1.25
    """

    at: Position
    kr: float | Law

    def __post_init__(self) -> None:
        put(self, "at", position(self.at, "The place of a Hinge"))
        if not isinstance(self.kr, Law):
            put(self, "kr", positive(self.kr, "Hinge kr", infinite=True, zero=True))


def hinge_place(hinge: Position | Hinge) -> Position:
    return hinge.at if isinstance(hinge, Hinge) else hinge


@dataclass(frozen=True)
class Member:
    """A beam between two nodes of a Frame.

    Parameters
    ----------
    start, end : str
        The names of its nodes. The position s runs from the first to the second.
    section : Section
    hinges : list of positions or Hinge, optional
        A position turns freely, and a Hinge has a spring.
    foundation : profile or Law, optional
        The Winkler modulus: the force per length for a unit deflection.
    imperfection : profile, optional
        A stress-free offset of the axis along the local y.
    radius : float, optional
        Makes it an arc of at most 180°, positive when it turns left.
    curve : callable, optional
        Gives it any smooth shape: (x, y), or (x, y, z), from the start node at t = 0 to the end node at t = 1.
    roll : profile, optional
        In space, turns the section about the axis, in radians, and with it the plane of an arc and of the hinges.

    Examples
    --------
    >>> import nlbeam as nb
    >>> members = {"ab": nb.Member("a", "b", nb.Section(1))}
    >>> frame = nb.Frame({"a": (0, 0), "b": (0, 2)}, members, [nb.Clamp("a")], [nb.Force("b", fx=3, fy=-1)])
    >>> round(nb.solve(frame, "linear").moment(("ab", 1)), 6)
    -3.0
    """

    start: str
    end: str
    section: Section
    _: KW_ONLY
    hinges: tuple[Position | Hinge, ...] = ()
    radius: float | None = None
    foundation: Profile | Law = 0.0
    imperfection: Profile | None = None
    curve: Callable[[Any], Any] | None = None
    roll: Profile = across(0.0)

    __repr__ = repr_with_given

    def __post_init__(self) -> None:
        _check_ends(self)
        _check_bending_member(self)
        if type(self.roll) is not float or self.roll:
            put(self, "roll", profile(self.roll, "Member roll"))
            for angle in self.roll if isinstance(self.roll, tuple) else [self.roll] * isinstance(self.roll, float):
                check_radians(angle, "The roll of the member that starts", self.start)  # type: ignore[arg-type]
        if self.curve is not None and not callable(self.curve):
            raise ModelError(f"Member curve is {self.curve!r:.60}. Give a function of t that returns (x, y).")
        if self.curve is not None and (self.radius is not None or self.imperfection is not None):
            raise ModelError("A Member with a curve takes no radius or imperfection. Put the whole shape in the curve.")
        if self.radius is not None:
            radius = number(self.radius, "Member radius", infinite=True)
            if radius == 0:
                raise ModelError("Member radius is 0. Leave it out for a straight member.")
            put(self, "radius", None if isinf(radius) else radius)

    @property
    def _is_plain(self) -> bool:
        """Whether it is uniform, with no hinge or imperfection. Large frames and sweeps pass over those quickly."""
        section = self.section
        uniform = type(section.EI) is type(section.EA) is type(section.GAs) is type(self.foundation) is float
        uniform = uniform and type(section.mass) is type(section.rotary) is float
        uniform = uniform and type(section.damping) is type(section.retardation) is float
        uniform = uniform and (section.depth is None or type(section.depth) is float)
        uniform = uniform and type(self.roll) is float and not self.roll
        return uniform and not self.hinges and self.imperfection is None and self.curve is None


@dataclass(frozen=True)
class Bar:
    """A pin-ended member that always stays straight.

    Parameters
    ----------
    start, end : str
        The names of its nodes. The position s runs from the first to the second.
    EA : profile or Law
        The axial stiffness.
    mass : profile, optional
        The mass per unloaded length.
    damping, retardation : profile, optional
        As for a Section.

    Examples
    --------
    >>> import nlbeam as nb
    >>> members = {"ab": nb.Bar("a", "b", EA=4)}
    >>> supports = [nb.Pin("a"), nb.Support("b", kx=1)]
    >>> frame = nb.Frame({"a": (0, 0), "b": (0, 2)}, members, supports, [nb.Force("b", fx=3, fy=-1)])
    >>> round(nb.solve(frame, "linear").uy("b"), 6)
    -0.5
    """

    start: str
    end: str
    EA: Profile | Law
    _: KW_ONLY
    mass: Profile = 0.0
    damping: Profile = field(default=0.0, metadata=QUIET)
    retardation: Profile = field(default=0.0, metadata=QUIET)
    _is_plain = False

    __repr__ = repr_with_given

    def __post_init__(self) -> None:
        _check_ends(self)
        put(self, "EA", stiffness(self.EA, "Bar EA", infinite=True))
        for key in "mass", *VISCOUS:
            if type(value := getattr(self, key)) is not float or value:
                put(self, key, positive_profile(value, f"Bar {key}", zero=True))


def _check_ends(member: Member | Bar) -> None:
    if type(member.start) is not str or type(member.end) is not str:
        put(member, "start", name(member.start, "A member's start"))
        put(member, "end", name(member.end, "A member's end"))
    if member.start == member.end:
        raise ModelError(f"A member starts and ends at the node {member.start!r}. Join two different nodes.")


def _check_bending_member(member: Member) -> None:
    if not isinstance(member.section, Section):
        raise ModelError(f"section is {member.section!r:.60}. Use Section(EI=...).")
    if type(member.hinges) is not tuple or member.hinges:
        hinges = plain(member.hinges, "hinges")
        hinges = (hinges,) if isinstance(hinges, str | int | float | Hinge) else listed(hinges, "hinges")
        put(member, "hinges", tuple(at if isinstance(at, Hinge) else position(at, "A hinge") for at in hinges))
    if type(member.foundation) is not float or member.foundation:
        put(member, "foundation", stiffness(member.foundation, "foundation", zero=True))
    if hasattr(member.imperfection, "_imperfection"):
        raise ModelError("A mode is the imperfection of a whole structure. Give it to the Frame, and not to a Member.")
    if member.imperfection is not None:
        put(member, "imperfection", profile(member.imperfection, "imperfection"))
        if isinstance(member.imperfection, Steps):
            raise ModelError("An imperfection of Steps would tear the axis. Use a Table or a function.")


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
