"""One structure under several models."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nlbeam.errors import NlbeamError, NoSolutionError
from nlbeam.results.derived import every_field
from nlbeam.results.reading import MOMENTS, ROTATIONS, TRANSLATIONS, check_field
from nlbeam.results.report import Result, Sheet
from nlbeam.results.solution import Solution
from nlbeam.results.stations import station_values, stations
from nlbeam.structure.structures import Beam, Structure, in_space


class Comparison(Result, Mapping[str, Solution]):
    """A mapping from model name to Solution.

    Attributes
    ----------
    failures : dict
        The exception of each model that has no solution, or does not apply.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    >>> comparison = nb.compare(beam, ["full", "elastica"], load_factor=3)
    >>> list(comparison), list(comparison.failures)
    (['elastica'], ['full'])
    """

    def __init__(self, structure: Structure, outcomes: dict[str, Solution | NlbeamError]) -> None:
        self.structure = structure
        self._names = list(outcomes)
        self._solutions = {name: value for name, value in outcomes.items() if isinstance(value, Solution)}
        self.failures = {name: value for name, value in outcomes.items() if isinstance(value, NlbeamError)}

    def __getitem__(self, model: Any) -> Solution:
        name = getattr(model, "name", model)
        if name in self.failures:
            raise KeyError(f"{name} has no solution here: {self.failures[name]}")
        return self._solutions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._solutions)

    def __len__(self) -> int:
        return len(self._solutions)

    def plot(
        self,
        ax: Any = None,
        *,
        field: str | None = None,
        fibre: Any = None,
        legend: bool = True,
        x: Any = None,
        y: Any = None,
        label: str | None = None,
    ) -> Any:
        """Draw every model's deformed shape, or its `field`, and return the Axes.

        `fibre`, `x` and `y` are as for `Solution.plot`. `label` is a title or a caption, and
        `legend=False` leaves out the legend.
        """
        from nlbeam.plot.comparison import plot_comparison

        field = None if field is None else check_field(field, every_field(self.structure))
        return plot_comparison(self, ax, field=field, fibre=fibre, legend=legend, x=x, y=y, label=label)

    @cached_property
    def _chosen(self) -> list[str]:
        """A displacement, a rotation and a moment: the largest of each kind, and on a Beam the deflection."""
        if isinstance(self.structure, Beam) or not self._solutions:
            return ["uy", "rotation", "moment"]
        states = list(self._solutions.values())
        # In space, the linear model may miss the direction in which the others move most.
        states = states if in_space(self.structure) else states[:1]
        values = [station_values(state._fields, *stations(state._fields)) for state in states]
        sizes = {field: max(np.abs(each[field]).max() for each in values) for field in values[0]}
        kinds = ("uy", *TRANSLATIONS), ROTATIONS[::-1], MOMENTS[::-1]
        return [max((field for field in kind if field in sizes), key=sizes.__getitem__) for kind in kinds]

    def _row(self, name: str) -> dict[str, Any]:
        if name in self.failures:
            return {"status": str(self.failures[name])}
        solution = self._solutions[name]
        row = {field: solution.extreme(field)[1] for field in self._chosen}
        if in_space(self.structure):
            return {**row, "status": _status(solution)}
        slope = abs(row["rotation"])
        if solution._fields.model._turns:
            slope = np.tan(slope) if slope < np.pi / 2 else np.inf
        return {**row, "slope": slope, "status": _status(solution)}

    @cached_property
    def _columns(self) -> dict[str, list[Any]]:
        rows = {name: self._row(name) for name in self._names}
        deflection, rotation, moment = self._chosen
        exact = rows.get("elastica", {}).get(deflection)
        for row in rows.values():
            if exact and deflection in row:
                row["vs elastica (%)"] = 100 * (abs(row[deflection] / exact) - 1)
        keys = (deflection, rotation, *["slope"] * (not in_space(self.structure)), moment, "vs elastica (%)", "status")
        return {"model": self._names} | {key: [row.get(key) for row in rows.values()] for key in keys}

    def _data(self) -> Sheet:
        return Sheet("Largest values under each model", self._columns, coordinates=("model",))

    def _page(self, asked: Sequence[Any]) -> Sheet:
        idle = [key for key, column in self._columns.items() if set(column) in ({None}, {"ok"})]
        return replace(self._data(), idle=tuple(idle))

    def _summary(self) -> list[str | Sheet]:
        brief = [
            _brief(self.failures.get(name), status)
            for name, status in zip(self._names, self._columns["status"], strict=True)
        ]
        shown = {key: column for key, column in self._columns.items() if any(v is not None for v in column)}
        table = Sheet("Largest values under each model", shown | {"status": brief})
        return [table, *(f"{name}: {error}" for name, error in self.failures.items())]


def _status(solution: Solution) -> str:
    if solution._passed_critical is None:
        return solution._status
    return ", ".join([*solution._cautions, "above the critical load"])


def _brief(error: NlbeamError | None, status: str) -> str:
    if isinstance(error, NoSolutionError):
        return "no solution"
    return status if error is None else "does not apply" if isinstance(error, ValueError) else "did not converge"
