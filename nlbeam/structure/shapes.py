"""The constants of a section, from its material and its sizes. Any of them may vary along the member."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.structure.profiles import Combined, Profile, Steps, breaks, evaluate


def _rectangle(width: Any, height: Any) -> dict[str, Any]:
    return {"A": width * height, "I": width * height**3 / 12, "As": width * height * 5 / 6}


def _tube(diameter: Any, thickness: Any) -> dict[str, Any]:
    if np.any(2 * thickness > diameter):
        raise ModelError("The thickness of a tube is over half its outer diameter. Make the wall thinner.")
    area, bore = pi * thickness * (diameter - thickness), (1 - 2 * thickness / diameter) ** 2
    # The shear factor of elasticity for a Poisson's ratio of zero, like the rectangle's 5/6.
    share = 6 / (7 + 20 * bore / (1 + bore) ** 2)
    return {"A": area, "I": area * diameter**2 * (1 + bore) / 16, "As": area * share}


def _circle(diameter: Any) -> dict[str, Any]:
    return _tube(diameter, diameter / 2)


def _i_beam(width: Any, height: Any, flange: Any, web: Any) -> dict[str, Any]:
    if np.any(2 * flange >= height) or np.any(web > width):
        raise ModelError(
            "The flanges of an i_beam fill its height, or its web is wider than they are. "
            "Give the overall width and height, and then the thicknesses of one flange and of the web."
        )
    clear, flanges = height - 2 * flange, 2 * width * flange
    inertia = web * clear**3 / 12 + flanges * (flange**2 / 12 + (height - flange) ** 2 / 4)
    return {"A": flanges + web * clear, "I": inertia, "As": web * height}


def _product(**factors: Any) -> dict[str, Any]:
    first, second = factors.values()
    return {"value": first * second}


RULES: dict[str, Callable[..., dict[str, Any]]] = {
    "rectangle": _rectangle,
    "circle": _circle,
    "tube": _tube,
    "i_beam": _i_beam,
    "product": _product,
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


def product(**factors: Profile) -> Profile:
    return derived("product", "value", **factors)
