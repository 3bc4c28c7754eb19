"""What a model file may hold. The keys are the classes' own arguments, so the two cannot drift apart."""

from collections.abc import Callable
from functools import cached_property
from inspect import Parameter, signature
from typing import Any

from nlbeam import girder
from nlbeam.structure.loads import Distributed, Force, Moment, Settlement, Temperature
from nlbeam.structure.masses import Mass
from nlbeam.structure.members import Bar, Member
from nlbeam.structure.profiles import Steps, Table
from nlbeam.structure.section import Section
from nlbeam.structure.structures import Beam, Frame
from nlbeam.structure.supports import Clamp, Pin, Roller, Support

# The newest format. Each holds all of those before it.
FORMAT = 2
REQUIRED = Parameter.empty
# Arguments for which format 1 has no key.
UNWRITTEN = ("curve", "projected")
# The keys that format 2 added.
NEW_KEYS = {"mass", "rotary", "masses"}


class Kind:
    """A class as a table in a file. `forms` says how each key is read, where it is not a plain number."""

    def __init__(self, make: Callable[..., Any], **forms: "str | Family") -> None:
        self.make, self.forms = make, forms

    @cached_property
    def defaults(self) -> dict[str, Any]:
        return {
            key: argument.default for key, argument in signature(self.make).parameters.items() if key not in UNWRITTEN
        }


class Family:
    """The kinds that may stand in one place.

    `many` is list or dict for a collection of them. If `evident`, the keys alone tell the kind.
    """

    def __init__(self, many: type | None = None, *, evident: bool = False, **kinds: Kind) -> None:
        self.many, self.evident, self.kinds = many, evident, kinds


def _profiles(*keys: str) -> dict[str, str]:
    return dict.fromkeys(keys, "profile")


PROFILES = Family(steps=Kind(Steps, at="numbers", values="numbers"), table=Kind(Table, at="numbers", values="numbers"))
SECTION = Family(evident=True, section=Kind(Section, **_profiles("EI", "EA", "GAs", "mass", "rotary")))
_BENDING: dict[str, Any] = {"section": SECTION, "hinges": "positions", **_profiles("foundation", "imperfection")}
_STRETCH = {"start": "position", "end": "position"}

MEMBERS = Family(
    dict,
    evident=True,
    member=Kind(Member, start="node", end="node", **_BENDING),
    bar=Kind(Bar, start="node", end="node", EA="profile", mass="profile"),
)
SUPPORTS = Family(
    list,
    pin=Kind(Pin, at="place"),
    roller=Kind(Roller, at="place"),
    clamp=Kind(Clamp, at="place"),
    support=Kind(Support, at="place"),
)
LOADS = Family(
    list,
    force=Kind(Force, at="place"),
    moment=Kind(Moment, at="place"),
    distributed=Kind(Distributed, on="members", **_STRETCH, **_profiles("qx", "qy", "m")),
    temperature=Kind(Temperature, on="members", **_profiles("alpha", "uniform", "difference", "depth")),
    settlement=Kind(Settlement, at="place"),
)
MASSES = Family(list, evident=True, mass=Kind(Mass, at="place"))

GIRDER_SECTIONS = Family(
    evident=True,
    box=Kind(girder.Box, points="points", thickness="numbers_or_one"),
    rectangle=Kind(girder.Box.rectangle),
    rigidities=Kind(girder.Rigidities),
)
GIRDER_SUPPORTS = Family(list, clamp=Kind(girder.Clamp, at="position"), fork=Kind(girder.Fork, at="position"))
GIRDER_LOADS = Family(
    list,
    force=Kind(girder.Force, at="position"),
    distributed=Kind(girder.Distributed, **_STRETCH, **_profiles("qt", "qn", "qz", "mt")),
)

STRUCTURES = Family(
    beam=Kind(Beam, supports=SUPPORTS, loads=LOADS, masses=MASSES, **_BENDING),
    frame=Kind(Frame, nodes="nodes", members=MEMBERS, supports=SUPPORTS, loads=LOADS, masses=MASSES),
    girder=Kind(girder.Girder, section=GIRDER_SECTIONS, supports=GIRDER_SUPPORTS, loads=GIRDER_LOADS),
)
