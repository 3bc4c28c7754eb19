"""The working of the classical methods, drawn on the structure."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.classical.releases import AT_SUPPORT, Release, locate
from nlbeam.classical.symmetry import CASES
from nlbeam.classical.tables import LETTERS, deforming_forces
from nlbeam.errors import ModelError, suggestion
from nlbeam.plot import diagrams, shapes
from nlbeam.plot.canvas import Canvas, Pen, figure_text, fit, left_of
from nlbeam.plot.curves import probe_label
from nlbeam.plot.line_loads import LineLoads, strips_of
from nlbeam.plot.outline import Outline
from nlbeam.plot.point_loads import Note, draw_point_loads
from nlbeam.plot.samples import Samples
from nlbeam.plot.sketch import MOST_VALUES
from nlbeam.plot.style import COLUMN, DASH_DOT, GREEN, GREY, PAGE, look
from nlbeam.results.reading import check_field
from nlbeam.results.solution import Solution
from nlbeam.results.symbols import symbol
from nlbeam.structure.checks import flag, whole
from nlbeam.structure.structures import Structure
from nlbeam.structure.supports import Support

if TYPE_CHECKING:
    from nlbeam.classical.force_method import ForceMethod
    from nlbeam.classical.indeterminacy import Indeterminacy
    from nlbeam.classical.symmetry import SymmetricSplit
    from nlbeam.classical.three_moment import ThreeMoment
    from nlbeam.classical.unit_load import UnitLoad

# Points between two drawings.
GAP = 10.0
# A drawing this many times as wide as high is flat.
FLAT = 1.7
MOST_MARKS = 20


class Drawing(NamedTuple):
    """`draw` fills the box from `low` to `high`."""

    low: Array
    high: Array
    draw: Callable[[Canvas], None]
    caption: str


def plot_indeterminacy(degree: "Indeterminacy", ax: Any = None) -> Axes:
    caption = f"degree {degree}: {degree.external} external, {degree.internal} internal"
    return _show(ax, [_sketch(degree.structure, caption)])


def plot_force_method(working: "ForceMethod", ax: Any = None, *, state: int | None, field: str | None) -> Axes:
    field = deforming_forces(working.solution)[0] if field is None else check_field(field)
    letter, names = LETTERS.get(field, symbol(field)), working._names
    if state is None:
        solution, caption = working.solution, diagrams.title(field)
        texts = [f"{name} = {figure_text(value)}" for name, value in zip(names, working.redundants, strict=True)]
    else:
        state = whole(state, "state", 0, len(names))
        solution = (working.load_state, *working.unit_states)[state]
        caption = f"{letter}{state}: {f'X{state} = 1' if state else 'the loads'} on the released structure"
        texts = [f"{name} = {int(i + 1 == state)}" for i, name in enumerate(names)]
    marks = list(zip(working.releases, texts, strict=True))
    if len(marks) > MOST_MARKS:
        marks = marks[state - 1 : state] if state else []
    shown = solution.structure if state is None else _released(working)
    return _show(ax, [_diagram(solution, field, caption, marks=marks, shown=shown)])


def _released(working: "ForceMethod") -> Structure:
    """For the picture: the structure without its freed reactions, and with a hinge for each freed moment."""
    structure, layout = working.structure, working.solution._fields.network.layout
    freed, members = [locate(release, layout) for release in working.releases], dict(layout.geometry.members)
    dofs, supports = {force.dof for force in freed}, []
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


def plot_three_moment(working: "ThreeMoment", ax: Any = None, *, field: str) -> Axes:
    return working.solution.plot(ax, field=field)


def plot_unit_load(work: "UnitLoad", ax: Any = None, *, field: str | None) -> Axes:
    """By default, of the force that does most work."""
    shares = {"moment": work.parts["bending"], "axial": work.parts["axial"], "shear": work.parts["shear"]}
    field = max(deforming_forces(work.real), key=lambda key: abs(shares[key])) if field is None else check_field(field)
    letter = LETTERS.get(field, symbol(field))
    real = _diagram(work.real, field, f"real {letter}")
    virtual = _diagram(work.virtual, field, f"virtual {letter}′", loads=True)
    return _show(ax, [real, virtual], f"{probe_label(work.probe)}: {figure_text(work.total)}")


def plot_split(split: "SymmetricSplit", ax: Any = None, *, case: str | None, half: bool) -> Axes:
    if case is not None and case not in CASES:
        raise ModelError(f"There is no load case {case!r:.60}. {suggestion(case, CASES)}")
    cases = zip(CASES, split.halves if flag(half, "half") else split, strict=True)
    return _show(ax, [_sketch(structure, name, split.axis) for name, structure in cases if case in (None, name)])


def _sketch(structure: Structure, caption: str, axis: float | None = None) -> Drawing:
    outline = Outline(structure)
    strips = strips_of(outline)

    def draw(canvas: Canvas) -> None:
        diagrams.draw_structure(canvas, outline)
        notes = draw_point_loads(canvas, outline) + LineLoads(canvas, outline).draw(strips)
        if axis is not None:
            line = canvas.page([(axis, outline.low[1]), (axis, outline.high[1])]) + np.array([(0, -14), (0, 14)])
            canvas.lines([line], Pen(GREY, 0.5, DASH_DOT, layer=1))
        _write(canvas, notes)

    return Drawing(outline.low, outline.high, draw, caption)


def _diagram(
    state: Solution,
    field: str,
    caption: str,
    *,
    marks: Sequence[tuple[Release, str]] = (),
    loads: bool = False,
    shown: Structure | None = None,
) -> Drawing:
    outline, samples = Outline(shown or state.structure), Samples(state, peaks_of=field)
    scale = diagrams.ordinate_scale(outline, [samples], field)

    def draw(canvas: Canvas) -> None:
        diagrams.draw_structure(canvas, outline)
        notes = draw_point_loads(canvas, outline) if loads else []
        notes += [_mark(canvas, outline, state, *mark) for mark in marks]
        if scale:
            diagrams.draw_diagram(canvas, outline, samples, field, scale)
            diagrams.label_peaks(canvas, samples, field, scale)
        _write(canvas, notes)

    corners = shapes.box(samples.axis, diagrams.tips(samples, samples.values[field], scale))
    return Drawing(*corners, draw, caption if scale else f"{caption} (zero)")


def _mark(canvas: Canvas, outline: Outline, state: Solution, release: Release, text: str) -> Note:
    """A diamond where a force is freed. At a member's end it moves a little into that member."""
    layout = state._fields.network.layout
    if release.component in AT_SUPPORT:
        at, side = outline.site(canvas, release.at).at, np.array([0.0, -1.0])
        text = text.replace(" =", f" ({symbol(release.component)}) =")
    else:
        force = locate(release, layout)
        name, s = layout.member[force.segment], layout.shape[force.segment][force.end]
        length = outline.geometry.axes[name].length
        inset = length / 3 if release.at == name else min(5 / canvas.scale, length / 4)
        s += 0 if outline.geometry.is_beam else inset * ((s == 0) - (s == length))
        at, side = canvas.page(outline.point(name, s)), -left_of(outline.tangent(name, s))
        text = text.replace(" =", f" ({LETTERS[release.component]}) =")
    diamond = 2.4 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)])
    canvas.symbol(at, [diamond], Pen(GREEN, 0.6, layer=6.5, fill=GREEN))
    return Note(text, at + 6 * side * (release.component in AT_SUPPORT), side, GREEN)


