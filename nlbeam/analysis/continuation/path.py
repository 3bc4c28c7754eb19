"""A path followed leg by leg, until one of its ends is met."""

from dataclasses import dataclass, field

import numpy as np

from nlbeam.analysis.continuation.edge import Edge, EdgeWatch
from nlbeam.analysis.continuation.leg import Leg, Mark, Point
from nlbeam.analysis.continuation.until import Until
from nlbeam.analysis.continuation.walker import Stalled, Walker
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError
from nlbeam.models.curvature import GraphModel
from nlbeam.progress import progress
from nlbeam.solvers.joints import STATE_KINDS
from nlbeam.solvers.remesh import ALLOWED
from nlbeam.solvers.system import System

# A target is given up when the load has grown so many times since the path last came closer to it. That is soon
# for a load, or for a probe that does not move at all. It is also given up after so many steps without progress.
HOPELESS, SOON_HOPELESS, FRUITLESS_STEPS = 300, 30, 500
# So many short steps in a row, most of them kept from the tolerance by round-off, are a stall.
CRAWLING_STEPS, SHORT_STEP = 16, 0.02
# States this close, in the scale of each kind, are the same.
SAME_STATE = 1e-5


@dataclass(eq=False)
class Path:
    """`ending` is one of "until", "fold", "edge", "loop", "max_points", "hopeless", "stalled" or "interrupted"."""

    start: Point
    legs: list[Leg] = field(default_factory=list)
    ending: str = ""
    detail: str = ""
    edge: Edge | None = None

    @property
    def last(self) -> Point:
        return self.legs[-1].points[max(self.legs[-1].points)] if self.legs else self.start

    def points(self) -> list[Point]:
        return [self.start, *(leg.points[sigma] for leg in self.legs for sigma in sorted(leg.points))]

    def marks(self) -> list[tuple[Leg, Mark]]:
        return [(leg, mark) for leg in self.legs for mark in leg.marks]

    def join(self, other: "Path") -> None:
        """Carry on with a path that starts where this one ends, but on other unknowns."""
        if other.legs:
            self.legs += other.legs
        elif self.legs:
            self.legs[-1].points[max(self.legs[-1].points)] = other.start
        self.ending, self.detail, self.edge = other.ending, other.detail, other.edge

    def cut(self, sigma: float, ending: str, *, load: float | None = None) -> None:
        """End the path at this σ of its last leg."""
        leg, self.ending = self.legs[-1], ending
        end = (
            leg.points[sigma]
            if sigma in leg.points and load in (None, leg.points[sigma].z[-1])
            else leg.point(sigma, load=load)
        )
        leg.marks = [mark for mark in leg.marks if mark.sigma <= sigma]
        leg.points = {at: point for at, point in leg.points.items() if at < sigma} | {sigma: end}


def fingerprint(system: System, z: Array) -> Array:
    """The state at the start of each segment, which is the same on every mesh."""
    return system.batches(z[None])[0].start[0, system.mesh.first[:-1]]


def same_state(first: Point, second: Point, load_scale: float) -> bool:
    """Whole turns of a section do not count."""
    if abs(first.z[-1] - second.z[-1]) > SAME_STATE * load_scale:
        return False
    a, b = fingerprint(first.system, first.z), fingerprint(second.system, second.z)
    if a.shape != b.shape:
        return False
    difference = a - b
    difference[:, 2] = np.angle(np.exp(1j * difference[:, 2]))
    return bool(
        (np.abs(difference) <= SAME_STATE * first.system.scales(first.z[None], 0.1)[0, STATE_KINDS] + 1e-9).all()
    )


