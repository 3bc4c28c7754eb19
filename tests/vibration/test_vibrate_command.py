"""Frequencies and flutter from the command line."""

import json
from math import pi
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from nlbeam.cli import run

COLUMN = """
[parameters]
P = 5.0
[beam]
length = 1.0
section = { EI = 1.0, mass = 1.0 }
supports = [{ kind = "pin", at = 0.0 }, { kind = "roller", at = "end" }]
loads = [{ kind = "force", at = "end", fx = "-P" }]
"""


@pytest.fixture
def result(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("column.toml").write_text(COLUMN)

    def command(line):
        code, document = run([*line.split(), "--json"]), json.loads(capsys.readouterr().out)
        return document["errors"][0]["message"] if code else document["result"]

    return command


def test_vibrate(result):
    found = result("vibrate column.toml --modes 2 --plot modes.png --csv table.csv --animate mode.gif")
    assert found["frequencies"] == approx([k * (k**2 - 5) ** 0.5 for k in (pi, 2 * pi)], rel=1e-8)
    assert found["about"] == {"model": "elastica", "load_factor": 1, "unstable": 0} and len(found["modes"]) == 2
    assert all(Path(name).stat().st_size for name in ("modes.png", "table.csv", "mode.gif"))
    assert result("vibrate column.toml --unloaded")["frequencies"] == approx([pi**2], rel=1e-8)
    straight = result("vibrate column.toml --set P=12")
    assert straight["frequencies"] == [None] and straight["squares"][0]["real"] == approx(pi**2 * (pi**2 - 12))
    assert "no effect" in result("vibrate column.toml --unloaded --stable")


def test_a_sweep_of_frequencies(result):
    result("sweep column.toml --grid P=1,2 --output f=frequency:2 --model second_order --csv f.csv")
    table = np.genfromtxt("f.csv", delimiter=",", names=True)
    assert table["f"] == approx(2 * pi * np.sqrt(4 * pi**2 - table["P"]), rel=1e-8)


def test_a_trace_to_flutter(result):
    beck = COLUMN.replace('"pin", at = 0.0 }, { kind = "roller", at = "end"', '"clamp", at = 0.0')
    Path("beck.toml").write_text(beck.replace('"-P"', "-1.0, follower = true"))
    text = json.dumps(result("trace beck.toml --until flutter"))
    assert '"kind": "flutter", "load_factor": 20.050953' in text and '"frequency": 11.015557' in text


def test_a_damped_file(result):
    damped = COLUMN.replace("mass = 1.0", "mass = 1.0, damping = 0.5").replace(
        'fx = "-P" }', 'fx = "-P" }, { kind = "distributed", qy = { kind = "dependent", f = "-1.5 * uy_dot" } }'
    )
    Path("damped.toml").write_text(damped)
    found, square = result("vibrate damped.toml --model second_order"), pi**2 * (pi**2 - 5)
    assert found["exponents"] == [approx({"real": -1, "imag": (square - 1) ** 0.5})]
    assert found["damping_ratios"] == approx([square**-0.5]) and set(found["modes"][0]) == {"fields", "imag"}
