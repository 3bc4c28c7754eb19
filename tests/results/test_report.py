"""Printing and export of tables and results."""

import csv
import os
from math import inf, nan, pi

import numpy as np
import pytest

import nlbeam as nb
from nlbeam.atomic import write_atomically
from nlbeam.results.report import Result, Sheet

NAMES = ["[bold]a[/bold]", "<b>&</b>", "=1+1", "$x_1$ 5%", "a\x1b[2J\nb"]


class Demo(Result):
    def _summary(self):
        return ["First <line>", "Second", Sheet("Peaks", {"field": ["uy"], "value": [-pi]}), "Last"]

    def _data(self):
        columns = {"s": np.array([0.0, 0.1 + 0.2]), "uy": [pi, -1e-300], "unstable": [1, None]}
        return Sheet("Fields", columns, coordinates=("s",), attributes={"model": "full", "unstable": None})


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_a_result_prints_its_lines_and_tables():
    lines = str(Demo()).split("\n")
    assert lines[:4] == ["First <line>", "Second", "", "Peaks"]
    assert [line.split() for line in lines[4:]] == [
        ["field", "value"], ["------", "--------"], ["uy", "-3.14159"], [], ["Last"]
    ]  # fmt: skip
    assert "First &lt;line&gt;" in Demo()._repr_html_() and ">-3.14159</td>" in Demo()._repr_html_()


def test_a_narrow_terminal_cuts_no_number(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    monkeypatch.setenv("FORCE_COLOR", "1")
    text = str(Sheet("", {f"c{i}": [-1.23456789e-100] for i in range(40)}))
    cells = [word for word in text.split() if "1.2" in word]
    assert set(cells) == {"-1.23457e-100"} and all(f"c{i}" in text.split() for i in range(40))
    assert "\x1b" not in text


def test_a_long_table_is_capped_on_screen_only(tmp_path):
    sheet = Sheet("Long", {"i": np.arange(5000)})
    for text in (str(sheet), sheet._repr_html_()):
        assert text.count("\n") < 40 and "4999" in text and "4,970 of 5,000" in text
    sheet.to_csv(tmp_path / "long.csv")
    assert len(read_csv(tmp_path / "long.csv")) == 5001
    assert sheet.to_latex().count(r"$ \\") == 5000


def test_names_stay_plain_text(tmp_path):
    sheet = Sheet("<i>", {"@name": NAMES, "x": [-1.0] * 5})
    assert all(name in str(sheet) for name in NAMES[:4]) and r"a\x1b[2J\nb" in str(sheet)
    html = sheet._repr_html_()
    assert "&lt;b&gt;&amp;&lt;/b&gt;" in html and "<b>" not in html and "<i>" not in html
    assert r"\$x\_1\$ 5\% & $-1.00000$ \\" in sheet.to_latex() and "\n{[}bold{]}a" in sheet.to_latex()
    sheet.to_csv(tmp_path / "names.csv")
    names, numbers = zip(*read_csv(tmp_path / "names.csv"), strict=True)
    assert names == ("'@name", *NAMES[:2], "'=1+1", *NAMES[3:])
    assert set(numbers[1:]) == {"-1.0"}


def test_csv_keeps_every_digit(tmp_path):
    Demo().to_csv(tmp_path / "demo.csv")
    headings, first, second = read_csv(tmp_path / "demo.csv")
    assert headings == ["s", "uy", "unstable"]
    assert (float(first[1]), float(second[0]), float(second[1]), second[2]) == (pi, 0.1 + 0.2, -1e-300, "")


def test_latex_sets_numbers_as_mathematics(tmp_path):
    text = Sheet("T", {"λ": [1.23456e-7, -inf, nan, -0.0], "n": list("abcd")}).to_latex(tmp_path / "t.tex", digits=3)
    assert text == (tmp_path / "t.tex").read_text()
    assert text.split("\n")[2:-1] == [
        r"\begin{tabular}{rl}",
        r"\toprule",
        r"$\lambda$ & n \\",
        r"\midrule",
        r"$1.23 \times 10^{-7}$ & a \\",
        r"$-\infty$ & b \\",
        r"-- & c \\",
        r"$0$ & d \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_dataset_has_its_coordinates():
    data = Demo().to_dataset()
    assert data.uy.sel(s=0.0) == pi and np.isnan(data.unstable[1])
    assert data.attrs == {"title": "Fields", "model": "full"}
    columns = {"member": ["a", "b"], "s": [0.0, 0.0], "uy": np.array([1.0, 2.0])}
    data = Sheet("", columns, coordinates=("member", "s"), dimension="point").to_dataset()
    assert dict(data.sizes) == {"point": 2} and set(data.coords) == {"member", "s"} and list(data) == ["uy"]
    data.uy[0] = 9
    assert columns["uy"][0] == 1


def test_ragged_columns_are_refused():
    with pytest.raises(ValueError, match="differ in length"):
        Sheet("", {"a": [1], "b": [1, 2]})


@pytest.mark.parametrize(("name", "words"), [("missing/a.csv", "no folder"), (".", "is a folder")])
def test_a_bad_path_is_named(tmp_path, name, words):
    with pytest.raises(nb.ModelError, match=words):
        Demo().to_csv(tmp_path / name)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "old.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(nb.ModelError, match="No space left"):
        Demo().to_csv(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="needs links and file modes")
def test_writing_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_atomically(link, "new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o640


def cantilever(length=1.0):
    return nb.Beam(length, nb.Section(1, mass=1), [nb.Clamp(0)], [nb.Force("end", fy=-1)])


def test_a_diagram_of_ones_own_branches():
    loaded = nb.trace(cantilever(), "linear", until=1, min_points=2)
    varied = nb.vary(cantilever, "linear", 1, 1.1, min_points=2)
    assert list(nb.Diagram(loaded)) == [loaded]
    data = nb.Diagram([varied, loaded]).to_dataset()
    np.testing.assert_equal(data.parameter.values, [*varied.parameters, *[nan] * len(loaded)])
    for branches, words in ([], "no branches"), ([loaded, 1], "Use a path"):
        with pytest.raises(nb.ModelError, match=words):
            nb.Diagram(branches)


def test_a_frequency_is_not_asked_of_a_vibration():
    with pytest.raises(nb.ModelError, match="needs the Solution"):
        nb.Frequency()(nb.vibrate(cantilever()))