def _write(canvas: Canvas, notes: list[Note]) -> None:
    for note in notes[: 4 * MOST_VALUES]:
        canvas.label(note.text, note.at, note.side, color=note.colour, optional=len(notes) > MOST_VALUES)


@look()
def _show(ax: Any, drawings: list[Drawing], footnote: str = "") -> Axes:
    """In one Axes and to one scale: flat drawings one below the other, and others side by side."""
    low, high = shapes.box(*(np.array([drawing.low, drawing.high]) for drawing in drawings))
    width, height = high - low
    stacked = width > FLAT * height
    along = np.array([0, -1] if stacked else [1, 0])

    def draw(canvas: Canvas) -> None:
        origin, size, shift = canvas.origin, canvas.size, 0.0
        trials = [_tried(Canvas(low, high, canvas.scale), drawing) for drawing in drawings]
        feet = [trial.extent()[0][1] for trial in trials]
        for number, (drawing, trial) in enumerate(zip(drawings, trials, strict=True)):
            foot = np.array([trial.size[0] / 2, feet[number] if stacked else min(feet)])
            trial.label(drawing.caption, foot, (0, -1))
            near, far = sorted(np.array(trial.extent()) @ along)
            shift -= near * (number > 0)
            # Meanwhile the canvas acts as this drawing's own.
            canvas.origin, canvas.size = origin - shift * along / canvas.scale, trial.size
            drawing.draw(canvas)
            canvas.label(drawing.caption, canvas.page(trial.data(foot)), (0, -1))
            shift += far + GAP
        first, last = canvas.extent()
        canvas.origin, canvas.size = origin, size
        if footnote:
            canvas.label(footnote, np.array([size[0] / 2 if stacked else (first[0] + last[0]) / 2, first[1]]), (0, -1))

    box = np.array([low, high])
    corners = shapes.box(box, box + (len(drawings) - 1) * along * (high - low))
    return fit(ax, *corners, draw, width=COLUMN if stacked or len(drawings) == 1 else 0.75 * PAGE)


def _tried(trial: Canvas, drawing: Drawing) -> Canvas:
    """Drawn on a canvas of its own, to see how far its symbols and labels reach."""
    drawing.draw(trial)
    return trial
