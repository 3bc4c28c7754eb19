"""Loads split into their symmetric and antisymmetric parts."""

from cmath import exp
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from nlbeam.classical.carrying import Carry, Stretch
from nlbeam.classical.mirror import Mirror
from nlbeam.classical.work import ROUND_OFF, without_noise
from nlbeam.structure.geometry import Spot
from nlbeam.structure.loads import Distributed, Force, Load, Moment, PointLoad, Settlement, Temperature

# The components of each kind of load, and their signs in a mirror. Those of a Settlement are taken in global axes.
MIRRORED: dict[type, dict[str, int]] = {
    Force: {"fx": -1, "fy": 1},
    Moment: {"m": -1},
    Settlement: {"ux": -1, "uy": 1, "rotation": -1},
    Distributed: {"qx": -1, "qy": 1, "m": -1},
    Temperature: {"uniform": 1, "difference": 1},
}
# These are measured in a member's own axes, which turn over in a mirror unless its image runs the other way.
LOCAL = ("qx", "qy", "difference")

Spread = Distributed | Temperature


def components(load: Load) -> dict[str, Any]:
    return {key: getattr(load, key) for key in MIRRORED[type(load)]}


def mirror_signs(load: Load, flipped: bool) -> dict[str, int]:
    turned = not flipped and getattr(load, "local", True)
    return {key: -sign if turned and key in LOCAL else sign for key, sign in MIRRORED[type(load)].items()}


def load_case(mirror: Mirror, parity: int) -> list[Load]:
    """Half of each load, plus (parity 1) or minus (parity −1) half of its mirror image."""
    groups: dict[Any, list[Any]] = {}
    for load in mirror.structure.loads:
        halves = _point_halves if isinstance(load, PointLoad) else _spread_halves
        for half in halves(mirror, load, parity):
            groups.setdefault(_kind(half), []).append(half)
    loads = [_in_support_axes(mirror, _added(group)) for group in groups.values()]
    return [load for load in loads if any(value != 0 for value in components(load).values())]


def carried(load: Spread, carry: Carry, reach: Stretch, factors: dict[str, float], **place: Any) -> Spread:
    """The load with its profiles carried, and each component times its factor."""
    if isinstance(load, Temperature):
        factors = {**factors, "alpha": 1.0, **({"depth": 1.0} if load.depth else {})}
    values: dict[str, Any] = {
        key: carry.profile(getattr(load, key), reach, factor) if factor else 0.0 for key, factor in factors.items()
    }
    return replace(load, **values, **place)


def placed(load: Spread, member: str | None, stretch: Stretch, length: float) -> dict[str, Any]:
    """The keywords that put a load on this stretch."""
    if isinstance(load, Temperature):
        return {"on": member}
    return {"on": member, "start": stretch[0] or None, "end": None if stretch[1] == length else stretch[1]}


def in_global_axes(mirror: Mirror, load: Any, spot: Spot) -> Any:
    if not isinstance(load, Settlement) or spot not in mirror.supports:
        return load
    return _turned(load, mirror.supports[spot].axes)


def _in_support_axes(mirror: Mirror, load: Any) -> Any:
    if not isinstance(load, Settlement) or (springs := mirror.supports.get(mirror.spot(load.at))) is None:
        return load
    turned = _turned(replace(load, at=springs.at), -springs.axes)
    # Axes that mirror each other only to round-off must not leave a movement that the support does not hold.
    ux, uy = without_noise(np.array([turned.ux, turned.uy]), 1e-9 * np.hypot(load.ux, load.uy) * bool(springs.axes))
    return replace(turned, ux=ux, uy=uy)


def _turned(load: Settlement, angle: float) -> Settlement:
    moved = complex(load.ux, load.uy) * exp(1j * angle)
    ux, uy = without_noise(np.array([moved.real, moved.imag]), 1e-15 * abs(moved) * bool(angle))
    return replace(load, ux=ux, uy=uy)


def _point_halves(mirror: Mirror, load: Any, parity: int) -> Iterator[Load]:
    spot = mirror.spot(load.at, couple=isinstance(load, Moment))
    load = in_global_axes(mirror, load, spot)
    values = components(load)
    signs = MIRRORED[type(load)]
    yield replace(load, at=mirror.place(spot), **{key: value / 2 for key, value in values.items()})
    mirrored = {key: parity * signs[key] * value / 2 for key, value in values.items()}
    yield replace(load, at=mirror.place(mirror.image(spot)), **mirrored)


def _spread_halves(mirror: Mirror, load: Any, parity: int) -> Iterator[Load]:
    for name, start, end in mirror.geometry.loaded(load):
        image = mirror.members[name]
        length = mirror.length(name)
        signs = mirror_signs(load, image.flipped)
        own = name, Carry((0.0, length), (0.0, length)), dict.fromkeys(signs, 0.5)
        mirrored = image.member, mirror.carry(name), {key: parity * sign / 2 for key, sign in signs.items()}
        for member, whole, factors in (own, mirrored):
            if part := whole.within(start, end):
                target = mirror.snap(member, part.target[0]), mirror.snap(member, part.target[1])
                place = placed(load, None if mirror.geometry.is_beam else member, target, mirror.length(member))
                yield carried(load, Carry(part.source, target), (start, end), factors, **place)


def _kind(load: Any) -> Any:
    """Equal for loads that can be added: those that differ only in numbers or pairs."""
    values = components(load)
    profiles = *values.values(), getattr(load, "alpha", 0.0), getattr(load, "depth", None) or 0.0
    if not all(isinstance(value, float | tuple) for value in profiles):
        return object()
    return replace(load, **dict.fromkeys(values, 0.0))


def _added(loads: list[Any]) -> Any:
    if len(loads) == 1:
        return loads[0]
    values = {}
    for key in components(loads[0]):
        pairs = np.array([np.broadcast_to(getattr(load, key), 2) for load in loads])
        noise = ROUND_OFF / 100 * np.abs(pairs).max()
        first, last = without_noise(pairs.sum(axis=0), noise).tolist()
        values[key] = first if abs(first - last) <= noise else (first, last)
    return replace(loads[0], **values)
