"""Loads in space, on the shape that is drawn. A force has one head, and a couple has two along its axis."""

from collections import Counter
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from nlbeam.arrays import Array
from nlbeam.engine.functions.jax_scope import jax_scope
from nlbeam.models.rod_laws import AtInSpace, RatesInSpace
from nlbeam.plot.camera import Camera
from nlbeam.plot.canvas import Canvas, Pen, circle
from nlbeam.plot.dependent_loads import dependent_label
from nlbeam.plot.line_loads import HEAT, HEIGHT, PITCH
from nlbeam.plot.point_loads import ARROW, HEAD, Note, arrow_ends, remarks
from nlbeam.plot.pose import Pose
from nlbeam.plot.style import BLUE, GREEN, VERMILION
from nlbeam.plot.units import AS_DESCRIBED, Units
from nlbeam.structure.laws import Dependent
from nlbeam.structure.loads import Distributed, Force, Moment, Settlement, Temperature
from nlbeam.structure.places import Place
from nlbeam.structure.profiles import evaluate

# For each kind of load, the components of its vectors with one head and with two.
VECTORS = {
    Force: (("fx", "fy", "fz"), ()),
    Moment: ((), ("mx", "my", "m")),
    Settlement: (("ux", "uy", "uz"), ("rx", "ry", "rotation")),
    Distributed: (("qx", "qy", "qz"), ("mx", "my", "m")),
}
# An arrow lies alongside a member if the cosine between them is above this.
ALONGSIDE = 0.8


class SpaceLoads:
    """They are read in the `true` pose, and drawn on the one that is `shown`. `sign` is that of the load factor."""

    def __init__(self, camera: Camera, unloaded: Pose, true: Pose, shown: Pose, sign: float = 1.0) -> None:
        self.camera = camera
        self.unloaded = unloaded
        self.true = true
        self.shown = shown
        self.sign = sign
        self._stacked = Counter[Any]()

    def draw(self, canvas: Canvas, units: Units = AS_DESCRIBED) -> list[Note]:
        self._units = units
        self._stacked.clear()
        lengths = [axis.length for axis in self.shown.geometry.axes.values()]
        # Arrows shrink where members are short.
        zoom = float(np.clip(np.median(lengths) * canvas.scale / (4.5 * ARROW), 0.45, 1))
        loads = [load for load in self.shown.structure.loads if self.sign or load.constant]
        notes = []
        for heads in (1, 2):
            acting = [(load, keys) for load in loads if (keys := _components(load, heads))]
            notes += self._along(canvas, [each for each in acting if isinstance(each[0], Distributed)], heads, zoom)
            for load, keys in acting:
                if not isinstance(load, Distributed):
                    notes += self._at_place(canvas, load, keys, heads, zoom)
        return notes + [self._heat(canvas, load) for load in loads if isinstance(load, Temperature)]

    def _at_place(self, canvas: Canvas, load: Any, keys: tuple[str, ...], heads: int, zoom: float) -> list[Note]:
        pose = self.shown
        member, s = pose.ends_at(load.at)[0]
        place = np.array([s])
        vector = self._vectors(load, keys, member, place, (0.0, 0.0))[0]
        if isinstance(load, Settlement):
            spot = pose.geometry.point(load.at)
            support = min(pose.structure.supports, key=lambda one: np.linalg.norm(pose.geometry.point(one.at) - spot))
            vector = pose.geometry.support_axes(support) @ vector
        if not vector.any():
            return []
        at = canvas.page(self.camera.flat(self._points(load, member, place)[0]))
        way = self.camera.flat(vector / np.linalg.norm(vector))
        colour = GREEN if isinstance(load, Settlement) else VERMILION
        pen = Pen(colour, 1.1 * zoom, layer=6)
        side = self._free_side(canvas, load.at, at, zoom * way) * way
        key = (*at.round(), *side.round(1))
        tail, tip, far = arrow_ends(at, side, way, zoom, self._stacked[key])
        self._stacked[key] += 1
        _arrows(canvas, tail[None], tip[None], pen, HEAD * zoom, heads)
        if np.hypot(*way) * ARROW < HEAD:
            _end_on(canvas, at, vector @ self.camera.eye > 0, pen)
        return [Note(_size(load, keys, self._units), far, side if side.any() else np.ones(2), colour)]

    def _free_side(self, canvas: Canvas, place: Place, at: Array, way: Array) -> int:
        """An arrow pushes on its place (−1), unless a member or more ink lies in the way there, and then it pulls."""
        leaving = self.camera.flat(np.array(self.shown.leaving(place)))
        if len(leaving) > 2:  # an arrow among many members crosses some on either side
            return -1
        cosines = leaving @ way / np.maximum(np.hypot(*leaving.T) * np.hypot(*way), np.finfo(float).tiny)
        if (behind := cosines.min() < -ALONGSIDE) != (cosines.max() > ALONGSIDE):
            return 1 if behind else -1
        reach = np.linspace(8, ARROW, 20)[:, None] * way
        return 1 if canvas.crowding(at - reach) > 1 + canvas.crowding(at + reach) else -1

    def _along(self, canvas: Canvas, acting: list[tuple[Any, tuple[str, ...]]], heads: int, zoom: float) -> list[Note]:
        """All to one scale. A load that is too small for arrows still shows its line and its label."""
        pen = Pen(BLUE if heads == 1 else VERMILION, 0.6 * zoom**0.5, layer=6)
        rows = []
        for load, keys in acting:
            for member, start, end in self.shown.geometry.loaded(load):
                count = int(np.clip((end - start) * canvas.scale / (PITCH * heads**1.5), 2, 60))
                s = np.linspace(start, end, count + 1)
                vectors = self._vectors(load, keys, member, s, (start, end))
                rows.append((_size(load, keys, self._units), self._points(load, member, s), vectors))
        largest = max((np.linalg.norm(vectors, axis=1).max() for *_, vectors in rows), default=0.0)
        notes = {}
        for text, points, vectors in rows if largest else ():
            tips = canvas.page(self.camera.flat(points))
            tails = tips - zoom * HEIGHT * self.camera.flat(vectors / largest)
            _arrows(canvas, tails, tips, pen, 3.4 * zoom**0.5, heads)
            canvas.lines([tails] * (heads == 1), pen)
            middle = len(tails) // 2
            notes[text] = Note(text, tails[middle], tails[middle] - tips[middle], pen.colour)
        return list(notes.values())

    def _heat(self, canvas: Canvas, load: Temperature) -> Note:
        member, start, end = [*self.shown.geometry.loaded(load), (next(iter(self.shown.members)), 0.0, 0.0)][0]
        at = self.shown.along(self.shown.points, member, 0.3 * start + 0.7 * end)
        return Note("temperature" + remarks(load), canvas.page(self.camera.flat(at)), np.array([0.0, -1.0]), HEAT)

    def _points(self, load: Any, member: str, s: Array) -> Array:
        pose = self.shown
        arms = pose.along(pose.axes, member, s)[..., 1:] @ getattr(load, "offset", (0.0, 0.0))
        return pose.along(pose.points, member, s) + arms

    def _vectors(self, load: Any, keys: tuple[str, ...], member: str, s: Array, stretch: tuple[float, float]) -> Array:
        """(place, 3), in global axes."""
        vectors = np.column_stack([self._values(getattr(load, key), member, s, stretch) for key in keys])[..., None]
        if getattr(load, "local", False):
            vectors = self.unloaded.along(self.unloaded.axes, member, s) @ vectors
        if getattr(load, "follower", False):
            vectors = self.shown.along(self.shown.turns, member, s) @ vectors
        return vectors[..., 0] * (1.0 if load.constant else self.sign)

    def _values(self, component: Any, member: str, s: Array, stretch: tuple[float, float]) -> Array:
        if not isinstance(component, Dependent):
            # Just inside, since a function may be singular at an end.
            inside = s + 1e-9 * (np.mean(stretch) - s)
            return evaluate(component, inside, *stretch, "A load")
        pose = self.true
        points, axes, turns = (pose.along(values, member, s) for values in (pose.points, pose.axes, pose.turns))
        moves = points - self.unloaded.along(self.unloaded.points, member, s)
        numbers = np.column_stack([s, moves, Rotation.from_matrix(turns).as_rotvec(), points])
        still = RatesInSpace(*np.zeros(6))
        states: list[Any] = [AtInSpace._make([*row, own, still]) for row, own in zip(numbers, axes, strict=True)]
        with jax_scope(), np.errstate(all="ignore"):
            values = [float(component.f(at)) for at in states]
        return np.nan_to_num(values, posinf=0.0, neginf=0.0)


