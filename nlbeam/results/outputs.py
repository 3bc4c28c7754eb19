"""Names for single numbers of a result."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from nlbeam import limits
from nlbeam.errors import ModelError, warn
from nlbeam.results.derived import DERIVED, IN_FIBRES
from nlbeam.results.fibres import checked_fibre, fibre_words
from nlbeam.results.reading import SPACE_FIELDS, SPACE_REACTIONS, check_field
from nlbeam.structure.checks import number, put, whole
from nlbeam.structure.places import Place, place, place_text


@dataclass(frozen=True, repr=False)
class Probe:
    """One number of a Solution: a field at a place, or a component of the reaction there, such as "fy" or "m".

    Parameters
    ----------
    field : str
        The name of a Solution's field, such as "uy", "moment" or "stress", or of a reaction's component.
    at : place
        A position, "start" or "end" on a Beam or a Rod. A node, or a member and a position, on a Frame.
    y, z : float or str, optional
        The fibre of a stress or a strain, as for `Solution.stress`. A stress needs one, and a strain is by default
        that of the axis.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    >>> round(nb.Probe("m", 0)(nb.solve(beam, "linear")), 6)
    1.0
    """

    field: str
    at: Place
    _: KW_ONLY
    y: float | str | None = None
    z: float | str | None = None

    def __post_init__(self) -> None:
        check_field(self.field, (*SPACE_FIELDS, *SPACE_REACTIONS, *DERIVED))
        put(self, "at", place(self.at, "The place of a Probe"))
        if self._fibre and self.field not in IN_FIBRES:
            raise ModelError(f"{self.field} belongs to the whole section. Leave out y and z, or probe 'stress'.")
        if self.field == "stress" and not self._fibre:
            raise ModelError(
                "A stress varies across the section, so its Probe needs a fibre. Give y='top', y='bottom' or a "
                "distance from the axis. For the largest anywhere, use lambda state: state.extreme('stress')[1]."
            )
        for axis, value in self._fibre.items():
            checked = checked_fibre(value, axis)
            put(self, axis, checked if isinstance(checked, str) else number(value, f"The {axis} of a Probe"))

    @property
    def _fibre(self) -> dict[str, float | str]:
        return {axis: value for axis, value in (("y", self.y), ("z", self.z)) if value is not None}

    @property
    def _place(self) -> str:
        return ", ".join([place_text(self.at), *fibre_words(self._fibre)])

    def __call__(self, result: Any) -> Any:
        """Its value in a Solution, or its values along a Branch."""
        if self.field in DERIVED and self.at is not None:
            return getattr(result, self.field)(self.at, **({"y": 0.0} | self._fibre if self._fibre else {}))
        return result._read(self.field, self.at, "right")

    def __str__(self) -> str:
        return f"{self.field} at {self._place}"

    def __repr__(self) -> str:
        parts = {"field": self.field, "at": self.at} | self._fibre
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in parts.items())})"


@dataclass(frozen=True)
class Critical:
    """The buckling factor of this mode, counted from 1.

    Parameters
    ----------
    mode : int, default 1

    Examples
    --------
    >>> import nlbeam as nb
    >>> def column(L):
    ...     return nb.Beam(L, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force("end", fx=-1)])
    >>> nb.sweep(column, {"L": [1, 2]}, {"P": nb.Critical()}, "linear").P.values.round(6).tolist()
    [2.467401, 0.61685]
    """

    mode: int = 1

    def __post_init__(self) -> None:
        put(self, "mode", whole(self.mode, "mode", 1, limits.MODES))


@dataclass(frozen=True)
class Frequency:
    """A circular frequency ω about each case's solution, as an output of `sweep` or `sensitivity`.

    Parameters
    ----------
    mode : int, default 1
        Counted from the lowest. The value is NaN where that motion grows.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1, mass=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-5)])
    >>> round(nb.Frequency()(nb.solve(beam, "second_order")), 6)
    6.932609
    """

    mode: int = 1

    def __post_init__(self) -> None:
        put(self, "mode", whole(self.mode, "mode", 1, limits.MODES))

    def __call__(self, result: Any) -> Any:
        """Its value about a Solution, or its values along a Branch."""
        from nlbeam.results.vibration import Vibration

        if callable(getattr(result, "frequencies", None)):
            return result.frequencies(self.mode)[:, -1]
        if not hasattr(result, "_fields") or not hasattr(result, "unstable"):
            raise ModelError("A Frequency needs the Solution of a Beam, a Rod or a Frame.")
        # Finely, so that differences of it keep their digits.
        vibration = Vibration(result._fields, result, self.mode, 1e-10)
        for caution in vibration._warnings(max(result.error, 1e-8)):
            warn(caution)
        return float(vibration.frequencies[-1])

    def __str__(self) -> str:
        return f"frequency {self.mode}"


Output: TypeAlias = Probe | Critical | Callable[[Any], Any]


def check_output(output: Any, what: str) -> Output:
    if isinstance(output, type) or not (isinstance(output, Critical) or callable(output)):
        raise ModelError(
            f"{what} is {output!r:.60}. Give Probe(field, at), Critical(), Frequency() or a function of the Solution."
        )
    return output
