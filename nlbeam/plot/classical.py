"""The working of the classical methods, drawn on the structure."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.classical.releases import locate
from nlbeam.classical.symmetry import CASES
from nlbeam.classical.tables import LETTERS, deforming_forces
from nlbeam.errors import ModelError, suggestion
from nlbeam.plot import diagrams, shapes
from nlbeam.plot.canvas import Canvas, Pen, figure_text
from nlbeam.plot.captions import draw_footer
from nlbeam.plot.curves import probe_label
from nlbeam.plot.fitting import fit
from nlbeam.plot.letters import letters
from nlbeam.plot.line_loads import LineLoads, strips_of
from nlbeam.plot.outline import Outline
from nlbeam.plot.point_loads import draw_point_loads, write_notes
from nlbeam.plot.redundants import Redundant, draw_redundant
from nlbeam.plot.samples import Samples
from nlbeam.plot.style import COLUMN, DASH_DOT, GREY, PAGE, look
from nlbeam.plot.units import Axis, Units, axis_of
from nlbeam.results.reading import FIELDS, REACTIONS, check_field
from nlbeam.results.solution import Solution
from nlbeam.results.symbols import symbol
from nlbeam.structure.checks import flag, whole
from nlbeam.structure.structures import Structure
from nlbeam.structure.supports import Support

if TYPE_CHECKING:
    from nlbeam.classical.force_method import ForceMethod
    from nlbeam.classical.indeterminacy import Indeterminacy
    from nlbeam.classical.symmetry import SymmetricSplit
    from nlbeam.classical.unit_load import UnitLoad

# Points between two drawings.
GAP = 10.0
# A drawing this many times as wide as high is flat.
FLAT = 1.7
MOST_MARKS = 20
# Those of length and force in each unit.
POWERS = FIELDS | REACTIONS


class Drawing(NamedTuple):
    """`draw` fills the box from `low` to `high`."""

    low: Array
    high: Array
    draw: Callable[[Canvas], None]
    caption: str
    outline: Outline


def plot_indeterminacy(degree: "Indeterminacy", ax: Any, *, x: Any, y: Any, label: str | None) -> Axes:
    caption = f"degree {degree}: {degree.external} external, {degree.internal} internal"
    units = Units.of(x, y, degree.structure)
    return _show(ax, [_sketch(degree.structure, caption, units)], units, label)


def plot_force_method(
    working: "ForceMethod", ax: Any, *, state: int | None, field: str | None, x: Any, y: Any, label: str | None
) -> Axes:
    field = deforming_forces(working.solution)[0] if field is None else check_field(field)
    letter = LETTERS.get(field, symbol(field))
    names = working._names
    title = axis_of(y, "y", diagrams.title(field), field, working.structure)
    units = _units(x, title, field, working.structure)
    sizes = [units.size(*POWERS[release.component]) for release in working.releases]
    unit = title.unit
    if state is None:
        solution = working.solution
        caption = title.label
        values = list(map(figure_text, working.redundants / sizes))
    else:
        state = whole(state, "state", 0, len(names))
        solution = (working.load_state, *working.unit_states)[state]
        caption = f"{letter}{state}: {f'X{state} = 1' if state else 'the loads'} on the released structure"
        values = [str(int(i + 1 == state)) for i in range(len(names))]
        unit /= sizes[state - 1] if state else 1
    marks = [
        Redundant(release, name, value, acts=state in (None, 0, number))
        for number, (release, name, value) in enumerate(zip(working.releases, names, values, strict=True), 1)
    ]
    if len(marks) > MOST_MARKS:
        marks = marks[state - 1 : state] if state else []
    shown = solution.structure if state is None else _released(working)
    return _show(ax, [_diagram(solution, field, caption, unit, marks=marks, shown=shown)], units, label)


def _units(x: Any, values: Axis, field: str, structure: Structure) -> Units:
    """Those of length and force which agree with the unit of this field's values."""
    lengths = Units.of(x, structure=structure)
    length, force = POWERS[field]
    return lengths._replace(force=Axis("", values.unit / lengths.size(length))) if force else lengths


def _released(working: "ForceMethod") -> Structure:
    """For the picture: the structure without its freed reactions, and with a hinge for each freed moment."""
    structure = working.structure
    layout = working.solution._fields.network.layout
    freed = [locate(release, layout) for release in working.releases]
    members = dict(layout.geometry.members)
    dofs = {force.dof for force in freed}
    supports = []
    for support in structure.supports:
        first = 3 * layout.joint_at(layout.geometry.locate(support.at, "A support"))
        kx, ky, kr = [0.0 if dof in dofs else k for dof, k in enumerate((support.kx, support.ky, support.kr), first)]
        supports += [Support(support.at, kx, ky, kr, support.angle)] * any((kx, ky, kr))
    for force in freed:
        if force.dof < 0 and force.component == 2:
            member: Any = members[name := layout.member[force.segment]]
            members[name] = replace(member, hinges=(*member.hinges, layout.shape[force.segment][force.end]))
    changed: Any = (
        {"hinges": getattr(members["beam"], "hinges", ())} if layout.geometry.is_beam else {"members": members}
    )
    return replace(structure, supports=tuple(supports), loads=(), **changed)


