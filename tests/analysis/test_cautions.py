"""Every caution of a state shows wherever the state does."""

import warnings

import numpy as np
import pytest
from matplotlib import pyplot

import nlbeam as nb
from nlbeam.analysis import solve as analysis


def column(load, EA=np.inf):
    return nb.Beam(1, nb.Section(1, EA), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-load)])


def test_compare_shows_a_passed_bifurcation(tmp_path):
    with pytest.warns(nb.UnstableWarning):
        result = nb.compare(column(12), ["linear", "taylor", "full", "elastica"])
    expected = ["above the critical load", "past a bifurcation", "past a bifurcation", "unstable, past a bifurcation"]
    assert result.to_dataset().status.values.tolist() == expected
    result.to_csv(tmp_path / "models.csv")
    ax = result.plot()
    legend = " ".join(text.get_text() for text in ax.get_legend().get_texts())
    pyplot.close(ax.figure)
    for text in (str(result), result._repr_html_(), result.to_latex(), (tmp_path / "models.csv").read_text(), legend):
        assert "unstable, past a bifurcation" in text and text.count("past a bifurcation") >= 2


def test_a_solution_carries_its_cautions(tmp_path):
    with pytest.warns(nb.UnstableWarning):
        solution = nb.solve(column(12), "full")
    assert "past a bifurcation" in str(solution) and solution.to_dataset().status == "past a bifurcation"
    solution.to_csv(tmp_path / "fields.csv")
    assert (np.genfromtxt(tmp_path / "fields.csv", delimiter=",", names=True)["past_a_bifurcation"] == 1).all()
    assert "status" not in nb.solve(column(1), "full").to_dataset().attrs


def test_no_caution_hides_another(monkeypatch):
    # Round-off differs between machines, so the shortfall is planted.
    shortfall = analysis.shortfall
    monkeypatch.setattr(analysis, "shortfall", lambda error, *more: shortfall(1e-5, *more))
    with pytest.warns(nb.NlbeamWarning) as caught:
        result = nb.compare(column(70, EA=60), "elastica")
    assert result.to_dataset().status.item() == "crushed, past a bifurcation, short of tol"
    assert ["EA" in str(each.message) for each in caught] == [True, False]
    with pytest.warns(nb.NlbeamWarning) as caught:
        result = nb.compare(column(12), "elastica")
    assert result.to_dataset().status.item() == "unstable, past a bifurcation, short of tol"
    assert [each.category for each in caught] == [nb.UnstableWarning, nb.AccuracyWarning]


def test_a_warning_made_an_error_is_raised():
    with warnings.catch_warnings(action="error"), pytest.raises(nb.UnstableWarning):
        nb.compare(column(12), "elastica")
