"""Every table fits an article's page and a terminal."""

import shutil
import subprocess
import warnings

import numpy as np
import pandas
import pytest
from pytest import approx

import nlbeam as nb
from nlbeam import girder, plot

PINNED = [nb.Pin(0), nb.Roller(1)]


def column(P=1.0):
    return nb.Beam(1, nb.Section(1), PINNED, [nb.Force(1, fx=-P)])


def cantilever(q=1.0):
    return nb.Beam(1, nb.Section(1, mass=1), [nb.Clamp(0)], [nb.Distributed(qy=-q)])


@pytest.fixture(scope="module")
def results():
    steel = nb.Section.rectangle(2e11, 0.03, 0.002, G=8e10)
    members = {"the left column": nb.Member("a", "b", steel), "beam": nb.Member("b", "c", steel)}
    frame = nb.Frame({"a": (0, 0), "b": (0, 1), "c": (0.7, 1.1)}, members, [nb.Clamp("a")], [nb.Force("c", fy=-1e-5)])
    box = girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
    span = girder.Girder(60, 40, box, [girder.Clamp(0), girder.Fork(40)], [girder.Distributed(qz=-150, qn=3)])
    outputs = {f"a long name {i}": nb.Probe("uy", i / 9) for i in range(1, 10)}
    with warnings.catch_warnings(action="ignore"):
        return [
            nb.compare(cantilever()),
            nb.compare(cantilever(20), ["linear", "full", "elastica"]),
            nb.compare(column(12), ["linear", "second_order", "elastica"]),
            nb.solve(frame, "linear"),
            nb.solve(nb.Rod(1, steel, [nb.Clamp(0)], [nb.Force(1, 1e-3, 1e-5, fz=1e-4)]), "linear"),
            nb.trace(cantilever(), "linear", until=3, min_points=150),
            nb.diagram(column(), "elastica", until=42),
            nb.vibrate(cantilever(), 5),
            girder.solve(span),
            nb.LinearBVP([[0, 1], [1, 0]], [0, 0], [[1, 0], [0, 0]], [[0, 0], [1, 0]], [0, 1], (0, 1)).solve(),
            nb.table(nb.sweep(cantilever, {"q": np.linspace(1, 9, 9)}, outputs, ["linear", "full"])),
            nb.table(nb.sweep(column, {"P": np.linspace(5, 30, 60)}, {"u": nb.Probe("ux", 1)}, "second_order")),
        ]


def test_tables_fit_a_terminal(results):
    for result in results:
        _, *lines = str(result).splitlines()
        assert max(map(len, lines)) <= 80, result


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_tables_fit_an_article(results, tmp_path):
    tables = [result.to_latex(digits=digits) for result in results for digits in (None, 12)]
    parts = [r"\documentclass{article}\usepackage{booktabs}\begin{document}", *tables, r"\end{document}"]
    (tmp_path / "t.tex").write_text("\n\n".join(parts))
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-3000:]


def test_a_failure_keeps_its_whole_reason(results):
    comparison = results[1]
    assert "The elastica has no such edge" in comparison.to_latex()
    assert str(comparison.failures["full"]) in " ".join(str(comparison).split())


def test_a_sweep_shows_its_unstable_cases():
    outputs = {"w": lambda state: 0.25 + state.uy(0.5)}
    with pytest.warns(nb.UnstableWarning):
        data = nb.sweep(column, {"P": [5.0, 12.0]}, outputs, ["linear", "elastica"])
    assert data["unstable"].values.tolist() == [[False, False], [False, True]]
    assert (data["status"] == "ok").all() and data["w"].sel(model="elastica", P=12).unstable
    lines = nb.table(data).to_latex(digits=4).splitlines()
    assert r"model & P & w & unstable \\" in lines and r"elastica & $12$ & $0.2500$ & yes \\" in lines
    assert "unstable" not in str(nb.table(data.sel(model="linear")))


def test_an_output_may_be_named_unstable():
    data = nb.sweep(column, {"P": [5]}, {"unstable": lambda state: 7}, "linear")
    assert data["unstable"].values.tolist() == [7]


def test_a_data_frame_is_a_table(tmp_path):
    frame = pandas.DataFrame({"load": [1.5, np.nan], "name": ["a_1", None]}, pandas.Index(["x", "y"], name="case"))
    lines = nb.table(frame).to_latex(digits=3).splitlines()
    assert lines[6:8] == [r"x & $1.50$ & a\_1 \\", r"y & -- & -- \\"]
    nb.table(frame).to_csv(tmp_path / "t.csv")
    assert pandas.read_csv(tmp_path / "t.csv", index_col="case")["load"]["x"] == 1.5


def test_columns_are_chosen_and_given_units():
    path = nb.trace(cantilever(), "linear", until=8, min_points=2)
    columns = {"load_factor": plot.Axis("$q$ (kN/m)", 1e3), nb.Probe("uy", 0.5): plot.Axis("w (%)", -0.01)}
    lines = path.to_latex(digits=3, columns=columns).splitlines()
    assert (lines[4], lines[7]) == (r"$q$ (kN/m) & w (\%) \\", r"$0.00800$ & $35.4$ \\")
    with pytest.raises(nb.ModelError, match="Did you mean 'load_factor'"):
        path.to_latex(columns=["load factor"])
    with pytest.raises(nb.ModelError, match=r"plot\.Axis"):
        path.to_latex(columns={"load_factor": "P/Pcr"})


def test_a_linear_solution_tells_of_its_critical_load():
    assert "stable" in str(nb.solve(column(9), "linear"))
    text = str(nb.solve(column(4 * np.pi**2), "linear")).splitlines()[0]
    assert "stable" not in text and "critical load factor 0.25" in text


def test_the_check_of_a_column_reads_its_section():
    steel = nb.Section.rectangle(2e11, 0.03, 0.01)
    check = nb.buckle(nb.Beam(1, steel, PINNED, [nb.Force(1, fx=-1)])).check(proportional_limit=2e8)
    assert (check.slenderness, check.holds) == (approx(12**0.5 / 0.01), True)
