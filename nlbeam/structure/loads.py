"""Forces, couples, temperatures and settlements."""

from collections import Counter
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.structure.across import across, components, repr_with_given
from nlbeam.structure.angles import check_radians
from nlbeam.structure.checks import flag, listed, name, number, put
from nlbeam.structure.laws import Dependent
from nlbeam.structure.places import Place, Position, place, position
from nlbeam.structure.profiles import Profile, positive_profile, profile
from nlbeam.user_code import plain

ON_AXIS = (0.0, 0.0)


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
    fz : float or Dependent, optional
        In space, the component along z.
    offset : (float, float), optional
        In space, the place (y, z) in the section where it acts. That place turns with the section.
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
    fz: float | Dependent = across(0.0)
    offset: tuple[float, float] = across(ON_AXIS)

    __repr__ = repr_with_given

    def __post_init__(self) -> None:
        self._check("fx", "fy", "fz")
        _check_offset(self)
        put(self, "follower", flag(self.follower, "follower"))


@dataclass(frozen=True, init=False)
class Moment(PointLoad):
    """A point couple, positive counter-clockwise.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).
    m : float or Dependent, optional
        The couple about z.
    mx, my : float or Dependent, optional
        In space, the couples about x and y.
    follower : bool, optional
        Whether its axis turns with the section. In the plane that changes nothing.
    constant : bool, optional
        Whether it is applied first and then held, and not scaled by the load factor.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Moment("end", 2)])
    >>> round(nb.solve(beam, "linear").rotation(1), 6)
    2.0
    """

    # The field has no default, so that `m` is always printed and always counts in a sweep's fingerprint.
    m: float | Dependent
    mx: float | Dependent = across(0.0)
    my: float | Dependent = across(0.0)
    follower: bool = across(False)

    __repr__ = repr_with_given

    def __init__(
        self,
        at: Place,
        m: float | Dependent = 0.0,
        *,
        constant: bool = False,
        mx: float | Dependent = 0.0,
        my: float | Dependent = 0.0,
        follower: bool = False,
    ) -> None:
        self.__dict__.update(constant=constant, at=at, m=m, mx=mx, my=my, follower=flag(follower, "follower"))
        self._check("m", "mx", "my")


@dataclass(frozen=True)
class Settlement(PointLoad):
    """A movement of the support at `at`, in that support's axes.

    Parameters
    ----------
    at : place
        On a Beam, a distance, "start" or "end". On a Frame, a node's name or (member, position).
    ux, uy, rotation : float, optional
        The movement, with the rotation in radians. Under a spring, it moves the spring's far end.
    uz, rx, ry : float, optional
        In space, the movement along z. (`rx`, `ry`, `rotation`) is a rotation vector, of any number of turns.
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
    uz: float = across(0.0)
    rx: float = across(0.0)
    ry: float = across(0.0)

    __repr__ = repr_with_given

    def __post_init__(self) -> None:
        self._check("ux", "uy", "rotation", "uz", "rx", "ry")
        for key in ("rotation", "rx", "ry"):
            check_radians(getattr(self, key), f"The {key} of a Settlement", self.at)


@dataclass(frozen=True)
class Distributed(Load):
    """Forces and couples per unloaded length.

    Parameters
    ----------
    qx, qy, m : profile or Dependent, optional
        The forces and the couple. A profile is a number, a pair (first, last), Steps, a Table or a function of
        s.
    qz, mx, my : profile or Dependent, optional
        In space, the force along z, and the couples about x and y.
    offset : (float, float), optional
        In space, the place (y, z) in the section where the forces act. That place turns with the section.
    on : str or list of str, optional
        The members of a Frame that it acts on. By default it acts on all.
    start, end : float or str, optional
        Where it begins and ends on each member. By default it covers the whole.
    local : bool, optional
        Whether the components lie along the member and across it.
    follower : bool, optional
        Whether it turns with the section.
    projected : bool, optional
        Whether `qy` is per unit of horizontal length, and `qx` per unit of vertical length. In space, each force
        is per unit of the length that is seen along its direction.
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
    qz: Profile | Dependent = across(0.0)
    mx: Profile | Dependent = across(0.0)
    my: Profile | Dependent = across(0.0)
    offset: tuple[float, float] = across(ON_AXIS)

    __repr__ = repr_with_given

    def __post_init__(self) -> None:
        super().__post_init__()
        put(self, "on", _members(self.on))
        _check_offset(self)
        for key in ("qx", "qy", "m", "qz", "mx", "my"):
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


def follows_in_plane(load: Load) -> bool:
    """Whether it changes as its section turns about z, which a couple about z does not."""
    return getattr(load, "follower", False) and not isinstance(load, Moment)


def _check_offset(load: Force | Distributed) -> None:
    if load.offset is not ON_AXIS:
        put(load, "offset", components(load.offset, f"{type(load).__name__} offset", "yz"))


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
