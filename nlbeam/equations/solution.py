"""Solutions of a user's own problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from math import prod
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.peaks import EQUAL_PEAKS, peak_of
from nlbeam.equations.description import Shape, all_components, component_names
from nlbeam.equations.interval import located, positions
from nlbeam.errors import ModelError, suggestion, warn
from nlbeam.results.outputs import Probe
from nlbeam.results.report import Result, Sheet
from nlbeam.results.stations import printed_places

if TYPE_CHECKING:
    pass

# Tables and plots have at least this many intervals, and so many on each cell of the mesh.
INTERVALS = 200
PER_CELL = 8
# A field whose two sides differ by more than this share of its size jumps.
FIELD_JUMP = 1e-7


@dataclass(frozen=True, repr=False)
class FieldProbe(Probe):
    """A field at a place, or a parameter."""

    def __post_init__(self) -> None:
        pass

    def __str__(self) -> str:
        if self.at is None:
            return self.field
        return f"{self.field} at {self.at}" if isinstance(self.at, str) else f"{self.field} at {self.at:.6g}"


def columns_of(shapes: dict[str, Shape], field: Any) -> Array:
    """The numbers of a field's components, in its shape. A name such as "r[0]" stands for one of them."""
    first = 0
    for name, shape in shapes.items():
        count = prod(shape)
        if isinstance(field, str) and field.partition("[")[0] == name:
            components = component_names(name, shape)
            if field == name:
                return first + np.arange(count).reshape(shape)
            if (component := field.replace(" ", "")) in components:
                return np.array(first + components.index(component))
            raise ModelError(f"There is no component {field!r:.60} of {name!r}, whose shape is {shape}.")
        first += count
    raise ModelError(f"There is no field {field!r:.60}. {suggestion(field, shapes)}")


def check_scalar(shapes: dict[str, Shape], field: Any) -> None:
    if shape := columns_of(shapes, field).shape:
        example = component_names(field, shape)[0]
        raise ModelError(
            f"{field!r} has the shape {shape}, and a probe is one number. Name a component, as {example!r}."
        )


class InTime(Protocol):
    """The small motions about one solution."""

    @property
    def grows(self) -> bool: ...

    def unstable(self) -> int | None: ...

    def vibration(self, about: "EquationSolution", modes: int, tol: float) -> Result: ...


def without_time(what: str) -> ModelError:
    return ModelError(
        f"{what} needs the equations of motion, and these hold no derivative in time. "
        "Write the inertia and the damping into the rates or the conditions, with y.ddot and y.dot."
    )


class ByField:
    """Each field is a method of its name."""

    fields: tuple[str, ...]

    def _read(self, field: str, at: Any, side: str = "right") -> Any:
        raise NotImplementedError

    def __getattr__(self, name: str) -> Callable[..., Any]:
        fields = vars(self).get("fields", ())
        if name not in fields:
            raise AttributeError(f"There is no field or attribute {name!r}. {suggestion(name, fields)}")
        return partial(self._read, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.fields]


