"""The degree of static indeterminacy."""

from typing import Any

from nlbeam.analysis.classical.null_space import null_space
from nlbeam.analysis.classical.statics import Statics, checked_network
from nlbeam.results.report import Result, Sheet
from nlbeam.structure.structures import Structure


class Indeterminacy(Result, int):
    """The degree, as an int. `internal` redundants need no reaction, and `external` ones are the others."""

    structure: Structure
    reactions: int
    external: int
    internal: int

    def __new__(cls, structure: Structure, reactions: int, external: int, internal: int) -> "Indeterminacy":
        degree = int.__new__(cls, external + internal)
        vars(degree).update(structure=structure, reactions=reactions, external=external, internal=internal)
        return degree

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.structure, self.reactions, self.external, self.internal)

    def __format__(self, style: str) -> str:
        # Inside a sentence it is a number.
        return format(int(self), style)

    def plot(self, ax: Any = None) -> Any:
        """Sketch the structure with its degree as the title, and return the Axes."""
        from nlbeam.plot.classical import plot_indeterminacy

        return plot_indeterminacy(self, ax)

    def _summary(self) -> list[str | Sheet]:
        verdict = f"indeterminate to degree {self}" if self else "determinate (degree 0)"
        return [
            f"Statically {verdict}",
            f"  external {self.external}: {self.reactions} reactions, less {self.reactions - self.external} "
            "equations of equilibrium and of hinges that they must satisfy",
            f"  internal {self.internal}: sets of member forces that are in balance with no load and no reaction",
        ]

    def _data(self) -> Sheet:
        columns = {"part": ["external", "internal", "total"], "degree": [self.external, self.internal, int(self)]}
        return Sheet("Degree of static indeterminacy", columns, coordinates=("part",))


def indeterminacy(structure: Structure) -> Indeterminacy:
    """The number of unknown forces less the rank of the equilibrium matrix. A mechanism raises MechanismError."""
    statics = Statics(checked_network(structure))
    reactions, external = len(statics.restraints), 0
    if statics.degree:
        # Each way in which the unsupported structure can move gives one equation for the reactions.
        external = reactions - null_space(statics.matrix[:, : statics.inner].T, 3).shape[1]
    return Indeterminacy(structure, reactions, external, statics.degree - external)
