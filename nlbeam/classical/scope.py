"""The structures that the classical methods cannot take."""

from nlbeam.errors import ModelError
from nlbeam.structure.members import Hinge
from nlbeam.structure.structures import Structure, first_law, geometry_of


def check_classical(structure: Structure) -> None:
    geometry = geometry_of(structure)
    if geometry.in_space:
        raise ModelError("The classical methods take planar structures, but this one lies in space. Use solve.")
    if law := first_law(structure):
        raise ModelError(f"The classical methods rest on superposition, but {law}. Use solve.")
    for name, member in geometry.members.items():
        which = "The beam" if geometry.is_beam else f"Member {name!r}"
        if any(isinstance(hinge, Hinge) for hinge in getattr(member, "hinges", ())):
            raise ModelError(f"{which} has a Hinge with a spring, which the classical methods do not take. Use solve.")
        if getattr(member, "curve", None) is not None:
            raise ModelError(f"{which} has a curve. The classical methods take straight members and arcs. Use solve.")
        if getattr(member, "foundation", 0.0) != 0:
            raise ModelError(
                f"{which} lies on a foundation, which has infinitely many redundants, so the classical methods do not "
                "apply. Use solve, or replace it by spring supports."
            )
