"""Supports: springs, of which the rigid ones are the limit."""

from dataclasses import dataclass
from math import inf

from nlbeam.structure.angles import check_radians
from nlbeam.structure.checks import number, positive, put
from nlbeam.structure.laws import Law
from nlbeam.structure.places import Place, place


@dataclass(frozen=True)
class Support:
    """Springs along x and y and against rotation, each a Law or a number (`inf` is rigid).

    `angle` (radians) turns the axes.
    """

    at: Place
    kx: float | Law = 0.0
    ky: float | Law = 0.0
    kr: float | Law = 0.0
    angle: float = 0.0

    def __post_init__(self) -> None:
        put(self, "at", place(self.at, "The place of a Support"))
        put(self, "angle", number(self.angle, "Support angle"))
        for key in ("kx", "ky", "kr"):
            if not isinstance(getattr(self, key), Law):
                put(self, key, positive(getattr(self, key), f"Support {key}", infinite=True, zero=True))
        check_radians(self.angle, "The angle of a support", self.at)


class _Rigid(Support):
    def _hold(self, at: Place, kx: float, kr: float, angle: float = 0.0) -> None:
        self.__dict__.update(at=place(at, "The place of a support"), kx=kx, ky=inf, kr=kr, angle=angle)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.at!r}{f', angle={self.angle!r}' if self.angle else ''})"


class Pin(_Rigid):
    """Rigid in x and y."""

    def __init__(self, at: Place) -> None:
        self._hold(at, inf, 0.0)


class Roller(_Rigid):
    """Rigid in y. It slides along its own x axis, which `angle` (radians) turns."""

    def __init__(self, at: Place, angle: float = 0.0) -> None:
        self._hold(at, 0.0, 0.0, number(angle, "Roller angle"))
        check_radians(self.angle, "The angle of a support", self.at)


class Clamp(_Rigid):
    """Rigid in x, y and rotation."""

    def __init__(self, at: Place) -> None:
        self._hold(at, inf, inf)
