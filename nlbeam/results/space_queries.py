"""What only a structure in space is asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from nlbeam.errors import ModelError
from nlbeam.mechanics.fields import Fields
from nlbeam.results.derived import read_derived
from nlbeam.results.reading import ROTATIONS, TRANSLATIONS, find
from nlbeam.results.stations import unloaded_points

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation


class SpaceQueries:
    """Each takes a place, whose s may be an array. Where the value jumps, `side="left"` asks for the one before."""

    def _each(self, query: Callable[[Fields], Any]) -> Any:
        raise NotImplementedError

    def _read(self, field: str, at: Any, side: str) -> Any:
        raise NotImplementedError

    def uz(self, at: Any, *, side: str = "right") -> Any:
        """In space, the displacement along global z. The arguments are those of `uy`."""
        return self._read("uz", at, side)

    def rx(self, at: Any, *, side: str = "right") -> Any:
        """In space, the global x of the section's rotation vector, whose z is `rotation`."""
        return self._read("rx", at, side)

    def ry(self, at: Any, *, side: str = "right") -> Any:
        """In space, the global y of the section's rotation vector, whose z is `rotation`."""
        return self._read("ry", at, side)

    def shear_z(self, at: Any, *, side: str = "right") -> Any:
        """In space, the shear force along the section's z, with the sign that `shear` has along its y."""
        return self._read("shear_z", at, side)

    def torque(self, at: Any, *, side: str = "right") -> Any:
        """In space, the moment about the section's normal, with the part that warping carries."""
        return self._read("torque", at, side)

    def moment_y(self, at: Any, *, side: str = "right") -> Any:
        """In space, the bending moment about the section's y, positive when it stretches the +z face."""
        return self._read("moment_y", at, side)

    def bimoment(self, at: Any, *, side: str = "right") -> Any:
        """In space, −EIw times the slope of the `twist_rate`. It is zero in a section without `EIw`."""
        return self._read("bimoment", at, side)

    def twist_rate(self, at: Any, *, side: str = "right") -> Any:
        """In space, the change of the twist per length, with the sign of a torque that would cause it."""
        return self._each(lambda fields: read_derived(fields, "twist_rate", at, side))

    def curvature_y(self, at: Any, *, side: str = "right") -> Any:
        """In space, the change of curvature about the section's y, with the sign of `moment_y`."""
        return self._each(lambda fields: read_derived(fields, "curvature_y", at, side))

    def position(self, at: Any) -> Any:
        """In space, the deformed (x, y, z) of the axis, along a last axis.

        Parameters
        ----------
        at : place
            Its s may be an array.

        Examples
        --------
        >>> import nlbeam as nb
        >>> rod = nb.Rod(1, nb.Section(4, EIy=1, GJ=1), [nb.Clamp(0)], [nb.Force(1, fy=3, fz=3)])
        >>> nb.solve(rod, "linear").position("end").round(6).tolist()
        [1.0, 0.25, 1.0]
        """
        moved = self._vector(TRANSLATIONS, at, "right")

        def unloaded(fields: Fields) -> Any:
            segment, t = map(np.asarray, find(fields.network.layout, "ux", at))
            return unloaded_points(fields.network, segment.ravel(), t.ravel()).reshape(*t.shape, 3)

        return self._each(unloaded) + moved

    def orientation(self, at: Any, *, side: str = "right") -> "Rotation":
        """In space, the SciPy Rotation that takes the unloaded section to the loaded one, in global axes.

        Parameters
        ----------
        at : place
            In one state, its s may be a list.
        side : {"right", "left"}, optional
            At a hinge, "left" asks for the section just before the place.

        Examples
        --------
        >>> import nlbeam as nb
        >>> rod = nb.Rod(1, nb.Section(4, EIy=1, GJ=2), [nb.Clamp(0)], [nb.Moment(1, mx=1)])
        >>> round(float(nb.solve(rod, "linear").orientation("end").magnitude()), 6)
        0.5
        """
        from scipy.spatial.transform import Rotation

        vectors = self._vector(ROTATIONS, at, side)
        if vectors.ndim > 2:
            raise ModelError("orientation gives one list of rotations. Ask one state for a list, or a path for one s.")
        return Rotation.from_rotvec(vectors)

    def _vector(self, components: tuple[str, ...], at: Any, side: str) -> Any:
        return np.stack([self._read(field, at, side) for field in components], axis=-1)


SPACE_QUERIES = tuple(name for name in vars(SpaceQueries) if not name.startswith("_"))
