"""A path or a whole diagram for each model, as text, as a table, as data and as a figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from nlbeam.cli.failures import reworded
from nlbeam.cli.notation import by_heading, probe_text
from nlbeam.cli.until import End
from nlbeam.results.branch import Branch
from nlbeam.results.diagram import Diagram
from nlbeam.results.outputs import Probe
from nlbeam.results.report import Sheet
from nlbeam.results.sheet import stacked_columns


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
        tables: list[object] = []
        for model, number, branch in self.all:
            name = f"Branch {number}, {model}" if isinstance(self.results[model], Diagram) else model
            title = f"{name} path of {len(branch)} points: {self._stop(branch)}"
            tables.append(branch._landmarks(title, by_heading(self.probes)))
        return tables

    def table(self) -> Sheet:
        parts = [
            {
                "model": [model] * len(branch),
                "branch": [number] * len(branch),
                **branch._points(by_heading(self.probes)),
            }
            for model, number, branch in self.all
        ]
        columns = stacked_columns(parts)
        if not self.several:
            del columns["model"]
        return Sheet("Path", columns)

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
        return f"reached --until {self.end}" if branch.ending == "until" else reworded(branch.stop)

    def _record(self, branch: Branch) -> dict[str, Any]:
        events = [
            {"kind": each.kind, "load_factor": each.load_factor, "multiplicity": each.multiplicity}
            | ({} if each.frequency is None else {"frequency": each.frequency})
            | {probe_text(probe): probe(each.solution) for probe in self.probes}
            for each in branch.events
        ]
        return {
            "reached": branch.ending == "until",
            "ending": branch.ending,
            "stop": self._stop(branch),
            "events": events,
            "points": branch._points(by_heading(self.probes)),
        }
