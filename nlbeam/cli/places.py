"""The table of fields at the places that --at names."""

from collections.abc import Mapping, Sequence
from typing import Any

from nlbeam.cli.notation import spelt
from nlbeam.cli.records import values_at
from nlbeam.results.report import Sheet
from nlbeam.results.solution import Solution
from nlbeam.structure.places import Place

# More fields than this do not fit across a terminal.
WIDEST = 8


def places_table(solutions: Mapping[str, Any], places: Sequence[Place]) -> Sheet:
    """For export, where it stands alone and so must carry any caution."""
    columns = _columns(solutions, places)
    if any(isinstance(solution, Solution) and solution._cautions for solution in solutions.values()):
        columns["status"] = [solutions[name]._status for name in columns["model"]]
    return Sheet("Fields", columns)


def _columns(solutions: Mapping[str, Any], places: Sequence[Place]) -> dict[str, list[Any]]:
    """A row for each place and model."""
    rows = [
        {"at": at if isinstance(at, float) else spelt(at), "model": name, **values_at(solution, at)}
        for at in places
        for name, solution in solutions.items()
    ]
    return {key: [row[key] for row in rows] for key in rows[0]}


def places_text(solutions: Mapping[str, Any], places: Sequence[Place]) -> list[object]:
    if not places or not solutions:
        return []
    columns = _columns(solutions, places)
    if len(solutions) == 1:
        del columns["model"]
    if len(columns) > WIDEST:
        fields = [key for key in columns if key not in ("at", "model")]
        rows = map(list, zip(*(columns[key] for key in fields), strict=True))
        headings = (f"{name} " * (len(solutions) > 1) + f"at {spelt(at)}" for at in places for name in solutions)
        columns = {"field": fields, **dict(zip(headings, rows, strict=True))}
    if any(None in column for column in columns.values()):
        return [Sheet("Fields", columns), "A dash: the members at that node differ. Ask at MEMBER:start or MEMBER:end."]
    return [Sheet("Fields", columns)]
