"""What a model file may hold. The keys are the classes' own arguments, so the two cannot drift apart."""

from collections.abc import Callable
from functools import cached_property
from inspect import Parameter, signature
from typing import Any

from nlbeam import girder
from nlbeam.structure.laws import Dependent, Law
from nlbeam.structure.loads import Distributed, Force, Moment, Settlement, Temperature
from nlbeam.structure.masses import Mass
from nlbeam.structure.members import Bar, Hinge, Member
from nlbeam.structure.profiles import Steps, Table
from nlbeam.structure.section import Section
from nlbeam.structure.structures import Beam, Frame, Rod
from nlbeam.structure.supports import Clamp, Fork, Pin, Roller, Support

# The newest format. Each holds all of those before it.
FORMAT = 3
REQUIRED = Parameter.empty


class Kind:
    """A class as a table in a file. `forms` says how each key is read, where it is not a plain number."""

    def __init__(self, make: Callable[..., Any], **forms: "str | Family") -> None:
        self.make = make
        self.forms = forms

    @cached_property
    def defaults(self) -> dict[str, Any]:
        return {key: argument.default for key, argument in signature(self.make).parameters.items()}


class Family:
    """The kinds that may stand in one place.

    `many` is list or dict for a collection of them. The keys alone tell the first `evident` kinds apart.
    """

    def __init__(self, many: type | None = None, *, evident: int = 0, **kinds: Kind) -> None:
        self.many = many
        self.evident = evident
        self.kinds = kinds


def _all(form: str, *keys: str) -> dict[str, str]:
    return dict.fromkeys(keys, form)


def _profiles(*keys: str) -> dict[str, str]:
    return _all("profile", *keys)


def _of_profiles(make: Callable[..., Any], **forms: str) -> Kind:
    return Kind(make, **_profiles(*signature(make).parameters) | forms)


PROFILES = Family(steps=Kind(Steps, at="numbers", values="numbers"), table=Kind(Table, at="numbers", values="numbers"))
STIFFNESSES = Family(None, **PROFILES.kinds, law=Kind(Law, f="member_law"))  # type: ignore[arg-type]
SPRINGS = Family(law=Kind(Law, f="spring_law"))
COMPONENTS = Family(dependent=Kind(Dependent, f="dependent"))
LINE_LOADS = Family(None, **PROFILES.kinds, **COMPONENTS.kinds)  # type: ignore[arg-type]
HINGES = Family(evident=1, hinge=Kind(Hinge, at="position", kr="spring"))
SECTION = Family(
    evident=1,
    section=_of_profiles(Section, **_all("stiffness", "EI", "EA", "EIy", "GJ")),
    rectangle=_of_profiles(Section.rectangle),
    circle=_of_profiles(Section.circle),
    tube=_of_profiles(Section.tube),
    i_beam=_of_profiles(Section.i_beam),
)
_BENDING: dict[str, Any] = {
    "section": SECTION,
    "hinges": "hinges",
    "foundation": "stiffness",
    "imperfection": "profile",
}
_STRETCH = {"start": "position", "end": "position"}

MEMBERS = Family(
    dict,
    evident=2,
    member=Kind(Member, start="node", end="node", curve="curve", roll="profile", **_BENDING),
    bar=Kind(Bar, start="node", end="node", EA="stiffness", **_profiles("mass", "damping", "retardation")),
)
SUPPORTS = Family(
    list,
    pin=Kind(Pin, at="place"),
    roller=Kind(Roller, at="place", orientation="vector"),
    fork=Kind(Fork, at="place"),
    clamp=Kind(Clamp, at="place"),
    support=Kind(Support, at="place", orientation="vector", **_all("spring", "kx", "ky", "kr", "kz", "krx", "kry")),
)
LOADS = Family(
    list,
    force=Kind(Force, at="place", offset="point", **_all("component", "fx", "fy", "fz")),
    moment=Kind(Moment, at="place", **_all("component", "m", "mx", "my")),
    distributed=Kind(
        Distributed, on="members", offset="point", **_STRETCH, **_all("line_load", "qx", "qy", "m", "qz", "mx", "my")
    ),
    temperature=Kind(Temperature, on="members", **_profiles("alpha", "uniform", "difference", "depth")),
    settlement=Kind(Settlement, at="place"),
)
MASSES = Family(list, evident=1, mass=Kind(Mass, at="place"))

GIRDER_SECTIONS = Family(
    evident=3,
    box=Kind(girder.Box, points="points", thickness="numbers_or_one"),
    rectangle=Kind(girder.Box.rectangle),
    rigidities=Kind(girder.Rigidities),
)
GIRDER_SUPPORTS = Family(list, clamp=Kind(girder.Clamp, at="position"), fork=Kind(girder.Fork, at="position"))
GIRDER_LOADS = Family(
    list,
    force=Kind(girder.Force, at="position"),
    distributed=Kind(girder.Distributed, **_STRETCH, **_profiles("qt", "qn", "qz", "mt", "mn", "mz")),
    settlement=Kind(girder.Settlement, at="position"),
)

STRUCTURES = Family(
    beam=Kind(Beam, supports=SUPPORTS, loads=LOADS, masses=MASSES, **_BENDING),
    rod=Kind(Rod, supports=SUPPORTS, loads=LOADS, masses=MASSES, curvature="curvature", **_BENDING),
    frame=Kind(Frame, nodes="nodes", members=MEMBERS, supports=SUPPORTS, loads=LOADS, masses=MASSES),
    girder=Kind(girder.Girder, section=GIRDER_SECTIONS, supports=GIRDER_SUPPORTS, loads=GIRDER_LOADS),
)
