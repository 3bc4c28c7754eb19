"""Forces, couples, temperatures and settlements."""

from collections import Counter
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.structure.angles import check_radians
from nlbeam.structure.checks import flag, listed, name, number, put
from nlbeam.structure.laws import Dependent
from nlbeam.structure.places import Place, Position, place, position
from nlbeam.structure.profiles import Profile, positive_profile, profile
from nlbeam.user_code import plain


@dataclass(frozen=True)
class Load:
    """The load factor scales every load, except the `constant` ones, which are applied first."""

    constant: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        put(self, "constant", flag(self.constant, "constant"))


@dataclass(frozen=True)
class PointLoad(Load):
    """A load that acts at one place."""

    at: Place

    def _check(self, *components: str) -> None:
        Load.__post_init__(self)
        kind = type(self).__name__
        put(self, "at", place(self.at, f"The place of a {kind}"))
        for key in components:
            if not isinstance(getattr(self, key), Dependent) or isinstance(self, Settlement):
                put(self, key, number(getattr(self, key), f"{kind} {key}"))


@dataclass(frozen=True)
class Force(PointLoad):
    """A point force in global axes.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).
    fx, fy : float or Dependent, optional
        The components to the right and up.
    follower : bool, optional
        Whether it turns with the section.
    constant : bool, optional
        Whether it is applied first and then held, and not scaled by the load factor.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force("end", fy=-3)])
    >>> round(nb.solve(beam, "linear").uy(1), 6)
    -1.0
    """

    fx: float | Dependent = 0.0
    fy: float | Dependent = 0.0
    follower: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self._check("fx", "fy")
        put(self, "follower", flag(self.follower, "follower"))


@dataclass(frozen=True)
class Moment(PointLoad):
    """A point couple, positive counter-clockwise.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).
    m : float or Dependent
        The couple.
    constant : bool, optional
        Whether it is applied first and then held, and not scaled by the load factor.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Moment("end", 2)])
    >>> round(nb.solve(beam, "linear").rotation(1), 6)
    2.0
    """

    m: float | Dependent

    def __post_init__(self) -> None:
        self._check("m")


@dataclass(frozen=True)
class Settlement(PointLoad):
    """A movement of the support at `at`, in that support's axes.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).
    ux, uy, rotation : float, optional
        The movement, with the rotation in radians. Under a spring, it moves the spring's far end.
    constant : bool, optional
        Whether it is applied first and then held, and not scaled by the load factor.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), nb.Clamp(1)], [nb.Settlement(1, uy=-0.01)])
    >>> round(nb.solve(beam, "linear").moment(0), 6)
    -0.06
    """

    ux: float = 0.0
    uy: float = 0.0
    rotation: float = 0.0

    def __post_init__(self) -> None:
        self._check("ux", "uy", "rotation")
        check_radians(self.rotation, "The rotation of a Settlement", self.at)


@dataclass(frozen=True)
class Distributed(Load):
    """Forces and couples per unloaded length.

    Parameters
    ----------
    qx, qy, m : profile or Dependent, optional
        The forces and the couple. A profile is a number, a pair (first, last), Steps, a Table or a function of
        s.
    on : str or list of str, optional
        The members of a Frame that it acts on. By default it acts on all.
    start, end : float or str, optional
        Where it begins and ends on each member. By default it covers the whole.
    local : bool, optional
        Whether the components lie along the member and across it.
    follower : bool, optional
        Whether it turns with the section.
    projected : bool, optional
        Whether `qy` is per unit of horizontal length, and `qx` per unit of vertical length.
    constant : bool, optional
        Whether it is applied first and then held, and not scaled by the load factor.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Distributed(qy=-8)])
    >>> round(nb.solve(beam, "linear").uy(1), 6)
    -1.0
    """

    qx: Profile | Dependent = 0.0
    qy: Profile | Dependent = 0.0
    m: Profile | Dependent = 0.0
    _: KW_ONLY
    on: str | tuple[str, ...] | None = None
    start: Position | None = None
    end: Position | None = None
    local: bool = False
    follower: bool = False
    projected: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        put(self, "on", _members(self.on))
        for key in ("qx", "qy", "m"):
            if not isinstance(getattr(self, key), Dependent):
                put(self, key, profile(getattr(self, key), f"Distributed {key}"))
        for key in ("start", "end"):
            if getattr(self, key) is not None:
                put(self, key, position(getattr(self, key), f"Distributed {key}"))
        for key in ("local", "follower", "projected"):
            put(self, key, flag(getattr(self, key), key))
        if self.projected and self.local:
            raise ModelError("A projected load acts along the global axes. Remove local=True or projected=True.")


@dataclass(frozen=True)
class Temperature(Load):
    """Heating of members.

    Parameters
    ----------
    alpha : profile
        The coefficient of thermal expansion.
    uniform : profile, optional
        The rise in temperature at the axis.
    difference : profile, optional
        The temperature of the −y face less that of the +y face.
    depth : profile, optional
        The distance between those faces, which a `difference` needs.
    on : str or list of str, optional
        The members of a Frame that it acts on. By default it acts on all.
    constant : bool, optional
        Whether it is applied first and then held, and not scaled by the load factor.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Temperature(1e-5, uniform=50)])
    >>> round(nb.solve(beam, "linear").ux(1), 6)
    0.0005
    """

    alpha: Profile
    uniform: Profile = 0.0
    difference: Profile = 0.0
    depth: Profile | None = None
    on: str | tuple[str, ...] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        put(self, "on", _members(self.on))
        for key in ("alpha", "uniform", "difference"):
            put(self, key, profile(getattr(self, key), f"Temperature {key}"))
        if self.depth is not None:
            put(self, "depth", positive_profile(self.depth, "Temperature depth"))
        elif self.difference != 0:
            raise ModelError("Temperature has a difference but no depth. Give the depth of the section.")


def _members(on: Any) -> str | tuple[str, ...] | None:
    if on is None:
        return None
    on = plain(on, "on")
    if isinstance(on, str | Integral):
        return name(on, "on")
    names = tuple(name(member, "A member in `on`") for member in listed(sorted(on) if type(on) is set else on, "on"))
    if len(set(names)) < len(names):
        twice = next(member for member, count in Counter(names).items() if count > 1)
        raise ModelError(f"`on` lists the member {twice!r} twice. List it once.")
    return names
