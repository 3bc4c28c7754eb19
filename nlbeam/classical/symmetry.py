"""Any load on a symmetric structure, as a symmetric and an antisymmetric load case."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import inf, isclose
from typing import Any, NamedTuple

import numpy as np

from nlbeam.classical.halves import FREE, half_structure
from nlbeam.classical.indeterminacy import indeterminacy
from nlbeam.classical.load_cases import components, in_global_axes, load_case
from nlbeam.classical.mirror import ALIKE, Mirror, refuse
from nlbeam.classical.statics import Statics, checked_network
from nlbeam.errors import ModelError
from nlbeam.network.network import Network
from nlbeam.results.report import Result, Sheet
from nlbeam.structure.loads import Load, PointLoad, Settlement
from nlbeam.structure.places import place_text
from nlbeam.structure.profiles import Steps, Table
from nlbeam.structure.structures import Structure, geometry_of

CASES = ("symmetric", "antisymmetric")


class Halves(NamedTuple):
    """The left half of the structure for each load case, with its substitute supports on the axis."""

    symmetric: Structure
    antisymmetric: Structure


class SymmetricSplit(Result):
    """A structure under its symmetric and its antisymmetric loads. It unpacks as these two.

    Attributes
    ----------
    symmetric, antisymmetric : Beam or Frame
        The whole structure under each load case.
    axis : float
        The x of the axis of symmetry.
    """

    def __init__(self, mirror: Mirror) -> None:
        self.structure = mirror.structure
        self.axis = mirror.axis
        self._mirror = mirror
        self.symmetric: Structure = replace(self.structure, loads=tuple(load_case(mirror, 1)))
        self.antisymmetric: Structure = replace(self.structure, loads=tuple(load_case(mirror, -1)))

    def __iter__(self) -> Iterator[Structure]:
        return iter((self.symmetric, self.antisymmetric))

    def __len__(self) -> int:
        return len(CASES)

    def __getitem__(self, index: int) -> Structure:
        return (self.symmetric, self.antisymmetric)[index]

    @cached_property
    def halves(self) -> Halves:
        """The two half structures. A member or a support on the axis has half its stiffness, and half its forces.

        Notes
        -----
        These are the left halves, for statics, so they have no mass. On the axis:

        - A node or a cut member is held in x and rotation in the symmetric half, and in y in the antisymmetric one. A
          hinge stays free to turn. A cut member keeps its name, and ends at a new node such as "bc axis".
        - A column is a Bar with half its EA in the symmetric half. In the other it is inextensible, with half its EI
          and GAs. For its forces in the whole, double its symmetric N and its antisymmetric V and M.
        - A tie becomes a very stiff Member in the symmetric half, and two crossed bars are joined where they cross.

        There is a ModelError if members that bend, or bars with a load along them, cross the axis at a slant without a
        joint. So there is if a column shares its axial force with inextensible members. The two load cases still hold
        then.
        """
        return Halves(*(half_structure(self._mirror, case, parity) for case, parity in zip(self, (1, -1), strict=True)))

    def plot(
        self,
        ax: Any = None,
        *,
        case: str | None = None,
        half: bool = False,
        x: Any = None,
        y: Any = None,
        label: str | None = None,
    ) -> Any:
        """Sketch both load cases, or one `case`, on the whole structure or on its `half`. Returns the Axes.

        `x` and `y` are each a `plot.Axis`, for the units of lengths and of forces. `label` is a caption.
        """
        from nlbeam.plot.classical import plot_split

        return plot_split(self, ax, case=case, half=half, x=x, y=y, label=label)

    def _summary(self) -> list[str | Sheet]:
        parts: list[str | Sheet] = [f"The structure is symmetric about x = {self.axis:.6g}."]
        for name, case in zip(CASES, self, strict=True):
            parts.append(Sheet(f"The {name} load case", _load_columns(case)) if case.loads else f"No load is {name}.")
        try:
            halves = self.halves
        except ModelError as error:
            return [*parts, f"There are no half structures. {error}"]
        degrees = [int(indeterminacy(half)) for half in halves]
        rows = [(name, *row) for name, half in zip(CASES, halves, strict=True) for row in self._axis_supports(half)]
        columns = dict(zip(("half", "at", "holds"), zip(*rows, strict=True), strict=False))
        parts += [Sheet("Supports on the axis", columns)] if rows else []
        if along := self._mirror.columns:
            parts.append(f"On the axis, with half the stiffness and half the forces: {', '.join(along[:20])}.")
        return [
            *parts,
            f"Degree of indeterminacy: {degrees[0]} symmetric + {degrees[1]} antisymmetric = {sum(degrees)}",
        ]

    def _axis_supports(self, half: Structure) -> Iterator[tuple[str, str]]:
        geometry = geometry_of(half)
        for support in half.supports:
            node = geometry.locate(support.at, "A support").node
            if node and abs(geometry.nodes[node][0] - self.axis) <= self._mirror.slack:
                springs = {"ux": support.kx, "uy": support.ky, "rotation": support.kr}
                held = [key if k == inf else f"{key} (spring {k:.6g})" for key, k in springs.items() if k]
                yield place_text(support.at), ", ".join(held)

    def _data(self) -> Sheet:
        tables = [_load_columns(case) for case in self]
        cases = [name for name, table in zip(CASES, tables, strict=True) for _ in table["load"]]
        columns = {"case": cases, **{key: tables[0][key] + tables[1][key] for key in tables[0]}}
        return Sheet("Symmetric and antisymmetric loads", columns, attributes={"axis": self.axis})


def split_symmetric(structure: Structure) -> SymmetricSplit:
    """Split the loads on a structure that is symmetric about a vertical axis. The linear solutions add up.

    Parameters
    ----------
    structure : Beam or Frame

    Notes
    -----
    Every node, member, stiffness, hinge and support needs a mirror image, and the error says which has none. Members
    may run in either direction. A pin opposite a roller is accepted while no support carries a horizontal force. The
    displacements are then symmetric but for a rigid slide.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(4, nb.Section(1), [nb.Pin(0), nb.Pin(4)], [nb.Force(1, fy=-2)])
    >>> symmetric, antisymmetric = nb.split_symmetric(beam)
    >>> round(nb.solve(symmetric, "linear").moment(2), 6)
    1.0
    """
    network = checked_network(structure)
    mirror = Mirror(structure)
    _check_supports(mirror, network)
    return SymmetricSplit(mirror)


def _check_supports(mirror: Mirror, network: Network) -> None:
    lopsided = None
    for spot, springs in mirror.supports.items():
        image = mirror.image(spot)
        wanted = springs.mirrored()
        found = mirror.supports.get(image, FREE)
        angle, kx, ky, kr = (isclose(a, b, rel_tol=ALIKE) for a, b in zip(wanted[2:], found[2:], strict=True))
        remedy = "Set it square to the axis." if image == spot else f"It needs its like at {mirror.place(image)!r}."
        reason = f"the support at {springs.at!r} has no mirror image. {remedy}"
        if not (angle and ky and kr) or (springs.angle and not kx):
            refuse(reason)
        lopsided = lopsided or (None if kx else reason)
    if lopsided and not _horizontally_idle(mirror, network):
        refuse(f"{lopsided} A pin opposite a roller is accepted only where it carries no horizontal force.")


def _horizontally_idle(mirror: Mirror, network: Network) -> bool:
    """Whether no support carries a horizontal force, so that it does not matter where those restraints are."""
    loads = mirror.structure.loads
    supports = mirror.supports.values()
    moved = (in_global_axes(mirror, load, mirror.spot(load.at)) for load in loads if isinstance(load, Settlement))
    if any(springs.angle for springs in supports) or any(load.ux for load in moved):
        return False
    if mirror.geometry.is_beam and all(getattr(load, key, 0) == 0 for load in loads for key in ("fx", "qx", "uniform")):
        return True
    cases = (network.combined(1, 0), network.combined(0, 1))
    return sum(springs.kx > 0 for springs in supports) == 1 and all(map(_balanced_along_x, cases))


def _balanced_along_x(network: Network) -> bool:
    statics = Statics(network)
    dofs = statics.dofs[~network.is_rotation[statics.dofs]]
    angle = np.array([network.layout.joint_angle.get(joint, 0.0) for joint in (dofs // 3).tolist()])
    loads = statics.loads[statics.equation(dofs)]
    size = max(np.abs(loads).sum(), np.abs(statics.spread).max())
    return bool(abs(loads @ np.where(dofs % 3, -np.sin(angle), np.cos(angle))) <= 1e-12 * size)


def _load_columns(case: Structure) -> dict[str, list[Any]]:
    rows = [
        (_kind(load), _where(load, case), key, _value(value))
        for load in case.loads
        for key, value in components(load).items()
        if value != 0
    ]
    return {key: [row[i] for row in rows] for i, key in enumerate(("load", "at", "component", "value"))}


def _kind(load: Load) -> str:
    flags = [flag for flag in ("constant", "local", "follower") if getattr(load, flag, False)]
    return type(load).__name__ + (f" ({', '.join(flags)})" if flags else "")


def _where(load: Any, case: Structure) -> str:
    if isinstance(load, PointLoad):
        return place_text(load.at)
    name, start, end = geometry_of(case).loaded(load)[0]
    return f"{name}, " * (load.on is not None) + f"s = {start:.6g} to {end:.6g}"


def _value(value: Any) -> float | str:
    if isinstance(value, Steps | Table):
        values, at = (", ".join(f"{number:.6g}" for number in numbers) for numbers in (value.values, value.at))
        return f"{type(value).__name__}([{at}], [{values}])"
    if isinstance(value, tuple):
        return f"from {value[0]:.6g} to {value[1]:.6g}"
    return value if isinstance(value, float) else "a function"
