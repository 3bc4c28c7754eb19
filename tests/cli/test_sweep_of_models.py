"""The sweep command with several models."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

from nlbeam.cli import run

MODELS = "--model linear --model second_order"


@pytest.fixture
def sweep(tmp_path, monkeypatch, capsys):
    shutil.copytree(Path(__file__).parents[2] / "scripts" / "models", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def command(line):
        assert run(f"sweep {line} --json".split()) == 0
        return json.loads(capsys.readouterr().out)

    return command


def test_the_models_are_the_first_column(sweep):
    answer = sweep(f"column.toml {MODELS} --load-factor 15 --grid k=0,inf --output ux@end --latex a.tex --plot a.eps")
    result = answer["result"]
    assert result["models"] == ["linear", "second_order"]
    assert result["cases"]["model"] == ["linear", "linear", "second_order", "second_order"]
    assert "model & k & $u_x$ at end & status" in Path("a.tex").read_text()
    assert "model = second_order, k = 0" in answer["warnings"][0]["message"]
    assert Path("a.eps").read_bytes().startswith(b"%!PS")


def test_two_parameters_give_a_map_for_each_model(sweep):
    result = sweep(f"cantilever.toml {MODELS} --grid P=-3,-6 --grid EI=1,2 --set L=1 --output uy@end --plot a.svg")[
        "result"
    ]
    assert result["cases"]["uy@end"] == approx([-1, -0.5, -2, -1] * 2)
    assert all(
        f"<!-- {text} -->" in Path("a.svg").read_text()
        for text in ("linear", "second order", "displacement $u_y$ at end")
    )


def test_a_stress_is_an_output_and_unstable_cases_are_dashed(sweep):
    cases = sweep("ruler.toml --model linear --grid P=1,2 --output stress:top@0 --output extreme:stress")["result"][
        "cases"
    ]
    assert cases["stress:top@0"] == approx([1.5e7, 3e7]) and abs(cases["extreme:stress"][0]) >= 1.4999e7
    sweep("column.toml --model elastica --load-factor 15 --grid k=0,1,100,inf --output ux@end --plot a.svg")
    assert all(text in Path("a.svg").read_text() for text in ('id="unstable"', "<!-- unstable -->"))
