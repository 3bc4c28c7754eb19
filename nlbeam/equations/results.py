"""Solutions and branches of a user's own problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.interval.curves import Curves, spread
from nlbeam.errors import ModelError, suggestion
from nlbeam.results.branch import Branch
from nlbeam.results.outputs import Probe
from nlbeam.results.report import Result, Sheet

if TYPE_CHECKING:
    import xarray

# Tables and plots have at least this many intervals, and so many on each cell of the mesh.
INTERVALS, PER_CELL = 200, 8
MODEL = "equation"


@dataclass(frozen=True)
class FieldProbe(Probe):
    """A field at a place, or a parameter."""

    def __post_init__(self) -> None:
        pass

    def __str__(self) -> str:
        return (
            self.field
            if self.at is None
            else f"{self.field} at {self.at if isinstance(self.at, str) else f'{self.at:.6g}'}"
        )


def fractions(at: Any, interval: tuple[float, float]) -> Array:
    start, end = interval
    x = np.asarray({"start": start, "end": end}.get(at) if isinstance(at, str) else at)
    if x.dtype.kind not in "iuf":
        raise ModelError(f"The place is {at!r:.60}. Give a value of x, an array of them, 'start' or 'end'.")
    t = (x - start) / (end - start)
    if (outside := ~(np.abs(t - 0.5) <= 0.5 + 1e-12)).any():
        raise ModelError(f"x = {x[outside].flat[0]:.15g} is outside the interval. Use {start:.15g} to {end:.15g}.")
    return np.asarray(t.clip(0, 1))


class _ByField:
    """Each field is a method of its name."""

    fields: tuple[str, ...]

    def _read(self, field: str, at: Any, side: str) -> Any:
        raise NotImplementedError

    def __getattr__(self, name: str) -> Callable[[Any], Any]:
        fields = vars(self).get("fields", ())
        if name not in fields:
            raise AttributeError(f"There is no field or attribute {name!r}. {suggestion(name, fields)}")
        return partial(self._read, name, side="right")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.fields]


class EquationSolution(_ByField, Result):
    """A solution of a `BVP`. Each field is a function of x, as in `solution.u(0.5)`.

    `parameters` maps every parameter to its value, the free ones included. `error` is an estimate on the scale of
    `tol`, and `method` names the solver. `unstable` is None, since the equations do not say what is stable.
    """

    unstable = None

    def __init__(
        self,
        fields: tuple[str, ...],
        interval: tuple[float, float],
        curves: Curves,
        parameters: dict[str, float],
        error: float,
        method: str,
        cuts: Array,
    ) -> None:
        self.fields, self.interval, self.parameters, self.error, self.method = (
            fields,
            interval,
            parameters,
            error,
            method,
        )
        self._curves, self._cuts = curves, cuts

    def _column(self, field: str) -> int:
        if field not in self.fields:
            raise ModelError(f"There is no field {field!r:.60}. {suggestion(field, self.fields)}")
        return self.fields.index(field)

    def _read(self, field: str, at: Any, side: str = "right") -> Any:
        values = read_all([self], field, at)[0]
        return values if values.ndim else float(values)

    def _x(self, t: Array) -> Array:
        return self.interval[0] * (1 - t) + self.interval[1] * t

    @cached_property
    def _stations(self) -> Array:
        """Evenly spaced fractions, and more inside the cells of any layer."""
        edges = self._curves.edges
        narrow = spread(edges, np.arange(PER_CELL) / PER_CELL)[np.diff(edges) < PER_CELL / INTERVALS / 2]
        return np.union1d(np.linspace(0, 1, INTERVALS + 1), narrow)

    def extreme(self, field: str) -> tuple[float, float]:
        """The place and the value of the field's largest magnitude. Among equals, the first."""
        column, t = self._column(field), np.append(spread(self._curves.edges, np.arange(16) / 16), 1.0)
        sizes = np.abs(self._curves(t)[0, :, column])
        padded = np.pad(sizes, 1)
        peaks = np.flatnonzero((sizes >= padded[:-2]) & (sizes >= padded[2:]) & (sizes >= 0.9 * sizes.max()))
        low, high, sense = (
            t[np.maximum(peaks - 1, 0)],
            t[np.minimum(peaks + 1, len(t) - 1)],
            np.sign(self._curves(t[peaks])[0, :, column]),
        )
        for _ in range(45):
            middle = (low + high) / 2
            rising = self._curves(middle, derivative=True)[0, :, column] * sense > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        places = np.where(high == 1, 1.0, low)
        values = self._curves(places)[0, :, column]
        best = int(np.argmax(np.abs(values) >= (1 - 1e-9) * np.abs(values).max()))
        return float(self._x(places[best])), float(values[best]) + 0.0

    def plot(self, ax: Any = None, *, field: str | None = None, **style: Any) -> Any:
        """Draw a field, by default the first, against x. Returns the Axes. Other keywords go to Matplotlib."""
        from nlbeam.plot.equations import plot_field

        field, x = self.fields[0] if field is None else field, self._x(self._stations)
        return plot_field(x, self._read(field, x), (place_name(self.fields), field), ax, **style)

    def _data(self) -> Sheet:
        place, values = place_name(self.fields), self._curves(self._stations)[0].T
        columns = {place: self._x(self._stations)} | dict(zip(self.fields, values, strict=True))
        return Sheet("Fields", columns, coordinates=(place,), attributes=self.parameters)

    def _summary(self) -> list[str | Sheet]:
        given = ", ".join(f"{name} = {value:.9g}" for name, value in self.parameters.items())
        places, peaks = zip(*map(self.extreme, self.fields), strict=True)
        ends = self._curves(np.array([0.0, 1.0]))[0]
        # What is only round-off beside the field's own peak shows as zero.
        start, end = np.where(np.abs(ends) < 1e-12 * np.abs(peaks), 0.0, ends)
        columns = {"field": self.fields, "start": start, "end": end, "largest": peaks, "at": places}
        return [
            f"Solution{' for ' * bool(given)}{given}: estimated error {self.error:.0e} ({self.method})",
            Sheet("", columns),
        ]


