"""The unloaded shape of a structure in space."""

from collections.abc import Mapping

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.structure.geometry import Geometry
from nlbeam.structure.loads import Force
from nlbeam.structure.members import Bar
from nlbeam.structure.places import Place
from nlbeam.structure.space_axes import UPRIGHT, SpaceAxis, axes_along, rotation_matrices
from nlbeam.structure.supports import Fork, Support


class SpaceGeometry(Geometry):
    """Rods and frames in space in one form. A Rod is named as a Beam is."""

    __slots__ = ("perfect",)
    # The shape before an imperfection bent it. Supports keep their directions from that.
    perfect: "SpaceGeometry"
    nodes: Mapping[str, tuple[float, float, float]]  # type: ignore[assignment]
    axes: Mapping[str, SpaceAxis]  # type: ignore[assignment]
    in_space = True

    def point(self, at: Place) -> Array:
        spot = self.locate(at, "A place")
        return np.array(self.nodes[spot.node]) if spot.node else self.axes[str(spot.member)].points(spot.s)

    def support_axes(self, support: Support) -> Array:
        """Its own x, y and z, as columns."""
        if not isinstance(support, Fork):
            return rotation_matrices(np.array(support.orientation or (0.0, 0.0, support.angle)))
        tangents = [axes[:, 0] for axes in getattr(self, "perfect", self)._section_axes(support.at, "A Fork")]
        if np.abs(np.cross(tangents[0], tangents)).max() > UPRIGHT:
            raise self._unclear(support.at, "A Fork", "axis")
        # Swapping a member's ends must not turn its supports around.
        leading = tangents[0][np.abs(tangents[0]) > UPRIGHT][0]
        return axes_along(np.sign(leading) * tangents[0])

    def offset(self, force: Force) -> Array:
        """From the axis to where the force acts, in global axes."""
        if not any(force.offset):
            return np.zeros(3)
        what = "A Force with an offset"
        arms = np.array([axes[:, 1:] @ force.offset for axes in self._section_axes(force.at, what)])
        if np.abs(arms - arms[0]).max() > UPRIGHT * np.abs(arms).max():
            raise self._unclear(force.at, what, "section")
        return arms[0]

    def _section_axes(self, at: Place, what: str) -> list[Array]:
        """Of the member that `at` names, or of all that meet at its node."""
        spot = self.locate(at, what)
        if spot.member:
            places = [(spot.member, spot.s)]
        else:
            places = [(name, 0.0) for name, member in self.members.items() if member.start == spot.node]
            places += [(name, self.axes[name].length) for name, each in self.members.items() if each.end == spot.node]
        found = [self.axes[name].axes(s) for name, s in places if not isinstance(self.members[name], Bar)]
        if not found:
            raise ModelError(f"{what} is at {at!r}, where there are only bars, which have no section. Use a Member.")
        return found

    @staticmethod
    def _unclear(at: Place, what: str, part: str) -> ModelError:
        return ModelError(
            f"{what} is at the node {at!r}, where members of different directions meet. "
            f"Name the member whose {part} is meant, as in (member, 'start') or (member, 'end')."
        )
