"""nlbeam trace --follow"""

import json
from math import pi

import numpy as np
import pytest
from pytest import approx

from nlbeam.cli import run

COLUMN = """
[parameters]
k = 0
[beam]
length = 1
section.EI = 1
foundation = "k"
supports = [{ kind = "pin", at = 0 }, { kind = "roller", at = 1 }]
loads = [{ kind = "force", at = 1, fx = -1 }]
"""


@pytest.fixture
def trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "column.toml").write_text(COLUMN)
    return lambda line: run(["trace", "column.toml", "--min-points", "3", *line.split()])


def test_each_event_of_the_path_gets_a_curve(trace, capsys):
    assert trace("--set k=10 --until 45 --follow k=20 --json") == 0
    curves = json.loads(capsys.readouterr().out)["result"]["curves"]
    assert [(curve["kind"], curve["reached"]) for curve in curves] == [("bifurcation", True)] * 2
    for waves, curve in enumerate(curves, 1):
        k = np.array(curve["points"]["parameter"])
        assert k[[0, -1]].tolist() == [10, 20]
        assert curve["points"]["load_factor"] == approx((waves * pi) ** 2 + k / (waves * pi) ** 2, rel=1e-8)


def test_the_text_and_the_files(trace, capsys, tmp_path):
    assert trace("--follow k=20 --probe uy@0.5 --csv map.csv --plot map.png") == 0
    assert "bifurcation points: reached k = 20" in capsys.readouterr().out
    assert (tmp_path / "map.csv").read_text().startswith("curve,kind,point,parameter,load_factor,uy@0.5,")
    assert (tmp_path / "map.png").stat().st_size > 1000


@pytest.mark.parametrize(
    "line, message",
    [
        ("--follow q=1", "no parameter 'q'"),
        ("--follow k=0", "0 already"),
        ("--follow k=1 --diagram", "cannot go with --follow"),
        ("--follow k=1 --until 5", "no event to follow"),
    ],
)
def test_bad_input(trace, capsys, line, message):
    assert trace(line) == 2
    assert message in capsys.readouterr().err
