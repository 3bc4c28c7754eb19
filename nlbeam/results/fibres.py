"""The sections at some places along the members, and fibres in them."""

from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.network.network import Network
from nlbeam.results.stations import by_member, distances
from nlbeam.structure.profiles import SAME_PLACE, evaluate
from nlbeam.user_code import as_array

# Along each axis: the size of the section, and its faces as shares of that.
FACES = {"y": ("depth", {"top": 0.5, "bottom": -0.5}), "z": ("width", {"front": 0.5, "back": -0.5})}
# A fibre may lie outside its section by this factor, which is round-off.
REACH = 1 + 1e-9


def checked_fibre(value: Any, axis: str) -> Any:
    """The name of a face, or an array of distances."""
    faces = FACES[axis][1]
    if isinstance(value, str) and value in faces:
        return value
    values = as_array(value, axis)
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ModelError(
            f"{axis} is {value!r:.60}. Give {', '.join(map(repr, faces))} or a distance from the axis "
            f"along the local {axis}."
        )
    return values.astype(float)


def fibre_words(fibre: dict[str, Any]) -> list[str]:
    """Each of its y and z, as the name of a face or as a distance."""
    return [value if isinstance(value, str) else f"{axis} = {value:.6g}" for axis, value in fibre.items()]


class Fibres:
    """Where the section changes abruptly, `side` is +1 for after the place and −1 for before."""

    def __init__(self, network: Network, segment: Array, t: Array, side: Array) -> None:
        self.geometry = network.layout.geometry
        self.segment = segment
        self.t = t
        self.members = dict(by_member(network, segment))
        self._names = network.layout.member
        start, end = network.s[segment].T
        self._s = distances(network, segment, t)
        for name, own in self.members.items():
            slack = SAME_PLACE * self.geometry.axes[name].length / 4
            self._s[own] = np.clip(self._s[own] + slack * side[own], start[own] + slack, end[own] - slack)

    def constant(self, key: str) -> Array:
        """An attribute of the sections, or a size of their shapes. It is NaN where it is not given."""
        values = np.full(len(self._s), np.nan)
        for name, own in self.members.items():
            section = getattr(self.geometry.members[name], "section", None)
            value = getattr(section, key, self._shape(name)[1].get(key))
            if value is not None:
                values[own] = evaluate(value, self._s[own], 0.0, self.geometry.axes[name].length, f"Section {key}")
        return values

    def shaped(self, *shapes: str) -> Array:
        found = np.zeros(len(self._s), bool)
        for name, own in self.members.items():
            found[own] = self._shape(name)[0] in shapes
        return found

    def _shape(self, name: str) -> tuple[str, dict[str, Any]]:
        return getattr(getattr(self.geometry.members[name], "section", None), "_shape", None) or ("", {})

    def coordinates(self, y: str | Array, z: str | Array) -> tuple[Array, Array]:
        """With faces as numbers. A fibre outside its section is refused."""
        y = self.coordinate(y, "y")
        z = self.coordinate(z, "z")
        if z.any():
            rim = self.constant("depth") / 2
            outside = self.shaped("circle", "tube") & (np.hypot(y, z) > rim * REACH)
            outside |= ~self._in_flange(y) & (np.abs(z) > self.constant("web") / 2 * REACH)
            self.refuse(outside, "does not reach that y and z together. Choose a point that lies in it")
        return y, z

    def coordinate(self, value: str | Array, axis: str) -> Array:
        if not isinstance(value, str) and not value.any():
            return value
        key, faces = FACES[axis]
        size = self.constant(key)
        self.refuse(size <= 0, f"has a {key} that is not positive. Keep it above zero")
        if isinstance(value, str):
            self.refuse(np.isnan(size), f"has no {key}, so it has no {value} face. Give its {key}, or give {axis}")
            return faces[value] * size
        self.refuse(np.abs(value) > size / 2 * REACH, f"does not reach that {axis}. Count {axis} from the axis")
        return value

    def _in_flange(self, y: Array) -> Array:
        return np.abs(y) * REACH >= self.constant("depth") / 2 - self.constant("flange")

    def warping_strain(self, y: Array, z: Array) -> Array:
        """For a unit bimoment. The flanges of an I bend sideways, each as a thin plate."""
        rigidity = self.constant("EIw")
        warps = (rigidity > 0) & (y * z != 0)
        self.refuse(
            warps & ~self.shaped("i_beam"),
            "has EIw, but its warping is known only for Section.i_beam. Use that, or ask on an axis of the section",
        )
        arm = np.sign(y) * (self.constant("depth") - self.constant("flange")) / 2
        return np.divide(arm * z, rigidity, out=np.zeros(len(y)), where=warps & self._in_flange(y))

    def refuse(self, where: Array, fault: str) -> None:
        if where.any():
            raise ModelError(
                f"{self.geometry.label('The section', self._names[self.segment[where.argmax()]])} {fault}."
            )
