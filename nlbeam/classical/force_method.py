"""The force method, from unit states on the released structure and virtual work."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from nlbeam.analysis.cautions import shortfall
from nlbeam.arrays import Array
from nlbeam.classical import tables
from nlbeam.classical.choice import Choice
from nlbeam.classical.compatibility import close_gaps, force_scale
from nlbeam.classical.released import Released, unloaded
from nlbeam.classical.releases import Freed, Release, in_words, place_of, release_of, units
from nlbeam.classical.statics import Statics, checked_network
from nlbeam.classical.work import (
    EFFECTS,
    ROUND_OFF,
    Deformation,
    clean_sum,
    deformation,
    flexibility_matrix,
    without_noise,
)
from nlbeam.errors import warn
from nlbeam.results.report import Result, Sheet
from nlbeam.structure.checks import instances
from nlbeam.structure.structures import Structure, geometry_of

# A larger error than this, which is the default of `solve`, comes with a warning.
TOLERANCE = 1e-8
# With more redundants the matrix no longer fits a page, and only the results are printed.
MOST_PRINTED = 9


class ForceMethod(Result):
    """The working of the force method: `flexibility @ redundants + load_terms = settlements`.

    Attributes
    ----------
    releases, redundants
        What is freed, and the forces X there.
    flexibility : ndarray
        δ. A freed spring's 1/k is part of it.
    load_terms, load_parts
        δ₀, and its split by effect. It holds the settlements of the restraints that are kept.
    settlements : ndarray
        Those of the freed restraints.
    load_state, unit_states
        Solutions of the released structure, whose displacements show the open gaps.
    solution : Solution
        Their sum. It comes from statics and virtual work alone, so it is an independent check of `solve`.
    """

    def __init__(self, statics: Statics, freed: list[Freed], releases: Iterable[Release] | None = None) -> None:
        network = statics.network
        released = Released(statics, freed)
        self.structure = network.layout.structure
        self.releases = tuple(releases or (release_of(force, network.layout) for force in freed))
        flexibility = flexibility_matrix(statics)
        unit = units(statics, freed)
        loaded = released.load_state()
        states = released.unit_states()
        opened = deformation(statics, loaded)
        forces, error, self._rigid = close_gaps(statics, flexibility, states, loaded, opened)
        self._scale = force_scale(flexibility, np.concatenate([forces, loaded, statics.spread.ravel()]), opened)
        self.redundants = without_noise(released.readings @ forces + released.offsets, ROUND_OFF * self._scale) * unit

        # From here on, each unit state is that of a redundant of 1 in the user's units.
        states = without_noise(states, ROUND_OFF / 10 * np.abs(states).max(axis=0)) / unit
        strains = flexibility @ states
        work = float(network.unit_force * network.unit_length)
        self.flexibility = work * _symmetric(states.T @ strains)
        self._set_load_terms(statics, freed, work * states, opened)

        strain = opened.parts.sum(axis=0)
        self.load_state = released.solution(network, loaded, strain, error)
        bare = unloaded(network)
        self.unit_states = tuple(
            released.solution(bare, *pair, error) for pair in zip(states.T, strains.T, strict=True)
        )
        final = deformation(statics, forces)
        error = max(error, _misfit(released, final))
        self.solution = released.solution(network, forces, final.parts.sum(axis=0), error)
        warn(shortfall(error, TOLERANCE))

    def _set_load_terms(self, statics: Statics, freed: list[Freed], states: Array, opened: Deformation) -> None:
        """The settlement of a freed support stands on the right of its own equation."""
        own = statics.inner + np.searchsorted(statics.restraints, [force.dof for force in freed if force.dof >= 0])
        kept = opened.parts.copy()
        settlement = EFFECTS.index("settlement")
        kept[settlement, own] = 0
        noise = opened.noise(states)
        parts = without_noise(kept @ states, noise)
        self.settlements = without_noise(-opened.parts[settlement, own] @ states[own], noise[settlement])
        self.load_parts = dict(zip(EFFECTS, parts, strict=True))
        self.load_terms = clean_sum(parts)

    def plot(
        self,
        ax: Any = None,
        *,
        state: int | None = None,
        field: str | None = None,
        x: Any = None,
        y: Any = None,
        label: str | None = None,
    ) -> Any:
        """Draw a diagram with an arrow for each redundant, and return the Axes.

        `state` is 0 for the load state and i for the unit state of Xi. Left out, it is the final diagram.
        `x` and `y` are each a `plot.Axis`, for the units of lengths and of the diagram. `label` is a caption.
        """
        from nlbeam.plot.classical import plot_force_method

        return plot_force_method(self, ax, state=state, field=field, x=x, y=y, label=label)

    @property
    def _names(self) -> list[str]:
        return [f"X{i + 1}" for i in range(len(self.releases))]

    def _summary(self) -> list[str | Sheet]:
        count = len(self.releases)
        names = self._names
        reactions = tables.reactions(self.solution, self._scale)
        if not count:
            return ["Force method: the structure is statically determinate, so nothing is freed.", reactions]
        heading = f"Force method with {count} redundant{'s' * (count > 1)}"
        result = Sheet("Redundants", {"": names, "freed": list(map(in_words, self.releases)), "value": self.redundants})
        if count > MOST_PRINTED:
            return [
                heading,
                "The equations are too many to print: see .flexibility and .load_terms.",
                result,
                reactions,
            ]
        freed = [f"  {name} = {in_words(release)}" for name, release in zip(names, self.releases, strict=True)]
        return [heading, *freed, *self._diagrams(), *self._coefficients(), *self._equations(), result, reactions]

    def _diagrams(self) -> list[Sheet]:
        states = {str(i): state for i, state in enumerate((self.load_state, *self.unit_states))}
        sheets = (
            tables.ordinates(field, {**states, " final": self.solution}, {" final": self._scale})
            for field in tables.deforming_forces(self.solution)
        )
        note = "(0: the loads on the released structure, i: Xi = 1)"
        return [Sheet(f"{sheet.title} {note}", sheet.columns) for sheet in sheets if len(sheet)]

    def _coefficients(self) -> list[Sheet]:
        numbers = {"i": list(range(1, len(self.releases) + 1))}
        columns = {f"δi{k + 1}": column for k, column in enumerate(self.flexibility.T)}
        parts = {effect: part for effect, part in self.load_parts.items() if part.any()}
        return [
            Sheet("Flexibility: δik = ∫(Mi Mk/EI + Ni Nk/EA + Vi Vk/GAs) ds + Σ Ri Rk/k", {**numbers, **columns}),
            Sheet("Load terms, by effect", {**numbers, **parts, "δi0": self.load_terms}),
        ]

    def _equations(self) -> list[str]:
        rows = zip(self.flexibility, self.settlements.tolist(), self.load_terms.tolist(), strict=True)
        lines = ["Compatibility: Σ δik Xk + δi0 = the settlement of the freed support"]
        lines += [tables.equation(row, self._names, right, constant) for row, right, constant in rows]
        if self._rigid:
            lines.append(
                f"The equations leave {self._rigid} axial force{'s' * (self._rigid > 1)} open, "
                "in inextensible members. The limit of a large uniform EA decides: ∫N² ds is least."
            )
        return lines

    def _data(self) -> Sheet:
        names = self._names
        columns = {
            "redundant": names,
            "release": list(map(in_words, self.releases)),
            **{f"flexibility_{name}": column for name, column in zip(names, self.flexibility.T, strict=True)},
            "load_term": self.load_terms,
            "settlement": self.settlements,
            "value": self.redundants,
        }
        return Sheet("Force method", columns, coordinates=("redundant",))


def force_method(structure: Structure, releases: Iterable[Release] | None = None) -> ForceMethod:
    """Free some forces, and find the redundants that close the gaps again. The result prints its working.

    Parameters
    ----------
    structure : Beam or Frame
    releases : list of Release, optional
        As many as the degree of indeterminacy. By default they are chosen automatically.

    Notes
    -----
    Without `releases`, they are chosen in this order: clamping moments, moments over supports, bar forces, horizontal
    reactions, moments at member ends, vertical reactions. One that would come near to a mechanism is passed over.

    A redundant with no flexibility, such as the axial force of a clamped beam with `EA=inf`, takes the limit of a large
    uniform EA. The equations are printed for up to nine redundants.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), nb.Roller(1)], [nb.Distributed(qy=-8)])
    >>> working = nb.force_method(beam)
    >>> round(working.solution.moment(0), 6)
    -1.0
    """
    if releases is None:
        statics = Statics(checked_network(structure))
        return ForceMethod(statics, Choice(statics).completed([]))
    releases = instances(releases, Release, "releases", "Release(at, component)")
    statics = Statics(checked_network(structure, [place_of(release, geometry_of(structure)) for release in releases]))
    return ForceMethod(statics, Choice(statics).checked(releases), releases)


def _symmetric(matrix: Array) -> Array:
    """Symmetric to the last digit, and zero where two states are orthogonal."""
    size = np.sqrt(np.abs(np.diag(matrix)))
    return without_noise((matrix + matrix.T) / 2, ROUND_OFF * np.outer(size, size))


def _misfit(released: Released, final: Deformation) -> float:
    """The gaps that stay open at the releases, beside the displacements."""
    moved, gaps = released.movements(final.parts.sum(axis=0))
    size = max(np.abs(moved).max(), final.sizes.max(), 1e-4 * final.floor.max())
    return float(np.abs(gaps).max(initial=0) / size) if size else 0.0
