"""Supports: springs, of which the rigid ones are the limit."""

from dataclasses import dataclass
from math import inf
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.structure.across import across, components, given_across, repr_with_given
from nlbeam.structure.angles import check_radians
from nlbeam.structure.checks import number, positive, put
from nlbeam.structure.laws import Law
from nlbeam.structure.places import Place, place


@dataclass(frozen=True)
class Support:
    """Springs along the axes and against rotation.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).
    kx, ky, kr : float or Law, optional
        The stiffnesses. Zero leaves that direction free, and `inf` is rigid.
    angle : float, optional
        Turns the support's axes counter-clockwise, in radians.
    kz, krx, kry : float or Law, optional
        In space, the stiffnesses along z, and against rotation about x and y. `kr` is about z.
    kw : float, optional
        In space, the stiffness against warping: the bimoment for a unit rate of twist.
    orientation : rotation vector or Rotation, optional
        In space, turns the support's axes in any direction, in place of `angle`.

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
    kz: float | Law = across(0.0)
    krx: float | Law = across(0.0)
    kry: float | Law = across(0.0)
    kw: float = across(0.0)
    orientation: tuple[float, float, float] | None = across(None)

    __repr__ = repr_with_given

    def __post_init__(self) -> None:
        put(self, "at", place(self.at, "The place of a Support"))
        put(self, "angle", number(self.angle, "Support angle"))
        for key in ("kx", "ky", "kr", *given_across(self)):
            if key == "orientation":
                self._orient(self.orientation)
            elif key == "kw" or not isinstance(getattr(self, key), Law):
                put(self, key, positive(getattr(self, key), f"Support {key}", infinite=True, zero=True))
        check_radians(self.angle, "The angle of a support", self.at)

    def _orient(self, orientation: Any) -> None:
        if self.angle:
            raise ModelError("A support has both an angle and an orientation. Put the whole turn in the orientation.")
        vector = orientation.as_rotvec() if hasattr(orientation, "as_rotvec") else orientation
        put(self, "orientation", components(vector, "The orientation of a support", "xyz"))
        for angle in self.orientation or ():
            check_radians(angle, "The orientation of a support", self.at)


class _Rigid(Support):
    kz = inf

    def _hold(self, at: Place, kx: float, kr: float, angle: float = 0.0) -> None:
        self.__dict__.update(at=place(at, "The place of a support"), kx=kx, ky=inf, kr=kr, angle=angle)

    def __repr__(self) -> str:
        turn = "".join(f", {key}={getattr(self, key)!r}" for key in ("angle", "orientation") if getattr(self, key))
        return f"{type(self).__name__}({self.at!r}{turn})"


class Pin(_Rigid):
    """A support that is rigid in x, y and z, and turns freely.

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
    """A support that is rigid in its own y and z, and slides along its own x.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).
    angle : float, optional
        Turns the support's axes counter-clockwise, in radians.
    orientation : rotation vector or Rotation, optional
        In space, turns them in any direction, in place of `angle`.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), nb.Roller(1)], [nb.Distributed(qy=-8)])
    >>> round(nb.solve(beam, "linear").reaction(1).fy, 6)
    3.0
    """

    def __init__(self, at: Place, angle: float = 0.0, *, orientation: Any = None) -> None:
        self._hold(at, 0.0, 0.0, number(angle, "Roller angle"))
        check_radians(self.angle, "The angle of a support", self.at)
        if orientation is not None:
            self._orient(orientation)


class Fork(_Rigid):
    """A support that holds a member sideways and against twist. The member may slide through it, bend and warp.

    Parameters
    ----------
    at : place
        On a Rod, a distance, "start" or "end". On a Frame in space, a node's name or (member, position).
        The fork's own x lies along the member there.

    Examples
    --------
    >>> import nlbeam as nb
    >>> nb.Rod(1, nb.Section(40, EIy=1, GJ=1), [nb.Pin(0), nb.Fork(1)]).supports
    (Pin(0.0), Fork(1.0))
    """

    krx = inf

    def __init__(self, at: Place) -> None:
        self._hold(at, 0.0, 0.0)


class Clamp(_Rigid):
    """A support that holds every displacement and rotation, and in space the warping too.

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

    krx = kry = kw = inf

    def __init__(self, at: Place) -> None:
        self._hold(at, inf, inf)
