"""Masses at a place."""

from dataclasses import dataclass

from nlbeam.structure.checks import positive, put
from nlbeam.structure.places import Place, place


@dataclass(frozen=True)
class Mass:
    """A mass that is fixed to the structure at one place. It has no weight: give that as a Force.

    Parameters
    ----------
    at : place
    m : float
        The mass.
    rotary : float, optional
        Its moment of inertia about that place.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], masses=[nb.Mass("end", 2.0)])
    """

    at: Place
    m: float
    rotary: float = 0.0

    def __post_init__(self) -> None:
        put(self, "at", place(self.at, "The place of a Mass"))
        put(self, "m", positive(self.m, "Mass m", zero=True))
        put(self, "rotary", positive(self.rotary, "Mass rotary", zero=True))
