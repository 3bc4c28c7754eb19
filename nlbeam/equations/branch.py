"""A path of a user's own problem, as the user gets it."""

from collections.abc import Sequence
from functools import cached_property
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.equations.solution import ByField, EquationSolution, FieldProbe, place_name, read_all
from nlbeam.errors import ModelError
from nlbeam.results.branch import Branch
from nlbeam.results.outputs import Probe
from nlbeam.results.report import Result, Sheet
from nlbeam.results.space_queries import SPACE_QUERIES

if TYPE_CHECKING:
    import xarray


class EquationBranch(ByField, Branch):
    """Solutions of a `BVP` in path order. `parameters` holds the one that moves, and each field gives an array."""

    def __init__(self, solutions: Sequence[EquationSolution], names: tuple[str, ...], **more: Any) -> None:
        """`names` are those of the parameter that moves and, on a curve of folds, of the one that folds."""
        self._solutions = solutions
        self._names = names
        self.fields = solutions[0].fields
        self._search = more["search"]
        self._probe = more["probe"]
        self.events = list(more["events"])
        self.ending = str(more["ending"])
        self.stop = more["stop"]
        self._parameters, self.load_factors = (self._read(name, None) for name in (names[0], names[-1]))
        self._errors = np.array([each.error for each in solutions])

    @cached_property
    def unstable(self) -> Array:  # type: ignore[override]
        return np.array([each.unstable for each in self._solutions])

    @property
    def _has_time(self) -> bool:
        return self[0]._in_time is not None

    @property
    def model(self) -> str:
        return "equation"

    def __len__(self) -> int:
        return len(self._solutions)

    def __getitem__(self, index: Any) -> Any:
        return self._solutions[index]

    def _read(self, field: str, at: Any, side: str = "right") -> Array:
        return read_all(self._solutions, field, at, side)

    @property
    def _parameter_labels(self) -> tuple[str, str]:
        return self._names[0], self._names[-1]

    def _vibration(self, state: Any, modes: int, tol: float) -> Any:
        return state._vibration(modes, tol)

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
        components = self[0]._components
        for field in components if self._probe is None else ():
            at, peak = max((self[i].extreme(field) for i in (len(self) // 2, -1)), key=lambda found: abs(found[1]))
            probe = FieldProbe(field, self._lasting(at))
            if np.ptp(probe(self)) > 1e-6 * abs(peak):
                return probe
        return self._probe or FieldProbe(components[0], self._lasting((self[0].interval[0] + self[0].interval[-1]) / 2))

    def _lasting(self, x: float) -> float | str:
        """A short place at or close to x, which every point's interval holds."""
        start = max(each.interval[0] for each in self._solutions)
        end = min(each.interval[-1] for each in self._solutions)
        if start < (short := float(f"{x:.4g}")) < end:
            return short
        return x if start <= x <= end else "start" if x < start else "end"

    def _path_columns(self) -> dict[str, Any]:
        """The parameters that change, the free ones included."""
        values = {name: self._read(name, None) for name in dict.fromkeys([*self._names, *self[0].parameters])}
        changing = {name: each for name, each in values.items() if name in self._names or np.ptp(each)}
        return {"point": np.arange(len(self))} | self._frequency_column | changing

    def _data(self) -> Sheet:
        columns = self._path_columns() | {str(self._watched): self._watched(self)}
        if self._has_time:
            columns["unstable"] = self.unstable.tolist()
        columns["error"] = self._errors
        return Sheet("Path", columns, coordinates=("point",), attributes={"stop": self.stop})

    def to_dataset(self) -> "xarray.Dataset":
        """The path's table, and every field over (point, x). A field is NaN where x lies outside a point's interval."""
        data = Result.to_dataset(self)
        place = place_name(self.fields)
        widest = max(reversed(self._solutions), key=lambda each: each.interval[-1] - each.interval[0])
        x = np.unique(widest._x(*widest._stations))
        values = np.full((len(widest._components), len(self), len(x)), np.nan)
        for point, each in enumerate(self._solutions):
            inside = (each.interval[0] <= x) & (x <= each.interval[-1])
            values[:, point, inside] = each._solution(*each._located(x[inside], "right"))[0].T
        fields = {name: (("point", place), own) for name, own in zip(widest._components, values, strict=True)}
        return data.assign_coords({place: x}).assign(fields)

    def _summary(self) -> list[str | Sheet]:
        events = [
            (each.kind + f" (×{each.multiplicity})" * (each.multiplicity > 1), each.solution) for each in self.events
        ]
        kinds, solutions = zip(("start", self[0]), *events, ("end", self[-1]), strict=True)
        columns = {name: [each.parameters[name] for each in solutions] for name in self._names}
        columns[str(self._watched)] = list(map(self._watched, solutions))
        if self._has_time:
            columns["unstable"] = [each.unstable for each in solutions]
        if any(each.frequency for each in self.events):
            columns["frequency"] = [None, *(each.frequency for each in self.events), None]
        columns |= self._frequencies_at_landmarks
        return [f"Path of {len(self)} points: {self.stop}", Sheet("", {"point": kinds, **columns}, digits=9)]


# These are a structure's queries, and on an equation's path they are free for the user's own fields.
FREED = ("stress", "curvature", "strain", "energy", *SPACE_QUERIES)
for _name in FREED:
    setattr(EquationBranch, _name, property(methodcaller("__getattr__", _name)))