def read_all(solutions: Sequence[EquationSolution], field: str, at: Any) -> Array:
    """A field (solution, *shape of the place) or a parameter. Solutions on one mesh are read together."""
    first = solutions[0]
    if at is None and field in first.parameters:
        return np.array([each.parameters[field] for each in solutions])
    t, column, parts = fractions(at, first.interval), first._column(field), []
    for _, group in groupby(solutions, key=lambda each: id(each._curves.edges)):
        curves = [each._curves for each in group]
        values = np.concatenate([each.values for each in curves])[..., column, None]
        parts.append(Curves(curves[0].edges, values)(t.ravel()))
    return np.concatenate(parts).reshape(len(solutions), *t.shape) + 0.0


def place_name(fields: Sequence[str]) -> str:
    """That of the independent variable, which gives way to a field called x."""
    return next(name for name in ("x", "s", "t", "position", "x_") if name not in fields or name == "x_")


class EquationBranch(_ByField, Branch):
    """Solutions of a `BVP` in path order. `parameters` holds the one that moves, and each field gives an array."""

    # These are a structure's queries, and here free for the user's own fields.
    stress: Any = property(lambda self: self.__getattr__("stress"))
    curvature: Any = property(lambda self: self.__getattr__("curvature"))
    strain: Any = property(lambda self: self.__getattr__("strain"))
    energy: Any = property(lambda self: self.__getattr__("energy"))

    def __init__(self, solutions: Sequence[EquationSolution], names: tuple[str, ...], **more: Any) -> None:
        """`names` are those of the parameter that moves and, on a curve of folds, of the one that folds."""
        self._solutions, self._names, self.fields = solutions, names, solutions[0].fields
        self._is_fold_curve, self._search, self._probe = len(names) > 1, more["search"], more["probe"]
        self.events, self.ending, self.stop = list(more["events"]), str(more["ending"]), more["stop"]
        self._parameters, self.load_factors = (self._read(name, None) for name in (names[0], names[-1]))
        self._errors, self.unstable = np.array([each.error for each in solutions]), np.full(len(solutions), None)

    @property
    def model(self) -> str:
        return MODEL

    def __len__(self) -> int:
        return len(self._solutions)

    def __getitem__(self, index: Any) -> Any:
        return self._solutions[index]

    def _read(self, field: str, at: Any, side: str = "right") -> Array:
        return read_all(self._solutions, field, at)

    @property
    def _parameter_labels(self) -> tuple[str, str]:
        return self._names[0], self._names[-1]

    def _noise(self, probe: Probe, index: int) -> float:
        return 0.0 if probe.at is None else 1e-11 * abs(self[index].extreme(probe.field)[1])

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise ModelError(
            "A BVP has no supports and no shape. Plot the fields of single points, as in branch[-1].plot()."
        )

    reaction = plot_shapes = animate = _refuse

    @cached_property
    def _watched(self) -> Probe:
        """That of `until`, or else the peak of the first field that moves."""
        for field in self.fields if self._probe is None else ():
            at, peak = max((self[i].extreme(field) for i in (len(self) // 2, -1)), key=lambda found: abs(found[1]))
            probe = FieldProbe(
                field, float(f"{at:.4g}") if self[0].interval[0] < float(f"{at:.4g}") < self[0].interval[1] else at
            )
            if np.ptp(probe(self)) > 1e-6 * abs(peak):
                return probe
        return self._probe or FieldProbe(self.fields[0], sum(self[0].interval) / 2)

    def _path_columns(self) -> dict[str, Any]:
        """The parameters that change, the free ones included."""
        values = {name: self._read(name, None) for name in dict.fromkeys([*self._names, *self[0].parameters])}
        return {"point": np.arange(len(self))} | {
            name: each for name, each in values.items() if name in self._names or np.ptp(each)
        }

    def _data(self) -> Sheet:
        columns = self._path_columns() | {str(self._watched): self._watched(self), "error": self._errors}
        return Sheet("Path", columns, coordinates=("point",), attributes={"stop": self.stop})

    def to_dataset(self) -> "xarray.Dataset":
        """The path's table, and every field over (point, x)."""
        data, place = Result.to_dataset(self), place_name(self.fields)
        x = self[-1]._x(self[-1]._stations)
        return data.assign_coords({place: x}).assign(
            {name: (("point", place), self._read(name, x)) for name in self.fields}
        )

    def _summary(self) -> list[str | Sheet]:
        events = [
            (each.kind + f" (×{each.multiplicity})" * (each.multiplicity > 1), each.solution) for each in self.events
        ]
        kinds, solutions = zip(("start", self[0]), *events, ("end", self[-1]), strict=True)
        columns = {name: [each.parameters[name] for each in solutions] for name in self._names}
        columns[str(self._watched)] = list(map(self._watched, solutions))
        return [f"Path of {len(self)} points: {self.stop}", Sheet("", {"point": kinds, **columns}, digits=9)]
