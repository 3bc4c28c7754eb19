"""Several branches of one structure."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from nlbeam.errors import ModelError
from nlbeam.results.branch import Branch
from nlbeam.results.outputs import Probe
from nlbeam.results.report import Result, Sheet
from nlbeam.results.sheet import stacked_columns
from nlbeam.structure.checks import instances


class Diagram(Result, Sequence[Branch]):
    """A sequence of the first path, and then the branches that leave it.

    `Diagram(branches)` groups your own branches for one plot.

    Attributes
    ----------
    notes : list of str
        What was left unfollowed.

    Examples
    --------
    >>> import nlbeam as nb
    >>> column = nb.Beam(1, nb.Section(EI=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
    >>> [int(branch.unstable[-1]) for branch in nb.diagram(column, "elastica", until=12)]
    [1, 0, 0]
    """

    def __init__(self, branches: Sequence[Branch], notes: Sequence[str] = ()) -> None:
        self._branches = list(instances(branches, Branch, "branches", "a path, such as one from trace"))
        if not self._branches:
            raise ModelError("The Diagram has no branches. Give it at least one path.")
        self.notes = list(notes)

    def __len__(self) -> int:
        return len(self._branches)

    def __getitem__(self, index: Any) -> Any:
        return self._branches[index]

    def plot(self, ax: Any = None, *, probe: Any = None, **style: Any) -> Any:
        """Draw the load against a probe for every branch, as in `Branch.plot`, and return the Axes."""
        from nlbeam.plot.paths import plot_diagram

        return plot_diagram(self, ax, probe=probe, **style)

    @cached_property
    def _watched(self) -> Probe:
        """Among the branches' own probes, the one that hides none of them, as far as that can be done."""
        # The first path often stays straight, so up to eight of those that leave it decide.
        shown = self._branches[1:9] or self._branches
        own = [np.abs(branch._watched(branch)).max() + 1e-300 for branch in shown]

        def least_share(probe: Probe) -> float:
            return round(min(np.abs(probe(branch)).max() / size for branch, size in zip(shown, own, strict=True)), 2)

        return max(dict.fromkeys(branch._watched for branch in shown), key=least_share)

    def _data(self) -> Sheet:
        parts = [
            {"branch": [number] * len(branch), **branch._path_columns(), str(self._watched): self._watched(branch)}
            | {"unstable": branch.unstable}
            for number, branch in enumerate(self._branches)
        ]
        return Sheet("Branches", stacked_columns(parts), coordinates=("branch", "point"))

    def _summary(self) -> list[str | Sheet]:
        rows = []
        for number, branch in enumerate(self):
            rows.append((number, "start", branch.parameters[0], branch.unstable[0]))
            rows += [(number, each._name, each._value, each.solution.unstable) for each in branch.events]
            reason = "" if branch.ending == "until" else f" ({branch.ending.replace('_', ' ')})"
            rows.append((number, f"end{reason}", branch.parameters[-1], branch.unstable[-1]))
        headings = ("branch", "point", "load factor" if self[0]._parameters is None else "parameter", "unstable")
        columns = dict(zip(headings, zip(*rows, strict=True), strict=True))
        troubles = [f"Branch {i} {each.stop}." for i, each in enumerate(self) if each.ending in ("stalled", "given_up")]
        return [Sheet(f"{self[0].model} diagram", columns, digits=9), *troubles, *self.notes]
