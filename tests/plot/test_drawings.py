"""Supports and loads on a moving structure, units, panels of one size, and text set by LaTeX."""

import subprocess
from dataclasses import replace

import matplotlib
import numpy as np
from drawn import assert_legible, legend, strokes, texts
from matplotlib.texmanager import TexManager
from matplotlib.text import Text
from pytest import approx

import nlbeam as nb
from nlbeam import plot
from nlbeam.plot.style import BLUE, GREEN, VERMILION

STEEL = nb.Section.rectangle(2e11, 0.1, 0.3)
PORTAL = nb.Frame(
    {"a_1": (0, 0), "b": (0, 4), "c": (6, 4), "d": (6, 0)},
    {"left": nb.Member("a_1", "b", STEEL), "top": nb.Member("b", "c", STEEL), "50%": nb.Member("c", "d", STEEL)},
    [nb.Clamp("a_1"), nb.Roller("d")],
    [nb.Distributed(qy=-15e3, on="top"), nb.Force("b", fx=1e4), nb.Moment("c", 2e3)],
)
MM, KN = plot.Axis("length (mm)", 1e-3), plot.Axis("kN", 1e3)


def supports(ax):
    return np.concatenate([group.get_offsets() for group in ax.collections if group.get_zorder() == 4])


def test_a_roller_and_a_line_load_go_with_the_beam():
    loads = [nb.Force(1, fx=-12), nb.Distributed(qy=-1)]
    solution = nb.solve(nb.Beam(1, nb.Section(1), [nb.Pin(0), nb.Roller(1)], loads), "elastica")
    ax = solution.plot()
    assert solution.ux(1) < -0.3 and supports(ax) == approx(np.array([(0, 0), (1 + solution.ux(1), 0)]), abs=1e-9)
    band = np.concatenate(strokes(ax, 2, BLUE))
    assert band[:, 0].max() == approx(1 + solution.ux(1)) and band[:, 1].min() < 0.9 * solution.uy(0.5)


def test_a_follower_turns_with_its_section():
    beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-2, follower=True)])
    solution = nb.solve(beam, "elastica")
    ((tail, neck),) = strokes(solution.plot(), 6, VERMILION)
    assert np.arctan2(*(neck - tail)[::-1]) == approx(solution.rotation(1) - np.pi / 2, abs=1e-3)


def test_a_dependent_load_is_named():
    def suction(at):
        return at.uy

    loads = [nb.Distributed(qy=nb.Dependent(suction)), nb.Force(1, fx=nb.Dependent(lambda at: at.uy))]
    assert {"suction", "$F_x(u)$"} < set(texts(nb.Beam(1, nb.Section(1), [nb.Clamp(0)], loads).plot()))


def test_drawings_take_units():
    written = set(texts(PORTAL.plot(x=MM, y=KN, label="portal")))
    assert {"10 kN", "0.015 kN/mm", "2000 kN mm", "6000 mm", "portal"} < written
    solution = nb.solve(PORTAL, "linear")
    moments = texts(solution.plot(field="moment", x=MM, y=plot.Axis("M (kN m)", 1e3)))
    assert {f"{solution.extreme('moment')[1] / 1e3:.4g}".replace("-", "−"), "M (kN m)", "2000 mm"} < set(moments)
    assert f"length (mm) = {1e3 * solution.extreme('ux')[1]:.4g}" in texts(solution.plot(y=MM))
    assert f"$u_x$ = {solution.extreme('ux')[1]:.4g} m" in texts(solution.plot(y=plot.Axis("m")))


def test_states_of_a_beam_share_a_chart():
    ruler = nb.Beam(0.3, nb.Section.rectangle(2e11, 0.03, 0.002), [nb.Clamp(0)], [nb.Force("end", fy=-1)])
    ax = None
    for load in 1, 2:
        solution = nb.solve(ruler, "linear", load_factor=load)
        ax = solution.plot(ax, field="stress", x=MM, y=plot.Axis("σ (MPa)", 1e6), label=f"{load} N")
    assert ax.lines[-1].get_xydata()[[0, -1]] == approx(np.array([(0, 30), (300, 0)]), abs=1e-9)
    assert (legend(ax), ax.get_ylabel()) == (["1 N", "2 N"], "σ (MPa), top")
    assert ax.lines[1].get_color() != ax.lines[3].get_color()


