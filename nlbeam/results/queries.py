"""What one state, or each state along a path, is asked for."""

from typing import Any

from nlbeam.errors import ModelError
from nlbeam.results.derived import read_derived
from nlbeam.results.energy import stored_energy
from nlbeam.results.space_queries import SpaceQueries


class FieldQueries(SpaceQueries):
    """A path answers each query with an array, whose first axis runs along it."""

    _is_mode = False

    def ux(self, at: Any, *, side: str = "right") -> Any:
        """The displacement along global x.

        Parameters
        ----------
        at : place
            Its s may be an array.
        side : {"right", "left"}, optional
            Where the value jumps, "left" asks for the one just before the place.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section.rectangle(12, 1, 1), [nb.Clamp(0)], [nb.Force(1, fx=6, fy=-3)])
        >>> round(nb.solve(beam, "linear").ux(1), 6)
        0.5
        """
        return self._read("ux", at, side)

    def uy(self, at: Any, *, side: str = "right") -> Any:
        """The displacement along global y.

        Parameters
        ----------
        at : place
            Its s may be an array.
        side : {"right", "left"}, optional
            Where the value jumps, "left" asks for the one just before the place.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section.rectangle(12, 1, 1), [nb.Clamp(0)], [nb.Force(1, fx=6, fy=-3)])
        >>> round(nb.solve(beam, "linear").uy(1), 6)
        -1.0
        """
        return self._read("uy", at, side)

    def rotation(self, at: Any, *, side: str = "right") -> Any:
        """The section's rotation in radians, counter-clockwise. In space, it is the z of its rotation vector.

        Parameters
        ----------
        at : place
            Its s may be an array.
        side : {"right", "left"}, optional
            Where the value jumps, "left" asks for the one just before the place.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section.rectangle(12, 1, 1), [nb.Clamp(0)], [nb.Force(1, fx=6, fy=-3)])
        >>> round(nb.solve(beam, "linear").rotation(1), 6)
        -1.5
        """
        return self._read("rotation", at, side)

    def axial(self, at: Any, *, side: str = "right") -> Any:
        """The axial force, positive in tension.

        Parameters
        ----------
        at : place
            Its s may be an array.
        side : {"right", "left"}, optional
            Where the value jumps, "left" asks for the one just before the place.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section.rectangle(12, 1, 1), [nb.Clamp(0)], [nb.Force(1, fx=6, fy=-3)])
        >>> round(nb.solve(beam, "linear").axial(0), 6)
        6.0
        """
        return self._read("axial", at, side)

    def shear(self, at: Any, *, side: str = "right") -> Any:
        """The shear force, which is dM/ds in linear theory.

        Parameters
        ----------
        at : place
            Its s may be an array.
        side : {"right", "left"}, optional
            Where the value jumps, "left" asks for the one just before the place.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section.rectangle(12, 1, 1), [nb.Clamp(0)], [nb.Force(1, fx=6, fy=-3)])
        >>> round(nb.solve(beam, "linear").shear(0), 6)
        3.0
        """
        return self._read("shear", at, side)

    def moment(self, at: Any, *, side: str = "right") -> Any:
        """The bending moment, positive when it stretches the local −y face.

        Parameters
        ----------
        at : place
            Its s may be an array.
        side : {"right", "left"}, optional
            Where the value jumps, "left" asks for the one just before the place.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section.rectangle(12, 1, 1), [nb.Clamp(0)], [nb.Force(1, fx=6, fy=-3)])
        >>> round(nb.solve(beam, "linear").moment(0), 6)
        -3.0
        """
        return self._read("moment", at, side)

    def stress(self, at: Any, y: Any, z: Any = 0.0, *, side: str = "right") -> Any:
        """The normal stress N/A − M y/I, positive in tension. The section needs `E` and `I`, or a shape.

        In space it also has the parts from `moment_y` and from the bimoment.

        Parameters
        ----------
        at : place
            Its s may be an array.
        y : float, array, "top" or "bottom"
            The distance from the axis along the local y. The top is the +y face.
        z : float, array, "front" or "back", optional
            In space, the distance along the local z. The front is the +z face.
        side : {"right", "left"}, optional
            Where the value jumps, "left" asks for the one just before the place.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section.rectangle(12, 1, 1), [nb.Clamp(0)], [nb.Force(1, fx=6, fy=-3)])
        >>> round(nb.solve(beam, "linear").stress(0, "top"), 6)
        24.0
        """
        return self._each(lambda fields: read_derived(fields, "stress", at, side, y, z))

    def curvature(self, at: Any, *, side: str = "right") -> Any:
        """The change of curvature, with the sign of a moment that would cause it. It includes the thermal part.

        Parameters
        ----------
        at : place
            Its s may be an array.
        side : {"right", "left"}, optional
            Where the value jumps, "left" asks for the one just before the place.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section.rectangle(12, 1, 1), [nb.Clamp(0)], [nb.Force(1, fx=6, fy=-3)])
        >>> round(nb.solve(beam, "linear").curvature(0), 6)
        -3.0
        """
        return self._each(lambda fields: read_derived(fields, "curvature", at, side))

    def strain(self, at: Any, y: Any = 0.0, z: Any = 0.0, *, side: str = "right") -> Any:
        """The strain of the axis or of another fibre, positive when it lengthens. It includes the thermal part.

        Parameters
        ----------
        at : place
            Its s may be an array.
        y, z : optional
            The fibre, as for `stress`.
        side : {"right", "left"}, optional
            Where the value jumps, "left" asks for the one just before the place.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section.rectangle(12, 1, 1), [nb.Clamp(0)], [nb.Force(1, fx=6, fy=-3)])
        >>> round(nb.solve(beam, "linear").strain(0), 6)
        0.5
        """
        return self._each(lambda fields: read_derived(fields, "strain", at, side, y, z))

    @property
    def energy(self) -> Any:
        """The elastic energy that the members, foundations, springs and hinges store.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-3)])
        >>> round(nb.solve(beam, "linear").energy, 6)
        1.5
        """
        if self._is_mode:
            raise ModelError("A mode has a shape but no size, so it stores no definite energy. Ask a Solution.")
        return self._each(stored_energy)

    def extreme(self, field: str) -> tuple[Any, Any]:
        """The place and the value of the field's largest magnitude. Among equals, the first along the members.

        Along a path, these are a list of places and an array of values.

        Parameters
        ----------
        field : str
            A field, "curvature", the "strain" of the axis, or "stress", which searches the whole section.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section.rectangle(12, 1, 1), [nb.Clamp(0)], [nb.Force(1, fx=-6, fy=-3)])
        >>> at, stress = nb.solve(beam, "linear").extreme("stress")
        >>> at, round(stress, 6)
        (0.0, -24.0)
        """
        return self._extreme(field)

    def _extreme(self, field: str) -> tuple[Any, Any]:
        raise NotImplementedError
