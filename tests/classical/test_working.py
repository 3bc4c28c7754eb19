"""How the classical methods print, export and draw their working."""

import csv
import pickle
import re
import subprocess
import sys

import pytest
from classical_cases import UNIT, portal, spans, three_bars
from matplotlib import pyplot
from pytest import approx

import nlbeam as nb

FRAME = portal([nb.Distributed(qy=-1, on="bc"), nb.Force("b", fx=3)])
RESULTS = {
    "indeterminacy": lambda: nb.indeterminacy(FRAME),
    "unit_load": lambda: nb.unit_load(FRAME, nb.Probe("rotation", ("bc", 1))),
    "force_method": lambda: nb.force_method(FRAME),
    "truss": lambda: nb.force_method(three_bars([nb.Force("d", fy=-1)])),
    "determinate": lambda: nb.force_method(spans(1, [nb.Distributed(qy=-1)])),
    "three_moment": lambda: nb.three_moment(spans(3, [nb.Distributed(qy=-1)])),
    "cantilever": lambda: nb.three_moment(nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Distributed(qy=-1)])),
    "split_symmetric": lambda: nb.split_symmetric(FRAME),
}


@pytest.fixture
def ax():
    figure, ax = pyplot.subplots()
    yield ax
    pyplot.close(figure)


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_prints_exports_and_plots(name, tmp_path, ax):
    result = RESULTS[name]()
    text = str(result)
    assert not re.search(r"e-[12]\d|nan|-0\b(?!\.)", text)
    assert str(pickle.loads(pickle.dumps(result))) == text
    assert "<div" in result._repr_html_() and r"\toprule" in result.to_latex()
    result.to_csv(tmp_path / "working.csv")
    with open(tmp_path / "working.csv", encoding="utf-8") as file:
        assert set(next(csv.reader(file))) == set(result.to_dataset().variables)
    assert result.plot(ax) is ax and ax.collections


def test_the_equations_as_a_student_would_write_them():
    text = str(nb.force_method(portal([nb.Distributed(qy=-1, on="bc")], feet=nb.Pin)))
    assert "X1 = reaction fx at d" in text and "2.66667 X1 + 0.666667 = 0" in text
    text = str(nb.three_moment(spans(3, [nb.Distributed(qy=-12)])))
    assert "0.666667 M1 + 0.166667 M2 = -1" in text
    assert re.search(r"0 to 1 +1 +0.333333 +0.166667 +0.333333 +-0.5 +0.5", text)
    assert "2 symmetric + 1 antisymmetric = 3" in str(nb.split_symmetric(FRAME))


def test_a_settlement_that_stresses_nothing_prints_zeros():
    beam = spans(3, [nb.Settlement(s, uy=0.1 * s) for s in (1, 2, 3)])
    for result in (nb.force_method(beam), nb.three_moment(beam), nb.unit_load(beam, nb.Probe("uy", 0.3))):
        assert not re.search(r"e-[12]\d", str(result))


def test_the_dataset_holds_the_equations():
    working = nb.force_method(FRAME)
    row = working.to_dataset().sel(redundant="X3")
    assert (row.flexibility_X1, row.value) == approx((working.flexibility[2, 0], working.redundants[2]))


def test_a_unit_state_is_drawn_with_its_releases(ax):
    working = nb.force_method(FRAME, [nb.Release("a", "m"), nb.Release("d", "m"), nb.Release(("bc", 1), "moment")])
    working.plot(ax, state=3)
    assert {"X3 (M) = 1", "X1 ($M_R$) = 0", "1"} <= {text.get_text() for text in ax.texts}
    with pytest.raises(nb.ModelError, match="from 0 to 3"):
        working.plot(ax, state=4)


def test_no_heavy_package_is_loaded():
    code = (
        "import sys, nlbeam as nb; b = nb.Beam(2, nb.Section(1), [nb.Clamp(0), nb.Clamp(2)], [nb.Force(1, fy=1)]);"
        "nb.force_method(b), nb.three_moment(b), nb.unit_load(b, nb.Probe('uy', 1)), nb.split_symmetric(b).halves;"
        "assert not {'jax', 'matplotlib', 'xarray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
