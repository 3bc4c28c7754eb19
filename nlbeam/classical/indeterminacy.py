"""The degree of static indeterminacy."""

from typing import Any

import numpy as np
from scipy import sparse

from nlbeam.classical.null_space import null_space
from nlbeam.classical.statics import Statics, checked_network
from nlbeam.network.mechanisms import Bodies, linkage_of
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

    def plot(self, ax: Any = None, *, x: Any = None, y: Any = None, label: str | None = None) -> Any:
        """Sketch the structure with its degree as a caption, and return the Axes.

        `x` and `y` are each a `plot.Axis`, for the units of lengths and of forces. `label` is a caption.
        """
        from nlbeam.plot.classical import plot_indeterminacy

        return plot_indeterminacy(self, ax, x=x, y=y, label=label)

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
    """The number of unknown forces less the rank of the equilibrium matrix. A mechanism raises MechanismError.

    Parameters
    ----------
    structure : Beam or Frame

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), nb.Roller(1)], [nb.Distributed(qy=-8)])
    >>> int(nb.indeterminacy(beam))
    1
    """
    statics = Statics(checked_network(structure))
    reactions = len(statics.restraints)
    external = reactions - _equations_for_reactions(statics) if statics.degree else 0
    return Indeterminacy(structure, reactions, external, statics.degree - external)


def _equations_for_reactions(statics: Statics) -> int:
    """One for each way in which the structure could move without its supports."""
    network = statics.network
    linkage = linkage_of(network.changed(held=np.zeros_like(network.held), springs=np.zeros_like(network.springs)))
    shape = max(linkage.constraints, 1), 3 * linkage.count
    links = sparse.csc_array((Bodies(network, linkage).constraints(), linkage.index), shape=shape)
    # A clamp that holds only hinged ends holds nothing but its own node.
    return null_space(links, 3).shape[1] + len(np.setdiff1d(statics.restraints, network.dofs))
