"""Where a path is to end, and how finely it is to be followed."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import Mark
from nlbeam.engine.system import System


@dataclass(frozen=True, eq=False)
class Target:
    """A value that the parameter is to reach, or else a quantity that `read` gives for a batch of states."""

    value: float
    read: Callable[[System, Array], Array] | None = None
    # The quantity as the user gave it.
    quantity: Any = None

    def gap(self, system: System, z: Array) -> Array:
        return (z[:, -1] if self.read is None else self.read(system, z)) - self.value


@dataclass(frozen=True, eq=False)
class Until:
    """The path ends at the first of its `targets` or `events`, or where its parameter leaves the `region`.

    An event is "fold", "bifurcation", "flutter", "jump", or "turn" for one at which the parameter turns back.
    With "unstable", a path that keeps to stable branches ends where none leads on.
    """

    targets: tuple[Target, ...] = ()
    events: frozenset[str] = frozenset()
    region: tuple[float, float] = (-inf, inf)
    # How many such events are passed first.
    skip: int = 0
    # The sign of the first change of the parameter, where no value of it is sought.
    sense: float = 1.0

    @staticmethod
    def at(value: float, *events: str) -> "Until":
        return Until((Target(value),), frozenset(events))

    @property
    def values(self) -> list[float]:
        """The targets of the parameter itself."""
        return [target.value for target in self.targets if target.read is None]

    def aim(self, here: float, direction: float) -> float | None:
        """The nearest value of the parameter ahead at which the path would end."""
        ahead = [value for value in (*self.values, *self.region) if 0 < (value - here) * direction < inf]
        return min(ahead, key=lambda value: abs(value - here), default=None)

    def ends_at(self, mark: Mark) -> bool:
        return mark.kind in self.events or (mark.reverses and "turn" in self.events)


@dataclass(frozen=True)
class Options:
    tol: float
    min_points: int = 1
    max_points: int = limits.PATH_POINTS // 50
    # How many times shorter than usual the steps are.
    caution: float = 1.0
    # Whether the path turns onto the stable branch where it loses stability at a bifurcation.
    stable: bool = False
    # Whether it jumps to a state of rest where no stable branch leads on.
    jump: bool = False
    # After so many events, only the turns of the parameter are looked for.
    located: float = inf
    # Whether flutter is looked for, where the problem may have it.
    flutter: bool = False

    def for_loading(self) -> "Options":
        """Those of a path of which only the last state is wanted."""
        return Options(self.tol, stable=self.stable, jump=self.jump)


def until_value(value: float, options: Options) -> Until:
    """The way to one value of the parameter ends early where the state snaps, unless it may jump."""
    return Until.at(value) if options.jump else Until.at(value, "turn", "unstable")
