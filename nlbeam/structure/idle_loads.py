"""Point loads that go straight into a support, and so load no member."""

from math import inf

from nlbeam.structure.loads import Force, Moment
from nlbeam.structure.places import Place, place_text
from nlbeam.structure.structures import Structure, geometry_of

# The spring of a support that takes each component of a load.
SPRINGS = {"fx": "kx", "fy": "ky", "fz": "kz", "m": "kr", "mx": "krx", "my": "kry"}


def idle_load(structure: Structure, *, if_all: bool = False) -> str | None:
    """A sentence on the first scaled one, with its remedy. With `if_all`, only where no scaled load does any more."""
    geometry = geometry_of(structure)

    def spot(at: Place) -> object:
        found = geometry.locate(at, "A place")
        return found.node or found

    supports = {spot(each.at): each for each in structure.supports if not (each.angle or each.orientation)}
    first = None
    for load in (load for load in structure.loads if not load.constant):
        support = supports.get(spot(load.at)) if isinstance(load, Force | Moment) else None
        acting = [key for key in SPRINGS if getattr(load, key, 0)]
        taken = [key for key in acting if getattr(support, SPRINGS[key], 0) == inf]
        if if_all and (support is None or taken != acting or any(getattr(load, "offset", ()))):
            return None
        if support and taken and not first:
            first = (
                f"The {type(load).__name__} at {place_text(support.at)} goes straight into the "
                f"{type(support).__name__} there, which takes its {taken[0]}. Use a support that lets it move, "
                f"such as {_freer(support, SPRINGS[taken[0]])}, or move the support with a Settlement."
            )
    return first


def _freer(support: object, spring: str) -> str:
    if spring == "kx" and getattr(support, "kr", 0) != inf:
        return "a Roller"
    if spring == "kr":
        return "a Pin"
    held = [f"{key}=inf" for key in ("kx", "ky", "kr") if key != spring and getattr(support, key) == inf]
    return f"Support({', '.join(['at', *held])})" if held else "none at all"
