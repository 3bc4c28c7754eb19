"""The members of a frame."""

from dataclasses import KW_ONLY, dataclass
from math import isinf
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.structure.checks import listed, name, number, put
from nlbeam.structure.places import Position, position
from nlbeam.structure.profiles import Profile, Steps, positive_profile, profile
from nlbeam.structure.section import Section


@dataclass(frozen=True)
class Member:
    """A beam between two nodes. `radius` makes it an arc of at most 180°, positive when it turns left."""

    start: str
    end: str
    section: Section
    _: KW_ONLY
    hinges: tuple[Position, ...] = ()
    radius: float | None = None
    foundation: Profile = 0.0
    imperfection: Profile | None = None

    def __post_init__(self) -> None:
        _check_ends(self)
        check_bending_member(self)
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
        return uniform and not self.hinges and self.imperfection is None


@dataclass(frozen=True)
class Bar:
    """A pin-ended member that always stays straight."""

    start: str
    end: str
    EA: Profile
    _is_plain = False

    def __post_init__(self) -> None:
        _check_ends(self)
        put(self, "EA", positive_profile(self.EA, "Bar EA", infinite=True))


def _check_ends(member: Member | Bar) -> None:
    if type(member.start) is not str or type(member.end) is not str:
        put(member, "start", name(member.start, "A member's start"))
        put(member, "end", name(member.end, "A member's end"))
    if member.start == member.end:
        raise ModelError(f"A member starts and ends at the node {member.start!r}. Join two different nodes.")


def check_bending_member(member: Any) -> None:
    """Check and store the fields that a Beam and a Member share."""
    if not isinstance(member.section, Section):
        raise ModelError(f"section is {member.section!r:.60}. Use Section(EI=...).")
    if type(member.hinges) is not tuple or member.hinges:
        hinges = (member.hinges,) if isinstance(member.hinges, str | int | float) else listed(member.hinges, "hinges")
        put(member, "hinges", tuple(position(at, "A hinge") for at in hinges))
    if type(member.foundation) is not float or member.foundation:
        put(member, "foundation", positive_profile(member.foundation, "foundation", zero=True))
    if member.imperfection is not None:
        put(member, "imperfection", profile(member.imperfection, "imperfection"))
        if isinstance(member.imperfection, Steps):
            raise ModelError("An imperfection of Steps would tear the axis. Use a Table or a function.")
