"""One displacement by the unit-load method of Maxwell and Mohr."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from nlbeam.analysis.solve import solve_network, warned
from nlbeam.arrays import Array
from nlbeam.classical import tables
from nlbeam.classical.choice import Choice
from nlbeam.classical.compatibility import force_scale
from nlbeam.classical.force_method import TOLERANCE
from nlbeam.classical.released import Released, unloaded
from nlbeam.classical.releases import Release, in_words, place_of
from nlbeam.classical.statics import Statics, checked_network
from nlbeam.classical.work import EFFECTS, clean_sum, deformation, flexibility_matrix, without_noise
from nlbeam.engine.continuation.until import Options
from nlbeam.errors import ModelError
from nlbeam.models.catalogue import LINEAR
from nlbeam.models.model import FT
from nlbeam.network.network import Network
from nlbeam.network.redundancy import find_redundancy
from nlbeam.results.outputs import Probe
from nlbeam.results.reading import find, unit_of
from nlbeam.results.report import Result, Sheet
from nlbeam.results.solution import Solution
from nlbeam.structure.checks import instances
from nlbeam.structure.loads import Force, Moment
from nlbeam.structure.places import place_text
from nlbeam.structure.structures import Structure, geometry_of

UNIT_LOADS = {"ux": "a unit force along x", "uy": "a unit force along y", "rotation": "a unit counter-clockwise couple"}
FORMULAS = ("∫ M M'/EI ds", "∫ N N'/EA ds", "∫ V V'/GAs ds", "∫ (N' ε0 + M' κ0) ds", "-Σ R' c", "Σ R R'/k")


class UnitLoad(Result):
    """The working of the unit-load method.

    Attributes
    ----------
    total : float
        The displacement or rotation.
    parts : dict
        Its split into "bending", "axial", "shear", "temperature", "settlement" and "springs".
    members, supports : dict
        The same parts for each member's name, and for each support's place.
    real, virtual : Solution
        Under the loads, and under the unit load.
    """

    def __init__(
        self, statics: Statics, probe: Probe, real: Solution, virtual: Solution, releases: tuple[Release, ...]
    ) -> None:
        network = statics.network
        layout = statics.network.layout
        self.structure = layout.structure
        self.probe = probe
        self.real = real
        self.virtual = virtual
        self._degree = statics.degree
        self._releases = releases
        forces = _forces(statics, real, statics.loads)
        strain = deformation(statics, forces)
        self._scale = force_scale(flexibility_matrix(statics), forces, strain)
        barred = _forces(statics, virtual, virtual._fields.network.forces[1, statics.dofs])
        barred *= network.unit_force * network.unit_length
        work = strain.parts * barred
        noise = strain.noise(barred[:, None])

        joints, firsts = np.unique(statics.restraints // 3, return_index=True)
        firsts = np.concatenate([[3 * span.first for span in layout.spans.values()], statics.inner + firsts])
        shares = without_noise(np.add.reduceat(work, firsts, axis=1), noise).T.tolist()
        rows = [dict(zip(EFFECTS, share, strict=True)) for share in shares]
        self.members = dict(zip(layout.spans, rows, strict=False))
        supports = zip(joints.tolist(), rows[len(layout.spans) :], strict=True)
        self.supports = {layout.supported[joint].at: row for joint, row in supports if joint in layout.supported}
        parts = without_noise(work.sum(axis=1), noise[:, 0])
        self.parts: dict[str, float] = dict(zip(EFFECTS, parts.tolist(), strict=True))
        self.total = float(clean_sum(parts))

    def __float__(self) -> float:
        return self.total

    def plot(
        self, ax: Any = None, *, field: str | None = None, x: Any = None, y: Any = None, label: str | None = None
    ) -> Any:
        """Draw the real and the virtual diagram on the structure, and return the Axes.

        `x` and `y` are each a `plot.Axis`, for the units of lengths and of the real diagram. `label` is a caption.
        """
        from nlbeam.plot.classical import plot_unit_load

        return plot_unit_load(self, ax, field=field, x=x, y=y, label=label)

    def _summary(self) -> list[str | Sheet]:
        lines = [f"Unit-load method for {self.probe}", f"Primed forces come from {UNIT_LOADS[self.probe.field]} there."]
        if self._releases:
            lines.append(f"It acts on the structure with these freed: {'; '.join(map(in_words, self._releases))}.")
        elif self._degree:
            lines.append(f"It acts on the whole structure, which is indeterminate to degree {self._degree}.")
        diagrams = (
            tables.ordinates(field, {"": self.real, "'": self.virtual}, {"": self._scale})
            for field in tables.deforming_forces(self.real)
        )
        effects = Sheet("By effect", {"effect": EFFECTS, "term": FORMULAS, "value": list(self.parts.values())})
        shares = {key: column for key, column in self._data().columns.items() if key == "total" or any(column)}
        by_member = [Sheet("By member and support", shares)] if len(shares["part"]) > 2 else []
        return [*lines, *filter(len, diagrams), *by_member, effects, f"Total, {self.probe}: {self.total:.6g}"]

    def _data(self) -> Sheet:
        supports = [(f"support at {place_text(at)}", row) for at, row in self.supports.items() if any(row.values())]
        names, rows = zip(*self.members.items(), *supports, ("total", self.parts), strict=True)
        columns = {effect: [row[effect] for row in rows] for effect in EFFECTS}
        totals = [float(clean_sum(np.array(list(row.values())))) for row in rows]
        title = f"Unit-load method for {self.probe}"
        return Sheet(title, {"part": names, **columns, "total": totals}, coordinates=("part",))


def unit_load(structure: Structure, probe: Probe, *, releases: Iterable[Release] | None = None) -> UnitLoad:
    """The linear displacement or rotation that `probe` names, as the virtual work of a unit load there.

    Parameters
    ----------
    structure : Beam or Frame
    probe : Probe
        Of "ux", "uy" or "rotation".
    releases : list of Release, optional
        The unit load then acts on that determinate structure, which gives the same total (reduction theorem).

    Notes
    -----
    At a hinge inside a member, a rotation is that of the side after it.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-3)])
    >>> round(nb.unit_load(beam, nb.Probe("uy", 1)).total, 6)
    -1.0
    """
    geometry = geometry_of(structure)
    if not isinstance(probe, Probe) or probe.field not in UNIT_LOADS:
        raise ModelError(f"The probe is {probe!r:.80}. Use Probe(field, at), with the field 'ux', 'uy' or 'rotation'.")
    geometry.locate(probe.at, "The Probe")
    chosen = () if releases is None else instances(releases, Release, "releases", "Release(at, component)")
    statics = Statics(checked_network(structure, [probe.at, *(place_of(release, geometry) for release in chosen)]))
    network = _with_unit_load(statics.network, probe)
    real = _solved(statics.network)
    if releases is None:
        return UnitLoad(statics, probe, real, _solved(network), chosen)
    released = Released(statics, Choice(statics).checked(chosen))
    forces = released.under(network.forces[1, statics.dofs])
    virtual = released.solution(network, forces, flexibility_matrix(statics) @ forces, real.error)
    return UnitLoad(statics, probe, real, virtual, chosen)


def _with_unit_load(network: Network, probe: Probe) -> Network:
    """At a hinge, the couple acts on the side that the probe reads."""
    segment, end = (round(float(value)) for value in find(network.layout, probe.field, probe.at))
    x, y, turn = network.dofs[segment, end]
    forces = np.zeros_like(network.forces)
    axes = np.exp(1j * network.layout.joint_angle.get(x // 3, 0.0))
    if probe.field == "rotation":
        forces[1, turn] = 1 / unit_of(network, "moment")
        return replace(unloaded(network, Moment(probe.at, 1.0)), forces=forces)
    force = 1 + 0j if probe.field == "ux" else 1j
    forces[1, [x, y]] = np.array([(force / axes).real, (force / axes).imag]) / network.unit_force
    return replace(unloaded(network, Force(probe.at, force.real, force.imag)), forces=forces)


def _solved(network: Network) -> Solution:
    # Not through `prepare`, which would refuse a unit force along a Beam that is held only by convention.
    if redundancy := find_redundancy(network):
        network = replace(network, redundancy=redundancy, lock_forces=np.zeros((2, len(redundancy.locks))))
    return warned(solve_network(network, LINEAR, 1.0, Options(TOLERANCE)))


def _forces(statics: Statics, solution: Solution, loads: Array) -> Array:
    count = statics.network.segments
    return statics.with_reactions(solution._fields.states(np.arange(count), np.zeros(count))[0, :, FT:], loads)
