"""A path or a whole diagram for each model, as text, as a table, as data and as a figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nlbeam.cli.failures import reworded
from nlbeam.cli.notation import probe_text
from nlbeam.cli.until import End
from nlbeam.results.branch import Branch
from nlbeam.results.diagram import Diagram
from nlbeam.results.outputs import Probe
from nlbeam.results.report import Sheet
from nlbeam.results.solution import Solution


class Path(NamedTuple):
    model: str
    number: int  # among the branches of that model
    branch: Branch


@dataclass(frozen=True)
class Branches:
    """`several` says that more than one model was asked for, even if only one gave a result."""

    results: Mapping[str, Branch | Diagram]
    end: End
    probes: Sequence[Probe]
    several: bool = False

    @property
    def all(self) -> list[Path]:
        return [
            Path(model, number, branch)
            for model, result in self.results.items()
            for number, branch in enumerate(result if isinstance(result, Diagram) else [result])
        ]

    @property
    def notes(self) -> list[str]:
        diagrams = {model: result for model, result in self.results.items() if isinstance(result, Diagram)}
        return [f"{model}: " * self.several + note for model, diagram in diagrams.items() for note in diagram.notes]

    def text(self) -> list[object]:
        return [
            self._landmarks(branch, f"Branch {number}, " * isinstance(self.results[model], Diagram) + model)
            for model, number, branch in self.all
        ]

    def table(self) -> Sheet:
        parts = [
            {"model": [model] * len(branch), "branch": [number] * len(branch), **self._points(branch)}
            for model, number, branch in self.all
        ]
        keys = [key for key in parts[0] if self.several or key != "model"]
        return Sheet("Path", {key: np.concatenate([part[key] for part in parts]) for key in keys})

    def record(self) -> dict[str, Any]:
        return {
            "model": self.all[0].model,
            "models": list(self.results),
            "until": str(self.end),
            "branches": [{"model": path.model, **self._record(path.branch)} for path in self.all],
            "notes": self.notes,
        }

    def plot(self) -> Any:
        ax = None
        for result in self.results.values():
            ax = result.plot(ax, probe=self.probes[0])
        return ax

    def _stop(self, branch: Branch) -> str:
        return f"reached --until {self.end}" if _reached(branch) else reworded(branch.stop)

    def _values(self, result: Solution | Branch) -> dict[str, Any]:
        return {probe_text(probe): probe(result) for probe in self.probes}

    def _points(self, branch: Branch) -> dict[str, Any]:
        return {
            "point": np.arange(len(branch)),
            "load_factor": branch.load_factors,
            **self._values(branch),
            "unstable": branch.unstable,
            "error": branch._errors,
        }

    def _record(self, branch: Branch) -> dict[str, Any]:
        events = [
            {"kind": each.kind, "load_factor": each.load_factor, "multiplicity": each.multiplicity}
            | ({} if each.frequency is None else {"frequency": each.frequency})
            | self._values(each.solution)
            for each in branch.events
        ]
        return {
            "reached": _reached(branch),
            "ending": branch.ending,
            "stop": self._stop(branch),
            "events": events,
            "points": self._points(branch),
        }

    def _landmarks(self, branch: Branch, name: str) -> Sheet:
        """The start, the events and the end."""
        events = [(each._name, each.load_factor, each.solution) for each in branch.events]
        start, end = (("start", branch.load_factors[0], branch[0]), ("end", branch.load_factors[-1], branch[-1]))
        rows = [
            {"point": point, "load factor": load, **self._values(state), "unstable": state.unstable}
            for point, load, state in (start, *events, end)
        ]
        title = f"{name} path of {len(branch)} points: {self._stop(branch)}"
        return Sheet(title, {key: [row[key] for row in rows] for key in rows[0]}, digits=9)


def _reached(branch: Branch) -> bool:
    return branch.ending == "until"