class EquationSolution(ByField, Result):
    """A solution of a `BVP`. Each field is a function of x, as in `solution.u(0.5)` or `solution.u(0.5, side="left")`.

    It gives the shape of x, and then that of the field. `interval` has the ends of the pieces, and `parameters` maps
    every parameter to its value, the free ones included. `error` is an estimate on the scale of `tol`, and `method`
    names the solver. `unstable` is the number of small motions that grow, and None if the equations have no time.
    """

    def __init__(
        self,
        shapes: dict[str, Shape],
        interval: tuple[float, ...],
        solution: Polynomials,
        parameters: dict[str, float],
        error: float,
        method: str,
        in_time: InTime | None = None,
    ) -> None:
        self.fields = tuple(shapes)
        self.interval = interval
        self.parameters = parameters
        self.error = error
        self.method = method
        self._shapes = shapes
        self._solution = solution
        self._in_time = in_time

    @property
    def unstable(self) -> int | None:
        """A complex pair counts as two. It is counted when it is first read, and is None with a warning if in doubt."""
        return None if self._in_time is None else self._in_time.unstable()

    @property
    def _grows(self) -> bool:
        """Whether any motion does, though they may be too many to count."""
        return self._in_time is not None and self._in_time.grows

    def _vibration(self, modes: int, tol: float) -> Any:
        if self._in_time is None:
            raise without_time("A mode of vibration")
        return self._in_time.vibration(self, modes, tol)

    def _vibrate(self, modes: int, tol: float) -> Result:
        vibration = self._vibration(modes, tol)
        for caution in vibration._warnings(tol):
            warn(caution)
        return vibration

    @property
    def _components(self) -> list[str]:
        return all_components(self._shapes)

    def _read(self, field: str, at: Any, side: str = "right") -> Any:
        values = read_all([self], field, at, side)[0]
        return values if values.ndim else float(values)

    def _located(self, at: Any, side: str) -> tuple[Array, Array]:
        """A place may also be "start", "end", or the name of a parameter."""
        if isinstance(at, str):
            at = (self.parameters | {"start": self.interval[0], "end": self.interval[-1]}).get(at, at)
        return located(at, np.array(self.interval), side)

    def _on_pieces(self, field: str, piece: Array, t: Array) -> Array:
        return _values([self], field, piece, t)[0]

    def _x(self, piece: Array, t: Array) -> Array:
        return positions(np.array(self.interval), piece, t)

    @cached_property
    def _stations(self) -> tuple[Array, Array]:
        """Evenly spaced places, and more inside the cells of any layer. An inner place comes twice if a field jumps."""
        mesh = self._solution.mesh
        shares = np.diff(self.interval) / (self.interval[-1] - self.interval[0] or 1.0)
        even = Mesh.whole(len(shares)).split(np.ceil(shares * INTERVALS - 1e-9).clip(1))
        is_narrow = mesh.lengths(shares) < PER_CELL / INTERVALS / 2
        piece, t = mesh.places(np.arange(PER_CELL) / PER_CELL)
        starts = even.cut(piece[is_narrow.repeat(PER_CELL)], t[is_narrow.repeat(PER_CELL)], staying=False)
        ends = self._solution(*Mesh.whole(len(shares)).places(np.array([0.0, 1.0])))[0]
        sizes = np.abs(self._solution.values).max(axis=(0, 1, 2))
        jumps = (np.abs(ends[1:-1:2] - ends[2::2]) > max(FIELD_JUMP, 10 * self.error) * sizes).any(axis=1)
        closed = np.flatnonzero(np.append(jumps, True))
        after = starts.first[closed + 1]
        return np.insert(starts.segment, after, closed), np.insert(starts.a, after, 1)

    def extreme(self, field: str) -> tuple[float, float]:
        """The place and the value of the field's largest magnitude, in any component. Among equals, the first."""
        columns = columns_of(self._shapes, field).ravel()
        components = replace(self._solution, values=self._solution.values[..., columns])
        peak = peak_of(lambda piece, t: components(piece, t)[0].T, components.mesh.split(2), EQUAL_PEAKS)
        return float(self._x(np.array(peak.segment), np.array(peak.t))), peak.value + 0.0

    def plot(self, ax: Any = None, *, field: str | None = None, **style: Any) -> Any:
        """Draw a field, by default the first, against x, and return the Axes.

        `x` and `y` are each a `plot.Axis`. Other keywords go to Matplotlib, such as `label`.
        """
        from nlbeam.plot.equations import plot_field

        field = self.fields[0] if field is None else field
        x = self._x(*self._stations)
        curves = self._curves(field, self._stations)
        return plot_field(x, curves, (place_name(self.fields), field), ax, unstable=self.unstable, **style)

    def _curves(self, field: str, stations: tuple[Array, Array]) -> dict[str, Array]:
        """Each component of a field, by its name."""
        values = self._on_pieces(field, *stations)
        return dict(zip(component_names(field, values.shape[1:]), values.reshape(len(values), -1).T, strict=True))

    def _data(self) -> Sheet:
        return self._table(*self._stations)

    def _page(self, asked: Sequence[Any]) -> Sheet:
        return self._table(*printed_places(np.diff(self.interval))).without_round_off()

    def _table(self, piece: Array, t: Array) -> Sheet:
        place = place_name(self.fields)
        values = self._solution(piece, t)[0].T
        columns = {place: self._x(piece, t)} | dict(zip(self._components, values, strict=True))
        return Sheet("Fields", columns, coordinates=(place,), attributes=self.parameters)

    def _summary(self) -> list[str | Sheet]:
        places, peaks = zip(*map(self.extreme, self._components), strict=True)
        ends = self._solution(np.array([0, len(self.interval) - 2]), np.array([0.0, 1.0]))[0]
        # What is only round-off beside the field's own peak shows as zero.
        start, end = np.where(np.abs(ends) < 1e-12 * np.abs(peaks), 0.0, ends)
        columns = {"field": self._components, "start": start, "end": end, "largest": peaks, "at": places}
        verdict = ": stable" * (self.unstable == 0)
        if self._grows:
            verdict = f": UNSTABLE, {self.unstable or 'countless'} motion(s) grow"
        return [
            f"Solution{for_values(self.parameters)}: estimated error {self.error:.0e} ({self.method}){verdict}",
            Sheet("", columns),
        ]


def read_all(solutions: Sequence[EquationSolution], field: str, at: Any, side: str = "right") -> Array:
    """A field (solution, *shape of the place, *its own shape), or a parameter."""
    if at is None and field in solutions[0].parameters:
        return np.array([each.parameters[field] for each in solutions])

    def likeness(solution: EquationSolution) -> tuple[object, ...]:
        return id(solution._solution.mesh), solution.interval, isinstance(at, str) and solution.parameters.get(at)

    groups = (list(group) for _, group in groupby(solutions, key=likeness))
    return np.concatenate([_values(group, field, *group[0]._located(at, side)) for group in groups])


def _values(solutions: list[EquationSolution], field: str, piece: Array, t: Array) -> Array:
    """Of solutions on one mesh."""
    columns = columns_of(solutions[0]._shapes, field)
    values = np.concatenate([each._solution.values[..., columns.ravel()] for each in solutions])
    found = Polynomials(solutions[0]._solution.mesh, values)(piece.ravel(), t.ravel())
    return found.reshape(len(solutions), *t.shape, *columns.shape) + 0.0


def for_values(parameters: Mapping[str, float]) -> str:
    """Such as " for a = 1, b = 2", and nothing if there are none."""
    return " for " * bool(parameters) + ", ".join(f"{name} = {value:.9g}" for name, value in parameters.items())


def place_name(fields: Sequence[str]) -> str:
    """That of the independent variable, which gives way to a field called x."""
    return next(name for name in ("x", "s", "t", "position", "x_") if name not in fields or name == "x_")
