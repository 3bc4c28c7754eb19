"""Several states of one structure at one load."""

from collections.abc import Sequence
from typing import Any, Literal

from nlbeam.errors import ModelError
from nlbeam.mechanics.spatial.reading import MOTIONS
from nlbeam.results.reading import MOMENTS, among
from nlbeam.results.report import Result, Sheet
from nlbeam.results.solution import Solution

NOTES = {
    "open": "There may be more: no search can promise to find every state.",
    "most": "The search ended at this many, and there may be more. Raise most to go on.",
    "unique": "This model has no other state.",
}


class Equilibria(Result, Sequence[Solution]):
    """A sequence of Solutions at one `load_factor`, stable ones first. `note` says how complete the search was."""

    def __init__(
        self, states: Sequence[Solution], load_factor: float, ending: Literal["open", "most", "unique"]
    ) -> None:
        self._states = list(states)
        self.load_factor = load_factor
        self.note = NOTES[ending]

    def __len__(self) -> int:
        return len(self._states)

    def __getitem__(self, index: Any) -> Any:
        return self._states[index]

    def plot(
        self,
        ax: Any = None,
        *,
        probe: Any = None,
        x: Any = None,
        y: Any = None,
        label: str | None = None,
        legend: bool = True,
    ) -> Any:
        """Draw the shapes over one another, numbered as in the table, and return the Axes.

        With a `probe`, mark the states on a chart of the load against that probe, such as a Diagram's. Give the
        same `x` and `y` as that chart has. On the shapes, they are the units of a scale bar and of the load.
        """
        from nlbeam.plot.equilibria import mark_equilibria, plot_equilibria

        if not self._states:
            raise ModelError("No state was found, so there is nothing to draw.")
        if probe is None:
            return plot_equilibria(self, ax, legend=legend, x=x, y=y, label=label)
        return mark_equilibria(self, ax, probe, x=x, y=y, label=label)

    def _data(self) -> Sheet:
        columns: dict[str, Any] = {"state": list(range(len(self))), "unstable": [state.unstable for state in self]}
        for field in among((*MOTIONS, *MOMENTS), self._states[0].structure if self._states else None):
            columns[field] = [float(state._shown(field, state._extremes[field][1])) for state in self]
        columns["error"] = [state.error for state in self]
        attributes = {"load_factor": self.load_factor, "note": self.note}
        return Sheet("Largest values in each state", columns, coordinates=("state",), attributes=attributes)

    def _summary(self) -> list[str | Sheet]:
        heading = f"{len(self) or 'No'} state(s) found at load factor {self.load_factor:.9g}"
        if not self._states:
            return [heading, self.note]
        table = self._data()
        return [
            heading,
            Sheet(table.title, {key: table.columns[key] for key in table.columns if key != "error"}),
            self.note,
        ]
