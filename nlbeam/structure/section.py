"""The stiffness of a cross-section."""

from dataclasses import KW_ONLY, dataclass
from math import inf

from nlbeam.structure.checks import put
from nlbeam.structure.laws import Law
from nlbeam.structure.profiles import Profile, positive_profile, stiffness


@dataclass(frozen=True)
class Section:
    """Bending, axial and shear stiffness, each a number or a profile. `GAs` is GA over the shear factor.

    `EI` and `EA` may also be a Law. `mass` and `rotary` are the mass and the rotary inertia per unloaded length.
    """

    EI: Profile | Law
    EA: Profile | Law = inf
    GAs: Profile = inf
    _: KW_ONLY
    mass: Profile = 0.0
    rotary: Profile = 0.0

    def __post_init__(self) -> None:
        put(self, "EI", stiffness(self.EI, "Section EI"))
        put(self, "EA", stiffness(self.EA, "Section EA", infinite=True))
        put(self, "GAs", positive_profile(self.GAs, "Section GAs", infinite=True))
        for field in "mass", "rotary":
            if type(value := getattr(self, field)) is not float or value:
                put(self, field, positive_profile(value, f"Section {field}", zero=True))
