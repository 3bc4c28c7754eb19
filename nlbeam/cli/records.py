"""Results as the plain data that --json prints. docs/reference/command.md gives the layout."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from math import isfinite, isnan
from typing import Any

import numpy as np

from nlbeam import girder
from nlbeam.errors import ModelError
from nlbeam.girder.axis import FIELDS as GIRDER_FIELDS
from nlbeam.results.buckling import Buckling
from nlbeam.results.reading import every_reaction, fields_of
from nlbeam.results.solution import Solution, State, reaction_of
from nlbeam.structure.places import Place


def plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no NaN, which becomes null, and no infinity, which becomes a string."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not isfinite(value):
        return None if isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


def values_at(solution: State | girder.Solution, at: Place) -> dict[str, float | None]:
    """Every field at a place, with None for one that differs between the members at a node."""
    if isinstance(solution, girder.Solution):
        return {name: getattr(solution, name)(at) for name in GIRDER_FIELDS}
    solution.ux(at)  # a place that does not exist is still an error
    return {name: _single(solution, name, at) for name in fields_of(solution.structure)}


def _single(state: State, name: str, at: Place) -> float | None:
    try:
        return float(getattr(state, name)(at))
    except ModelError:
        return None


def _fields(solution: State | girder.Solution, places: Sequence[Place]) -> dict[str, Any]:
    names = GIRDER_FIELDS if isinstance(solution, girder.Solution) else fields_of(solution.structure)
    return {
        "extremes": {name: dict(zip(("at", "value"), solution.extreme(name), strict=True)) for name in names},
        "places": [{"at": at, **values_at(solution, at)} for at in places],
        "fields": solution._data().columns,
    }


def solution_record(solution: Solution | girder.Solution, places: Sequence[Place]) -> dict[str, Any]:
    if isinstance(solution, girder.Solution):
        reactions = [{"at": each.at, **asdict(solution.reaction(each.at))} for each in solution.girder.supports]
        return {"model": "linear", "load_factor": 1.0, "reactions": reactions, **_fields(solution, places)}
    pairs = zip(solution.structure.supports, every_reaction(solution._fields)[0].tolist(), strict=True)
    return {
        **{key: getattr(solution, key) for key in ("model", "load_factor", "method", "error", "unstable")},
        "status": solution._status,
        "reactions": [{"at": each.at, **reaction_of(values)._asdict()} for each, values in pairs],
        **_fields(solution, places),
    }


def buckling_record(buckling: Buckling) -> dict[str, Any]:
    try:
        effective_length: float | None = buckling.effective_length
    except ModelError:  # not a uniform column
        effective_length = None
    modes = [{"fields": mode._data().columns} for mode in buckling.modes]
    return {"factors": buckling.factors, "effective_length": effective_length, "modes": modes}