def plot_unit_load(work: "UnitLoad", ax: Any, *, field: str | None, x: Any, y: Any, label: str | None) -> Axes:
    """By default, of the force that does most work."""
    shares = {"moment": work.parts["bending"], "axial": work.parts["axial"], "shear": work.parts["shear"]}
    field = max(deforming_forces(work.real), key=lambda key: abs(shares[key])) if field is None else check_field(field)
    letter = LETTERS.get(field, symbol(field))
    title = axis_of(y, "y", letter, field, work.real.structure)
    units = _units(x, title, field, work.real.structure)
    is_shift = work.probe.field != "rotation"
    real = _diagram(work.real, field, f"real {title.label}", title.unit)
    virtual = _diagram(work.virtual, field, f"virtual {letter}′", title.unit / units.size(not is_shift, 1), loads=True)
    return _show(ax, [real, virtual], units, label, f"{probe_label(work.probe)}: {units.text(work.total, is_shift)}")


def plot_split(
    split: "SymmetricSplit", ax: Any, *, case: str | None, half: bool, x: Any, y: Any, label: str | None
) -> Axes:
    if case is not None and case not in CASES:
        raise ModelError(f"There is no load case {case!r:.60}. {suggestion(case, CASES)}")
    cases = dict(zip(CASES, split.halves if flag(half, "half") else split, strict=True))
    units = Units.of(x, y, cases[CASES[0]])
    sketches = [
        _sketch(structure, name, units, split.axis) for name, structure in cases.items() if case in (None, name)
    ]
    return _show(ax, sketches, units, label)


def _sketch(structure: Structure, caption: str, units: Units, axis: float | None = None) -> Drawing:
    outline = Outline(structure)
    outline.units = units
    strips = strips_of(outline)

    def draw(canvas: Canvas) -> None:
        diagrams.draw_structure(canvas, outline)
        notes = draw_point_loads(canvas, outline) + LineLoads(canvas, outline).draw(strips)
        if axis is not None:
            line = canvas.page([(axis, outline.low[1]), (axis, outline.high[1])]) + np.array([(0, -14), (0, 14)])
            canvas.lines([line], Pen(GREY, 0.5, DASH_DOT, layer=1))
        write_notes(canvas, notes)

    return Drawing(outline.low, outline.high, draw, caption, outline)


def _diagram(
    state: Solution,
    field: str,
    caption: str,
    unit: float,
    *,
    marks: Sequence[Redundant] = (),
    loads: bool = False,
    shown: Structure | None = None,
) -> Drawing:
    outline = Outline(shown or state.structure)
    samples = Samples(state, peaks_of=field)
    scale = diagrams.ordinate_scale(outline, [samples], field)

    def draw(canvas: Canvas) -> None:
        diagrams.draw_structure(canvas, outline)
        notes = draw_point_loads(canvas, outline) if loads else []
        notes += [draw_redundant(canvas, outline, state, mark) for mark in marks]
        if scale:
            diagrams.draw_diagram(canvas, outline, samples, field, scale)
            diagrams.label_peaks(canvas, samples, field, scale, unit=unit)
        write_notes(canvas, notes)

    corners = shapes.box(samples.axis, diagrams.tips(samples, samples.values[field], scale))
    return Drawing(*corners, draw, caption if scale else f"{caption} (zero)", outline)


@look()
def _show(ax: Any, drawings: list[Drawing], units: Units, *footnotes: str | None) -> Axes:
    """In one Axes and to one scale: flat drawings one below the other, and others side by side."""
    if len(drawings) > 1:
        drawings = [
            each._replace(caption=f"{name} {each.caption}") for each, name in zip(drawings, letters(), strict=False)
        ]
    low, high = shapes.box(*(np.array([drawing.low, drawing.high]) for drawing in drawings))
    width, height = high - low
    stacked = width > FLAT * height
    along = np.array([0, -1] if stacked else [1, 0])

    def draw(canvas: Canvas) -> None:
        origin = canvas.origin
        size = canvas.size
        shift = 0.0
        trials = [_tried(Canvas(low, high, canvas.scale), drawing) for drawing in drawings]
        feet = [trial.extent()[0][1] for trial in trials]
        for number, (drawing, trial) in enumerate(zip(drawings, trials, strict=True)):
            foot = np.array([trial.size[0] / 2, feet[number] if stacked else min(feet)])
            trial.label(drawing.caption, foot, (0, -1))
            near, far = sorted(np.array(trial.extent()) @ along)
            shift -= near * (number > 0)
            # Meanwhile the canvas acts as this drawing's own.
            canvas.origin = origin - shift * along / canvas.scale
            canvas.size = trial.size
            drawing.draw(canvas)
            canvas.label(drawing.caption, canvas.page(trial.data(foot)), (0, -1))
            shift += far + GAP
        first, last = canvas.extent()
        # The footer stands below the middle of the canvas.
        canvas.origin = origin
        canvas.size = size if stacked else first + last
        draw_footer(canvas, drawings[0].outline.structure, units, *footnotes)
        canvas.size = size

    box = np.array([low, high])
    corners = shapes.box(box, box + (len(drawings) - 1) * along * (high - low))
    width = COLUMN if stacked or len(drawings) == 1 else 0.75 * PAGE
    return fit(ax, *corners, draw, width=width, subject=drawings[0].outline.subject if len(drawings) == 1 else None)


def _tried(trial: Canvas, drawing: Drawing) -> Canvas:
    """Drawn on a canvas of its own, to see how far its symbols and labels reach."""
    drawing.draw(trial)
    return trial