class Follower:
    def __init__(
        self, walker: Walker, start: Point, until: Until, max_points: int, *, stop_at_fold: bool = False
    ) -> None:
        self.walker, self.until, self.max_points, self.stop_at_fold = walker, until, max_points, stop_at_fold
        self.path, self.count = Path(start), 1
        model = walker.system.model
        self.watch = EdgeWatch(model, walker.tol) if isinstance(model, GraphModel) else None
        self.first_gap = float(until.gap(start.system, start.z[None])[0])
        # The most progress made toward the target, and the load by then.
        self.best, self.load_at_best, self.steps_at_best = 0.0, abs(until.load or 0.0), 0

    def run(self) -> Path:
        path = self.path
        if self.first_gap == 0:
            path.ending = "until"
        with progress("Following the path") as report:
            try:
                while not path.ending:
                    self._take(self.walker.step(self.until.load))
                    report(self.count, f"{path.start.system.parameter} {path.last.z[-1]:.6g}")
            except (Stalled, ConvergenceError) as error:
                self._stall(str(error))
            except KeyboardInterrupt:
                path.ending = "interrupted"
        return path

    def _stall(self, why: str) -> None:
        path = self.path
        path.edge = self.watch.best_estimate(path.legs[-1]) if self.watch and path.legs else None
        path.ending, path.detail = "edge" if path.edge else "stalled", why

    def _take(self, leg: Leg) -> None:
        path = self.path
        for mark in leg.marks:
            point = leg.points[mark.sigma] = leg.point(mark.sigma)
            if point.unstable is not None:
                point.unstable = min(point.unstable, leg.stretch_at(np.nextafter(mark.sigma, 2)).unstable or 0)
        path.legs.append(leg)
        endings = [(sigma, "until") for sigma in self._arrival(leg)] + [(sigma, "loop") for sigma in self._returns(leg)]
        endings += [(mark.sigma, "fold") for mark in leg.marks if mark.reverses and self.stop_at_fold]
        if self.watch and (edge := self.watch.check(leg, self.until.load)):
            endings.append((edge.sigma, "edge"))
        if (room := self.max_points - self.count) <= len(leg.points):
            endings.append((sorted(leg.points)[room - 1], "max_points"))
        self.count += len(leg.points)
        if endings:
            sigma, ending = min(endings, key=lambda item: item[0])
            path.cut(sigma, ending, load=self.until.load if ending == "until" else None)
            path.edge = edge if ending == "edge" else None
            if ending == "loop":
                leg.marks = [mark for mark in leg.marks if mark.sigma < sigma]
        elif self._is_hopeless(leg):
            path.ending = "hopeless"
        elif len(path.legs) > CRAWLING_STEPS and _crawl(path.legs[-CRAWLING_STEPS:]):
            raise Stalled("the structure is so close to neutral equilibrium that round-off hides the way")

    def _arrival(self, leg: Leg) -> list[float]:
        if self.until.load is not None and not leg.marks:
            before, after = leg.ends[:2, -1] - self.until.load
            if after == 0 or before * after > 0:
                return [1.0] if after == 0 else []
        return leg.zeros(self.until.gap, first=True)

    def _returns(self, leg: Leg) -> list[float]:
        """Where the path is back at its start."""
        path, first = self.path, self.path.legs[0]
        if first.from_bifurcation:
            candidates = [mark.sigma for mark in leg.marks if mark.kind == "bifurcation"]
        else:
            before, after = (leg.ends[:2, -1] - path.start.z[-1]) * np.sign(first.ends[2, -1])
            passes = leg is not first and (before < 0 <= after or any(mark.reverses for mark in leg.marks))
            candidates = leg.zeros(Until(float(path.start.z[-1])).gap) if passes else []
        return [sigma for sigma in candidates if same_state(leg.point(sigma), path.start, leg.scale[-1])]

    def _is_hopeless(self, leg: Leg) -> bool:
        load, steps, growth = abs(float(leg.ends[1, -1])), len(self.path.legs), SOON_HOPELESS
        # The first legs show at what load the structure starts to respond.
        if steps <= 2 or (self.until.probe is None and any(mark.reverses for mark in leg.marks)):
            self.load_at_best = max(self.load_at_best, leg.scale[-1])
        if self.until.probe is None:
            return load > growth * self.load_at_best
        # While the load stays small the path cannot be running away, so its progress is seldom read.
        if load > 3 * self.load_at_best or steps % 10 == 0:
            gained = 1 - float(self.until.gap(leg.system, leg.ends[1:2])[0]) / self.first_gap
            if gained > max(1.01 * self.best, 1e-9):
                self.best, self.load_at_best, self.steps_at_best = gained, leg.scale[-1], steps
            growth = HOPELESS if abs(gained) > 1e-12 or self.best else growth
        return load > growth * self.load_at_best or steps - self.steps_at_best > FRUITLESS_STEPS * self.walker.caution


def _crawl(legs: list[Leg]) -> bool:
    inexact = sum(leg.error > ALLOWED * leg.tol for leg in legs)
    return 2 * inexact > len(legs) and all(leg.length < SHORT_STEP for leg in legs)
