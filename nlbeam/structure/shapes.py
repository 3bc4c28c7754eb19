"""The constants of a section, from its material and its sizes. Any of them may vary along the member."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.structure.profiles import Combined, Profile, Steps, breaks, evaluate

# The sum of 1/n⁵ over the odd n, and those n for which tanh(nπ/2) differs from 1.
_ODD_FIFTH_POWERS = 1.0045237627951396
_ODD = np.arange(1.0, 12.0, 2.0)


def _rectangle(width: Any, height: Any) -> dict[str, Any]:
    shear = width * height * 5 / 6
    in_plane = {"A": width * height, "I": width * height**3 / 12, "As": shear}
    return in_plane | {"Iy": height * width**3 / 12, "Az": shear, "J": _torsion_constant(width, height)}


def _torsion_constant(width: Any, height: Any) -> Any:
    """Saint-Venant's series for a rectangle."""
    thin = np.minimum(width, height)
    wide = np.maximum(width, height)
    series = _ODD_FIFTH_POWERS - (1 - np.tanh(np.multiply.outer(wide / thin, _ODD * (pi / 2)))) @ _ODD**-5
    return thin**3 * (wide / 3 - 64 / pi**5 * thin * series)


def _tube(diameter: Any, thickness: Any) -> dict[str, Any]:
    if np.any(2 * thickness > diameter):
        raise ModelError("The thickness of a tube is over half its outer diameter. Make the wall thinner.")
    area = pi * thickness * (diameter - thickness)
    bore = (1 - 2 * thickness / diameter) ** 2
    # The shear factor of elasticity for a Poisson's ratio of zero, like the rectangle's 5/6.
    share = 6 / (7 + 20 * bore / (1 + bore) ** 2)
    inertia = area * diameter**2 * (1 + bore) / 16
    return {"A": area, "I": inertia, "As": area * share, "Iy": inertia, "Az": area * share, "J": 2 * inertia}


def _circle(diameter: Any) -> dict[str, Any]:
    return _tube(diameter, diameter / 2)


def _i_beam(width: Any, height: Any, flange: Any, web: Any) -> dict[str, Any]:
    if np.any(2 * flange >= height) or np.any(web > width):
        raise ModelError(
            "The flanges of an i_beam fill its height, or its web is wider than they are. "
            "Give the overall width and height, and then the thicknesses of one flange and of the web."
        )
    clear = height - 2 * flange
    flanges = 2 * width * flange
    inertia = web * clear**3 / 12 + flanges * (flange**2 / 12 + (height - flange) ** 2 / 4)
    # Torsion and warping are those of thin walls, along their middle lines.
    arm = height - flange
    return {
        "A": flanges + web * clear,
        "I": inertia,
        "As": web * height,
        "Iy": (flanges * width**2 + clear * web**3) / 12,
        "Az": flanges * 5 / 6,
        "J": (flanges * flange**2 + arm * web**3) / 3,
        "Iw": flanges * (width * arm) ** 2 / 48,
    }


def _product(**factors: Any) -> dict[str, Any]:
    first, second = factors.values()
    return {"value": first * second}


def _polar(density: Any, I: Any, Iy: Any) -> dict[str, Any]:
    return {"value": density * (I + Iy)}


RULES: dict[str, Callable[..., dict[str, Any]]] = {
    "rectangle": _rectangle,
    "circle": _circle,
    "tube": _tube,
    "i_beam": _i_beam,
    "product": _product,
    "polar": _polar,
}


@dataclass(frozen=True)
class Derived(Combined):
    """One `constant` that a `rule` gives. The rule goes by its name, so that equal sections have equal digests."""

    rule: str
    constant: str

    def on(self, s: Array, start: float, end: float) -> Array:
        values = {key: evaluate(part, s, start, end, f"Section {key}") for key, part in self.parts}
        for key, value in values.items():
            if (bad := value < 0 if key == "density" else value <= 0).any():
                raise ModelError(f"Section {key} is {value[bad][0]:g} at s = {s[bad][0]:g}. Keep it positive.")
        return RULES[self.rule](**values)[self.constant]


def derived(rule: str, constant: str, **parts: Profile) -> Profile:
    """A number or Steps where the parts allow that, since those are solved exactly."""
    whole = Derived(tuple(parts.items()), rule, constant)
    if not all(isinstance(part, float | Steps) for part in parts.values()):
        return whole
    at = breaks(whole)
    with np.errstate(over="ignore"):
        levels = whole.on(np.array([-np.inf, *at]), 0.0, 1.0).tolist()
    return Steps(at, tuple(levels)) if at else levels[0]


def shape_constants(shape: str, **sizes: Profile) -> dict[str, Profile]:
    """All that a shape gives."""
    if all(isinstance(size, float) for size in sizes.values()):
        with np.errstate(over="ignore", invalid="ignore"):
            constants = RULES[shape](**{key: np.array([size]) for key, size in sizes.items()})
        return {key: value.item() for key, value in constants.items()}
    keys = "A", "I", "As", "Iy", "Az", "J", *["Iw"] * (shape == "i_beam")
    return {key: derived(shape, key, **sizes) for key in keys}


def product(**factors: Profile) -> Profile:
    first, second = factors.values()
    if isinstance(first, float) and isinstance(second, float):
        return first * second
    return derived("product", "value", **factors)


def polar_inertia(density: Profile, I: Profile, Iy: Profile) -> Profile:
    return derived("polar", "value", density=density, I=I, Iy=Iy)
