"""Supports: springs, of which the rigid ones are the limit."""

from dataclasses import dataclass
from math import inf

from nlbeam.structure.angles import check_radians
from nlbeam.structure.checks import number, positive, put
from nlbeam.structure.laws import Law
from nlbeam.structure.places import Place, place


@dataclass(frozen=True)
class Support:
    """Springs along x and y and against rotation.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).
    kx, ky, kr : float or Law, optional
        The stiffnesses. Zero leaves that direction free, and `inf` is rigid.
    angle : float, optional
        Turns the support's axes counter-clockwise, in radians.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), nb.Support(1, ky=3)], [nb.Force(1, fy=-6)])
    >>> round(nb.solve(beam, "linear").uy(1), 6)
    -1.0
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
    """A support that is rigid in x and y, and turns freely.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Pin(0), nb.Pin(1)], [nb.Distributed(qy=-8)])
    >>> round(nb.solve(beam, "linear").moment(0.5), 6)
    1.0
    """

    def __init__(self, at: Place) -> None:
        self._hold(at, inf, 0.0)


class Roller(_Rigid):
    """A support that is rigid in its own y, and slides along its own x.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).
    angle : float, optional
        Turns the support's axes counter-clockwise, in radians.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), nb.Roller(1)], [nb.Distributed(qy=-8)])
    >>> round(nb.solve(beam, "linear").reaction(1).fy, 6)
    3.0
    """

    def __init__(self, at: Place, angle: float = 0.0) -> None:
        self._hold(at, 0.0, 0.0, number(angle, "Roller angle"))
        check_radians(self.angle, "The angle of a support", self.at)


class Clamp(_Rigid):
    """A support that is rigid in x, y and rotation.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-2)])
    >>> round(nb.solve(beam, "linear").reaction(0).m, 6)
    2.0
    """

    def __init__(self, at: Place) -> None:
        self._hold(at, inf, inf)
