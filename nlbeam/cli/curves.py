"""nlbeam trace --follow: the events of a path, each followed in a parameter of the file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from nlbeam.cli.failures import failure_of, reworded
from nlbeam.cli.notation import assignments, by_heading
from nlbeam.cli.options import Source
from nlbeam.cli.report import Answer, Report, figure
from nlbeam.errors import ConvergenceError, Interrupted, ModelError, NlbeamError
from nlbeam.parameters.trace_event import trace_event
from nlbeam.results.branch import Branch
from nlbeam.results.outputs import Probe
from nlbeam.results.report import Sheet
from nlbeam.results.sheet import stacked_columns

FOLLOWED = ("fold", "bifurcation", "flutter")


@dataclass
class Curves:
    """In the parameter `name`, from its value in the `source` to `stop`."""

    source: Source
    name: str
    stop: float
    probes: Sequence[Probe] = ()
    found: list[Branch] = field(default_factory=list)

    @staticmethod
    def asked(text: str, source: Source) -> "Curves":
        ((name, stop),) = source.file.changes(assignments([text], "--follow", "rise=0.2")).items()
        curves = Curves(source, name, stop)
        if curves.start == stop:
            raise ModelError(f"{name!r} is {stop:g} already. Give --follow the value at which the curves are to end.")
        return curves

    @property
    def start(self) -> float:
        return (self.source.file.parameters | self.source.changes)[self.name]

    def _structure(self, value: float) -> Any:
        return self.source.file(**self.source.changes | {self.name: value})

    def follow(self, report: Report, path: Branch, **settings: Any) -> None:
        """Whatever stops one curve, the others are kept."""
        if not (events := [event for event in path.events if event.kind in FOLLOWED]):
            raise ModelError(f"The path has no event to follow: it {reworded(path.stop)}. Give another --until.")
        try:
            for event in events:
                try:
                    self.found.append(trace_event(event, self._structure, self.start, self.stop, **settings))
                except Interrupted as interruption:
                    self.found.append(interruption.result)
                    raise
                except NlbeamError as error:
                    report.fail(failure_of(error))
        finally:
            if self.found:
                report.deliver(Answer(self._text, self._record, self._table, {"--plot": figure(self._plot)}))
        if any(curve.ending == "stalled" for curve in self.found):
            stalled = "A curve stalled before its end. The points that it reached are sound, and are kept."
            report.fail(failure_of(ConvergenceError(stalled)))

    def _stop(self, curve: Branch) -> str:
        return f"reached {self.name} = {self.stop:.9g}" if curve.ending == "until" else reworded(curve.stop)

    def _text(self) -> list[object]:
        sheets: list[object] = []
        for curve in self.found:
            points = curve._points(by_heading(self.probes))
            places = list(zip(curve.parameters.tolist(), curve.load_factors.tolist(), strict=True))
            marked = [places.index((event.parameter, event.load_factor)) for event in curve.events]
            columns = {key: values[[0, *marked, -1]] for key, values in points.items() if key != "error"}
            columns["point"] = ["start", *(event.kind for event in curve.events), "end"]
            names = {"parameter": self.name, "load_factor": "load factor"}
            title = f"{curve.model} curve of {len(curve)} {curve._followed} points: {self._stop(curve)}"
            sheets.append(Sheet(title, {names.get(key, key): values for key, values in columns.items()}, digits=9))
        return sheets

    def _table(self) -> Sheet:
        parts = [
            {
                "curve": [number] * len(curve),
                "kind": [curve._followed] * len(curve),
                **curve._points(by_heading(self.probes)),
            }
            for number, curve in enumerate(self.found)
        ]
        return Sheet("Curves", stacked_columns(parts))

    def _record(self) -> dict[str, Any]:
        curves = [
            {
                "kind": curve._followed,
                "reached": curve.ending == "until",
                "ending": curve.ending,
                "stop": self._stop(curve),
                "events": [
                    {"kind": each.kind, "parameter": each.parameter, "load_factor": each.load_factor}
                    for each in curve.events
                ],
                "points": curve._points(by_heading(self.probes)),
            }
            for curve in self.found
        ]
        return {"model": self.found[0].model, "follow": self.name, "curves": curves}

    def _plot(self) -> Any:
        from nlbeam.plot import Axis
        from nlbeam.plot.style import plain

        ax = None
        for curve in self.found:
            ax = curve.plot(ax, x=Axis(plain(self.name)))
        return ax
