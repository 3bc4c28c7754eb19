"""The unit and the label of an axis, given outright or as a usual dimensionless form."""

import re
from dataclasses import dataclass
from math import hypot, prod
from typing import Any, NamedTuple

from nlbeam.analysis.buckle import buckle
from nlbeam.errors import ModelError, suggestion
from nlbeam.plot.canvas import figure_text
from nlbeam.plot.typesetting import typeset
from nlbeam.results.symbols import component_symbol
from nlbeam.structure.checks import number, put
from nlbeam.structure.loads import Distributed, Force, Moment
from nlbeam.structure.structures import Beam, Rod


@dataclass(frozen=True)
class Axis:
    """How an axis of a chart is labelled and scaled.

    Parameters
    ----------
    label : str
        The text beside the axis. Mathematics may stand between dollar signs.
    unit : float, default 1
        The value that is drawn as 1, so the axis shows each value divided by it. A negative unit turns the sign.

    Examples
    --------
    >>> import nlbeam as nb
    >>> from nlbeam import plot
    >>> beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    >>> path = nb.trace(beam, "elastica", until=2)

    A model in metres and newtons, whose load is 200 N at a load factor of 1:

    >>> x = plot.Axis("deflection (mm)", -1e-3)
    >>> y = plot.Axis("load (N)", 1 / 200)
    >>> ax = path.plot(x=x, y=y)
    """

    label: str
    unit: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.label, str):
            raise ModelError(
                f"The label of an Axis is {self.label!r:.60}. Give text first, as in Axis('w (mm)', 1e-3)."
            )
        put(self, "unit", number(self.unit, f"The unit of the axis {self.label!r}"))
        if not self.unit:
            raise ModelError(f"The unit of the axis {self.label!r} is 0. Give the value that is to be drawn as 1.")


# Each form's label, and the quantities that it can measure.
FORMS = {
    "PL²/EI": ("$PL^2/EI$", ("load_factor",)),
    "qL³/EI": ("$qL^3/EI$", ("load_factor",)),
    "ML/EI": ("$ML/EI$", ("load_factor", "moment", "m")),
    "P/Pcr": (r"$P/P_\mathrm{cr}$", ("load_factor",)),
    "w/L": ("$w/L$", ("uy", "uz")),
    "u/L": ("$u/L$", ("ux",)),
    "x/L": ("$x/L$", ("x",)),
}
# The kind of load in a form, its components, and the power of L.
LOADS = {
    "PL²/EI": (Force, ("fx", "fy", "fz"), 2),
    "qL³/EI": (Distributed, ("qx", "qy", "qz"), 3),
    "ML/EI": (Moment, ("m", "mx", "my"), 1),
}
OUTRIGHT = "Give the unit yourself, with plot.Axis(label, unit)."


def axis_of(asked: Any, keyword: str, label: str, quantity: str | None = None, structure: Any = None) -> Axis:
    """The Axis that the user asked for by this keyword. `label` is the default, for an axis that shows `quantity`."""
    if asked is None:
        return Axis(typeset(label))
    if isinstance(asked, Axis):
        return Axis(typeset(asked.label), asked.unit)
    if not isinstance(asked, str):
        raise ModelError(
            f"{keyword} is {asked!r:.60}. Give a plot.Axis(label, unit), or a form such as 'w/L'."
            + " What a path's axes show is chosen with probe=." * callable(asked)
        )
    form = asked.replace("^2", "²").replace("^3", "³").replace(" ", "")
    if form not in FORMS:
        raise ModelError(
            f"{keyword} is {asked!r:.60}, which is no dimensionless form. {suggestion(form, FORMS)} "
            f"For a label of your own, give plot.Axis({asked!r:.60})."
        )
    if structure is None or quantity not in FORMS[form][1]:
        raise ModelError(f"{keyword} is {asked!r}, which does not measure what that axis shows: {label}. {OUTRIGHT}")
    return Axis(FORMS[form][0], _unit(form, quantity, structure))


class Units(NamedTuple):
    """The units in which a drawing writes lengths and forces. None stands for the description's own, with no name."""

    length: Axis | None = None
    force: Axis | None = None

    @classmethod
    def of(cls, x: Any, y: Any = None, structure: Any = None) -> "Units":
        length = None if x is None else axis_of(x, "x", "a length", "x", structure)
        return cls(length, None if y is None else axis_of(y, "y", "a force"))

    def size(self, length: int = 0, force: int = 0) -> float:
        """The value that is written as 1, of a quantity whose unit has these powers."""
        return prod(abs(axis.unit) ** power for axis, power in ((self.length, length), (self.force, force)) if axis)

    def text(self, value: float, length: int = 0, force: int = 0) -> str:
        """With the name of its unit, if all parts of that have names."""
        parts = [(unit_name(axis), power) for axis, power in ((self.force, force), (self.length, length)) if power]
        names = [(" " if power > 0 else "/") + name + f"$^{abs(power)}$" * (abs(power) > 1) for name, power in parts]
        return figure_text(value / self.size(length, force)) + "".join(names) * all(name for name, _ in parts)


AS_DESCRIBED = Units()


def spring_text(key: str, stiffness: float, units: Units) -> str:
    length = 3 if key == "kw" else 1 if key.startswith("kr") else -1
    return f"{component_symbol(key)} = {units.text(stiffness, length, force=1)}"


def unit_name(axis: Axis | None) -> str:
    """What a label such as "length (mm)" has in brackets, or else all of it."""
    label = axis.label if axis else ""
    bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]$", label)
    return bracketed[1] if bracketed else label.replace(FORMS["x/L"][0], "$L$")


def _unit(form: str, quantity: str | None, structure: Any) -> float:
    if form == "P/Pcr":
        return float(buckle(structure).factors[0])
    if not isinstance(structure, Beam | Rod):
        raise ModelError(f"{form} needs the length L of a Beam or a Rod, and a Frame has several. {OUTRIGHT}")
    length = structure.length
    stiffness = structure.section.EI
    if form not in LOADS:
        return -length if form == "w/L" else length
    if not isinstance(stiffness, float):
        raise ModelError(f"{form} needs one number for EI, and this beam's varies. {OUTRIGHT}")
    if quantity != "load_factor":
        return stiffness / length
    kind, components, power = LOADS[form]
    loads = [load for load in structure.loads if isinstance(load, kind) and not load.constant]
    values = [[getattr(load, key) for key in components] for load in loads]
    sizes = {hypot(*parts) if all(isinstance(part, float) for part in parts) else 0.0 for parts in values}
    if len(sizes) != 1 or not all(sizes):
        raise ModelError(
            f"{form} needs growing {kind.__name__} loads of one uniform size, and no others of that kind. {OUTRIGHT}"
        )
    return stiffness / length**power / sizes.pop()
