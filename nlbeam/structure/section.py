"""A cross-section, given by its stiffnesses, by its constants or by its shape."""

from dataclasses import KW_ONLY, dataclass
from math import inf
from typing import Any, ClassVar

from nlbeam.errors import ModelError
from nlbeam.structure.across import across, across_names, differs
from nlbeam.structure.checks import put
from nlbeam.structure.laws import Law
from nlbeam.structure.profiles import Profile, positive_profile, stiffness
from nlbeam.structure.shapes import polar_inertia, product, shape_constants

CONSTANTS = ("E", "I", "A", "G", "As", "depth", "density", "Iy", "J", "Az", "Iw", "width")
# What the solver reads, with the value that stands for "not given".
_UNSET = {"EI": None, "EA": inf, "GAs": inf, "mass": 0.0, "rotary": 0.0, "damping": 0.0, "retardation": 0.0}
_UNSET |= {"EIy": None, "GJ": None, "GAz": inf, "EIw": 0.0, "rotary_x": 0.0, "rotary_y": 0.0}
# What only damped motions read.
VISCOUS = ("damping", "retardation")


@dataclass(frozen=True, repr=False)
class Section:
    """A cross-section: either `EI` and the other stiffnesses, or `E`, `I` and the other constants.

    Every value is a number or a profile. Only the second way gives stresses. `rectangle`, `circle`, `tube` and
    `i_beam` work the constants out from a shape.

    Parameters
    ----------
    EI, EA : profile or Law
        The bending and the axial stiffness. By default the axis is inextensible.
    GAs : profile, optional
        The shear stiffness, which is GA over the shear factor. By default the section is rigid in shear.
    mass, rotary : profile, optional
        The mass and the rotary inertia per unloaded length.
    damping : profile, optional
        A viscous force per unloaded length and per velocity, as from a fluid at rest.
    retardation : profile, optional
        Kelvin and Voigt's time τ. Each stiffness acts on its strain plus τ times the strain's rate.
    E, I : profile
        Young's modulus and the second moment of area, in place of `EI`.
    A : profile, optional
        The area. Without it the axis is inextensible.
    G, As : profile, optional
        The shear modulus and the shear area. Without `G` the section is rigid in shear.
    depth : profile, optional
        The distance between the top and the bottom face, which lie equally far from the axis.
    density : profile, optional
        The mass per volume. It gives `mass`, and also `rotary` if `G` and `As` are given.
        In space it gives `rotary_x` too, and `rotary_y` if `G` and `Az` are given.
    EIy, GJ : profile or Law
        In space, the bending stiffness about the section's y, and the torsional stiffness. `EI` is about its z.
    GAz, EIw : profile, optional
        In space, the shear stiffness along the section's z, and the warping rigidity.
    rotary_x, rotary_y : profile, optional
        In space, the rotary inertias about the axis and about the section's y. `rotary` is about its z.
    Iy, J, Az, Iw : profile, optional
        With `E` and `G`, the constants that give `EIy`, `GJ`, `GAz` and `EIw`.
    width : profile, optional
        The distance between the faces at +z and −z.

    Examples
    --------
    >>> import nlbeam as nb
    >>> nb.Section(E=200, I=3, A=10).EI
    600.0
    """

    EI: Profile | Law = None  # type: ignore[assignment]
    EA: Profile | Law = inf
    GAs: Profile = inf
    _: KW_ONLY
    mass: Profile = 0.0
    rotary: Profile = 0.0
    damping: Profile = 0.0
    retardation: Profile = 0.0
    E: Profile | None = None
    I: Profile | None = None
    A: Profile | None = None
    G: Profile | None = None
    As: Profile | None = None
    depth: Profile | None = None
    density: Profile | None = None
    EIy: Profile | Law = across(None)
    GJ: Profile | Law = across(None)
    GAz: Profile = across(inf)
    EIw: Profile = across(0.0)
    rotary_x: Profile = across(0.0)
    rotary_y: Profile = across(0.0)
    Iy: Profile | None = across(None)
    J: Profile | None = across(None)
    Az: Profile | None = across(None)
    Iw: Profile | None = across(None)
    width: Profile | None = across(None)
    # The name and the arguments of the shape that made it, for printing and for files.
    _shape: ClassVar[tuple[str, dict[str, Any]] | None] = None

    def __post_init__(self) -> None:
        if self.EI is None or not (
            self.E is self.I is self.A is self.G is self.As is self.depth is self.density is None
            and self.Iy is self.J is self.Az is self.Iw is self.width is None
        ):
            self._from_constants()
        put(self, "EI", stiffness(self.EI, "Section EI"))
        put(self, "EA", stiffness(self.EA, "Section EA", infinite=True))
        put(self, "GAs", positive_profile(self.GAs, "Section GAs", infinite=True))
        for field in "EIy", "GJ":
            if (value := getattr(self, field)) is not None:
                put(self, field, stiffness(value, f"Section {field}"))
        if self.GAz is not inf:
            put(self, "GAz", positive_profile(self.GAz, "Section GAz", infinite=True))
        for field in "EIw", "rotary_x", "rotary_y", "mass", "rotary", *VISCOUS:
            if type(value := getattr(self, field)) is not float or value:
                put(self, field, positive_profile(value, f"Section {field}", zero=True))

    def _from_constants(self) -> None:
        given = [key for key in CONSTANTS if getattr(self, key) is not None]
        if self.E is None or self.I is None:
            found = f"{' and '.join(given)}, but not both E and I" if given else "no EI"
            raise ModelError(f"Section has {found}. Give either EI, EA and GAs, or E and I with the other constants.")
        for key in given:
            put(self, key, positive_profile(getattr(self, key), f"Section {key}", zero=key in ("density", "Iw")))
        if self.G is not None and self.As is None and self.J is None:
            raise ModelError("Section has G but no As. Give the shear area, such as 5/6 of A for a rectangle.")
        if self.density is not None and self.A is None:
            raise ModelError("Section has a density but no A. Give the area, or give mass in place of density.")
        products = self._products()
        for key, unset in _UNSET.items():
            value = getattr(self, key)
            if value is None or (isinstance(value, float | int) and value == unset):
                put(self, key, products.get(key, unset))
            # What acts across the plane is idle within it, and is checked once the section is used in space.
            elif key not in across_names(Section):
                self._check_product(key, products)

    def _check_product(self, key: str, products: dict[str, Profile]) -> None:
        """`dataclasses.replace` hands the products back, so one that agrees is no conflict."""
        value = getattr(self, key)
        agrees = type(value) is type(products.get(key)) and value == products[key]
        if not agrees and (key in products or key in ("EA", "GAs")):
            given = ", ".join(name for name in CONSTANTS if getattr(self, name) is not None)
            raise ModelError(f"Section has {key} besides the constants {given}. Leave {key} out.")

    def _products(self) -> dict[str, Profile]:
        """The stiffnesses and inertias that follow from the constants."""
        pairs = {"EI": ("E", "I"), "EA": ("E", "A"), "GAs": ("G", "As"), "mass": ("density", "A")}
        pairs |= {"EIy": ("E", "Iy"), "GJ": ("G", "J"), "GAz": ("G", "Az"), "EIw": ("E", "Iw")}
        # Shear and rotary inertia are corrections of one order, so they come together, as in Timoshenko's beam.
        if self.G is not None and self.As is not None:
            pairs["rotary"] = "density", "I"
        if self.G is not None and self.Az is not None:
            pairs["rotary_y"] = "density", "Iy"
        products = {}
        for key, names in pairs.items():
            if getattr(self, names[0]) is not None and getattr(self, names[1]) is not None:
                products[key] = product(**{name: getattr(self, name) for name in names})
        if self.density is not None and self.I is not None and self.Iy is not None:
            products["rotary_x"] = polar_inertia(self.density, self.I, self.Iy)
        return products

    def _check_in_space(self, what: str) -> None:
        if self.E is not None and not self._shape:
            products = self._products()
            for key in products.keys() & across_names(Section):
                self._check_product(key, products)
        missing = [key for key in ("EIy", "GJ") if getattr(self, key) is None]
        if not missing:
            return
        if self._shape:
            remedy = f"Give Section.{self._shape[0]} the shear modulus G"
        elif self.E is not None:
            remedy = f"Give {' and '.join('Iy' if key == 'EIy' else 'G with J' for key in missing)}"
        else:
            remedy = "Write Section(EI, EIy=..., GJ=...)"
        raise ModelError(f"{what} has no {' and no '.join(missing)}, which a structure in space needs. {remedy}.")

    def _arguments(self) -> dict[str, Any]:
        """The fewest that make this section again: those of its shape, if it has one."""
        if self._shape:
            return self._shape[1]
        made = {} if self.E is None else self._products()
        values = {key: getattr(self, key) for key in (*CONSTANTS, *_UNSET) if key not in made}
        return {key: value for key, value in values.items() if differs(value, _UNSET.get(key))}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={value!r}" for key, value in self._arguments().items())
        return f"Section{f'.{self._shape[0]}' if self._shape else ''}({arguments})"

    @classmethod
    def _shaped(cls, shape: str, sizes: dict[str, Profile], **material: Any) -> "Section":
        sizes = {key: positive_profile(size, f"The {key} of Section.{shape}") for key, size in sizes.items()}
        constants: dict[str, Any] = shape_constants(shape, **sizes)
        if material["G"] is None:
            del constants["As"], constants["Az"]
        constants["depth"] = sizes.get("height", sizes.get("diameter"))
        constants["width"] = sizes.get("width", sizes.get("diameter"))
        section = cls(**material, **constants)
        arguments = {"E": section.E, **sizes, "G": section.G, "density": section.density}
        arguments |= {key: value for key in VISCOUS if callable(value := getattr(section, key)) or value}
        put(section, "_shape", (shape, {key: value for key, value in arguments.items() if value is not None}))
        return section

    @classmethod
    def rectangle(
        cls,
        E: Profile,
        width: Profile,
        height: Profile,
        *,
        G: Profile | None = None,
        density: Profile | None = None,
        damping: Profile = 0.0,
        retardation: Profile = 0.0,
    ) -> "Section":
        """A solid rectangle.

        Parameters
        ----------
        E : profile
            Young's modulus.
        width, height : profile
            The sizes along the section's z and y, so across the plane of `EI` and within it.
        G, density, damping, retardation : profile, optional
            As for `Section`. The shear area is 5/6 of the area, and the torsion constant is Saint-Venant's exact one.

        Examples
        --------
        >>> import nlbeam as nb
        >>> nb.Section.rectangle(1000, width=3, height=2).EI
        2000.0
        """
        sizes = {"width": width, "height": height}
        return cls._shaped("rectangle", sizes, E=E, G=G, density=density, damping=damping, retardation=retardation)

    @classmethod
    def circle(
        cls,
        E: Profile,
        diameter: Profile,
        *,
        G: Profile | None = None,
        density: Profile | None = None,
        damping: Profile = 0.0,
        retardation: Profile = 0.0,
    ) -> "Section":
        """A solid round bar.

        Parameters
        ----------
        E, diameter : profile
            Young's modulus and the diameter.
        G, density, damping, retardation : profile, optional
            As for `Section`. The shear area is 6/7 of the area.

        Examples
        --------
        >>> import nlbeam as nb
        >>> round(nb.Section.circle(1, diameter=2).A, 6)
        3.141593
        """
        sizes = {"diameter": diameter}
        return cls._shaped("circle", sizes, E=E, G=G, density=density, damping=damping, retardation=retardation)

    @classmethod
    def tube(
        cls,
        E: Profile,
        diameter: Profile,
        thickness: Profile,
        *,
        G: Profile | None = None,
        density: Profile | None = None,
        damping: Profile = 0.0,
        retardation: Profile = 0.0,
    ) -> "Section":
        """A round tube.

        Parameters
        ----------
        E : profile
            Young's modulus.
        diameter, thickness : profile
            The outer diameter and the thickness of the wall.
        G, density, damping, retardation : profile, optional
            As for `Section`. The shear area runs from 1/2 of the area for a thin wall to 6/7 for a solid bar.

        Examples
        --------
        >>> import nlbeam as nb
        >>> round(nb.Section.tube(1, diameter=4, thickness=1).A, 6)
        9.424778
        """
        sizes = {"diameter": diameter, "thickness": thickness}
        return cls._shaped("tube", sizes, E=E, G=G, density=density, damping=damping, retardation=retardation)

    @classmethod
    def i_beam(
        cls,
        E: Profile,
        width: Profile,
        height: Profile,
        flange: Profile,
        web: Profile,
        *,
        G: Profile | None = None,
        density: Profile | None = None,
        damping: Profile = 0.0,
        retardation: Profile = 0.0,
    ) -> "Section":
        """An I with equal flanges and no fillets, bent in the plane of its web.

        Parameters
        ----------
        E : profile
            Young's modulus.
        width, height : profile
            The overall sizes.
        flange, web : profile
            The thicknesses of one flange and of the web.
        G, density, damping, retardation : profile, optional
            As for `Section`. The shear area is the web's thickness times the overall height, and along z it is 5/6
            of the flanges' area. The constants of torsion and warping are those of thin walls.

        Examples
        --------
        >>> import nlbeam as nb
        >>> nb.Section.i_beam(210e3, width=100, height=200, flange=10, web=5).A
        2900.0
        """
        sizes = {"width": width, "height": height, "flange": flange, "web": web}
        return cls._shaped("i_beam", sizes, E=E, G=G, density=density, damping=damping, retardation=retardation)
