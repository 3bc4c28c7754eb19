"""Masses at a place."""

from dataclasses import dataclass

from nlbeam.structure.across import across, repr_with_given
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
        Its moment of inertia about that place, for a turn about z.
    rotary_x, rotary_y : float, optional
        In space, those about x and y. The three axes turn with the structure.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], masses=[nb.Mass("end", 2.0)])
    """

    at: Place
    m: float
    rotary: float = 0.0
    rotary_x: float = across(0.0)
    rotary_y: float = across(0.0)

    __repr__ = repr_with_given

    def __post_init__(self) -> None:
        put(self, "at", place(self.at, "The place of a Mass"))
        for key in ("m", "rotary", "rotary_x", "rotary_y"):
            put(self, key, positive(getattr(self, key), f"Mass {key}", zero=True))