def test_a_frame_keeps_its_size_from_panel_to_panel():
    solution = nb.solve(PORTAL, "linear")
    axes = plot.subplots(1, 3)[1]
    solution.plot(axes[0], field="shear", labels=False)
    PORTAL.plot(axes[1], x=MM, y=KN)
    solution.plot(axes[2], field="moment")
    plot.letter(axes)
    assert_legible(axes[2])
    spans = [np.diff(ax.transData.transform([(0, 0), (6, 4)]), axis=0)[0] for ax in axes]
    assert spans[0] == approx(spans[1], rel=1e-3) and spans[0] == approx(spans[2], rel=1e-3)
    assert texts(axes[0]) == ["shear force $V$"]


def test_a_redundant_has_an_arrow_in_its_positive_sense():
    beam = nb.Beam(2, nb.Section(1), [nb.Clamp(0), nb.Roller(2)], [nb.Distributed(qy=-8e3)])
    ax = nb.force_method(beam, [nb.Release(2, "fy")]).plot(y=plot.Axis("M (kN m)", 1e3))
    ((tail, neck),) = strokes(ax, 6.5, GREEN)
    assert tail[0] == approx(2) and neck[1] > tail[1] and "X1 ($F_y$) = 6" in texts(ax)
    before, after = strokes(nb.force_method(beam, [nb.Release(1, "moment")]).plot(state=1), 6.5, GREEN)[::2]
    # Sagging turns the face before the cut counter-clockwise, and the other clockwise.
    assert before[0, 0] < 1 < after[0, 0] and before[0, 1] > 0 and after[0, 1] > 0


def test_latex_can_set_every_label(monkeypatch, tmp_path):
    # Matplotlib's own use of LaTeX needs fonts that few machines have, so only the labels are compiled.
    monkeypatch.setattr(TexManager, "get_text_width_height_descent", staticmethod(lambda text, *_, **__: (20, 7, 1)))
    solution = nb.solve(PORTAL, "linear")
    swaying = nb.Beam(1, nb.Section(1, mass=1, damping=0.1), [nb.Clamp(0)], [nb.Force(1, fx=-1, fy=-0.1)])
    with matplotlib.rc_context({"text.usetex": True}):
        drawn = [
            PORTAL.plot(label="5 % & more"),
            solution.plot(),
            solution.plot(field="stress", y=plot.Axis("σ in N/mm² at $φ_1$")),
            nb.unit_load(replace(PORTAL, loads=PORTAL.loads[1:]), nb.Probe("ux", "b")).plot(),
            nb.compare(swaying, ["linear", "second_order"], load_factor=3).plot(),
            nb.trace(swaying, "second_order", until=3).plot(),
            nb.vibrate(swaying).plot(),
            nb.girder.Box.rectangle(4, 2, 0.2, 0.4, E=3e7, G=1e7).plot(),
        ]
    labels = [text for ax in drawn for text in ax.figure.findobj(Text) if text.get_text()]
    source = "\n".join(dict.fromkeys(rf"\par\hbox{{{text.get_text()}}}" for text in labels))
    # Matplotlib's own preamble teaches LaTeX the minus sign of its ticks.
    source = source.replace(r"\mathdefault{−", r"\mathdefault{-")
    assert all(text.get_usetex() for text in labels) and r"a\_1" in source
    assert not [line for line in source.splitlines() if not line.isascii()]
    preamble = r"\documentclass{article}\newcommand{\mathdefault}[1]{#1}\begin{document}"
    (tmp_path / "labels.tex").write_text(preamble + source + r"\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "labels.tex"], cwd=tmp_path, capture_output=True, check=True)
