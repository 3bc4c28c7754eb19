"""One path or a whole diagram, as text, as a table and as data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlbeam.cli.failures import reworded
from nlbeam.cli.notation import probe_text
from nlbeam.cli.until import End
from nlbeam.results.branch import Branch
from nlbeam.results.diagram import Diagram
from nlbeam.results.outputs import Probe
from nlbeam.results.report import Sheet
from nlbeam.results.solution import Solution


@dataclass(frozen=True)
class Branches:
    result: Branch | Diagram
    end: End
    probes: Sequence[Probe]

    @property
    def all(self) -> list[Branch]:
        return list(self.result) if isinstance(self.result, Diagram) else [self.result]

    @property
    def notes(self) -> list[str]:
        return self.result.notes if isinstance(self.result, Diagram) else []

    def text(self) -> list[object]:
        numbered = isinstance(self.result, Diagram)
        return [self._landmarks(branch, f"Branch {i}, " * numbered) for i, branch in enumerate(self.all)]

    def table(self) -> Sheet:
        parts = [{"branch": [i] * len(branch), **self._points(branch)} for i, branch in enumerate(self.all)]
        return Sheet("Path", {key: np.concatenate([part[key] for part in parts]) for key in parts[0]})

    def record(self) -> dict[str, Any]:
        branches = [self._record(each) for each in self.all]
        return {"model": self.all[0].model, "until": str(self.end), "branches": branches, "notes": self.notes}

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
            | self._values(each.solution)
            for each in branch.events
        ]
        return {
            "reached": _reached(branch),
            "stop": self._stop(branch),
            "events": events,
            "points": self._points(branch),
        }

    def _landmarks(self, branch: Branch, prefix: str) -> Sheet:
        """The start, the events and the end."""
        events = [
            (each.kind + f" (×{each.multiplicity})" * (each.multiplicity > 1), each.load_factor, each.solution)
            for each in branch.events
        ]
        start, end = (("start", branch.load_factors[0], branch[0]), ("end", branch.load_factors[-1], branch[-1]))
        rows = [
            {"point": name, "load factor": load, **self._values(state), "unstable": state.unstable}
            for name, load, state in (start, *events, end)
        ]
        title = f"{prefix}{branch.model} path of {len(branch)} points: {self._stop(branch)}"
        return Sheet(title, {key: [row[key] for row in rows] for key in rows[0]}, digits=9)


def _reached(branch: Branch) -> bool:
    return branch.stop.startswith("reached until")