def _components(load: Any, heads: int) -> tuple[str, ...]:
    """Of its vector with so many heads, unless that is zero."""
    keys = next((vectors[heads - 1] for kind, vectors in VECTORS.items() if isinstance(load, kind)), ())
    return keys if any(callable(getattr(load, key)) or getattr(load, key) for key in keys) else ()


def _arrows(canvas: Canvas, tails: Array, tips: Array, pen: Pen, head: float, heads: int) -> None:
    canvas.arrows(tails, tips, pen, head)
    if heads > 1:
        lengths = np.maximum(np.hypot(*(tips - tails).T), head)[:, None]
        canvas.arrows(tails, tips - 0.8 * head * (tips - tails) / lengths, pen, head)


def _end_on(canvas: Canvas, at: Array, toward: bool, pen: Pen) -> None:
    """A circle around a dot for a vector that points at the viewer, and around a cross for one that points away."""
    rim = 3.5 * circle(25)
    inner = [rim / 7] if toward else [rim[[3, 15]], rim[[9, 21]]]
    canvas.symbol(at, [rim, *inner], pen._replace(width=0.8))


def _size(load: Any, keys: tuple[str, ...], units: Units) -> str:
    """The components that it has, or the size of a single one, whose arrow shows its sense."""
    values = [getattr(load, key) for key in keys]
    force = int(not isinstance(load, Settlement))
    length = (keys[0] in ("mx", "ux")) - isinstance(load, Distributed)
    if dependent := {key: value for key, value in zip(keys, values, strict=True) if isinstance(value, Dependent)}:
        text = ", ".join(dependent_label(value, key) for key, value in dependent.items())
    elif not all(isinstance(value, float) for value in values):
        text = "varying"
    elif np.count_nonzero(values) == 1:
        text = units.text(abs(sum(values)), length, force)
    else:
        text = f"({', '.join(units.text(value, length, force) for value in values)})"
    return text + remarks(load)
