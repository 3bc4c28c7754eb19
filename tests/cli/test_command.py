"""The command, run in this process."""

import csv
import json
import re
import shlex
import shutil
from math import inf, nan, pi
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import nlbeam as nb
from nlbeam.cli import run
from nlbeam.cli.commands import group
from nlbeam.cli.records import plain

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "reference" / "command.md").read_text(encoding="utf-8")


class Done(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def result(self):
        assert self.code == 0, self.err
        return self.json["result"]


@pytest.fixture
def nlbeam(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds the example models."""
    shutil.copytree(ROOT / "scripts" / "models", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def command(line):
        figures = pyplot.get_fignums()
        done = Done(run(shlex.split(line)), *capsys.readouterr())
        assert pyplot.get_fignums() == figures
        return done

    return command


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("line", re.findall(r"^nlbeam (.*)$", MANUAL, re.MULTILINE))
def test_the_examples_of_the_manual(nlbeam, line):
    done = nlbeam(line)
    assert done.code == 0 and "Warning" not in done.err, done.err
    for name in re.findall(r"\S+\.(?:pdf|png|csv|tex)\b", line):
        assert Path(name).stat().st_size > 50


def test_the_manual_names_every_option():
    options = [each for command in group.commands.values() for each in command.params if isinstance(each, click.Option)]
    assert [option.opts[0] for option in options if not re.search(f"`{option.opts[0]}[ `]", MANUAL)] == []


def test_help_and_version(nlbeam):
    assert nlbeam("--version").out == f"nlbeam {nb.__version__}\n"
    for name in group.commands:
        done = nlbeam(f"{name} --help")
        assert done.code == 0 and f"  nlbeam {name}" in done.out and done.out.isascii()
    assert nlbeam("").code == 2


def test_demo(nlbeam):
    done = nlbeam("demo")
    assert done.code == 0 and "-0.371893" in done.out and "9.8696044" in done.out
    assert Path("nlbeam-demo.png").read_bytes().startswith(b"\x89PNG")


def test_solve_gives_the_closed_form(nlbeam):
    done = nlbeam(
        "solve cantilever.toml --model Linear --set p=-2 --set L=3 --load-factor 0.5 --at 1 --json --csv a.csv"
    )
    assert done.json["input"] == {
        "file": "cantilever.toml",
        "structure": "beam",
        "parameters": {"P": -2, "EI": 1, "L": 3},
    }
    assert (done.json["format"], done.json["status"], done.json["files"]) == (1, "ok", ["a.csv"])
    assert done.result["extremes"]["uy"] == approx({"at": 3, "value": -9})
    assert done.result["reactions"] == [approx({"at": "start", "fx": 0, "fy": 1, "m": 3})]
    assert done.result["places"][0]["uy"] == approx(-4 / 3) == float(rows("a.csv")[0]["uy"])
    fields = done.result["fields"]
    assert fields["moment"] == approx(np.array(fields["s"]) - 3)


def test_solve_defaults_to_the_elastica_and_takes_a_method(nlbeam):
    result = nlbeam("solve cantilever.toml --method ivp --at end --json").result
    assert (result["model"], result["method"]) == ("elastica", "ivp")
    assert result["places"][0]["uy"] == approx(-0.30172077, abs=1e-8)


def test_a_node_has_no_single_moment(nlbeam):
    node, end = nlbeam("solve portal_frame.toml --model linear --at B --at left:end --json").result["places"]
    assert node["moment"] is None and node["ux"] == end["ux"] and end["at"] == ["left", "end"]
    assert end["moment"] == nb.solve(nb.load("portal_frame.toml"), "linear").moment(("left", "end"))


def test_a_girder(nlbeam):
    done = nlbeam("solve curved_bridge.toml --set radius=inf --at 20 --json")
    assert done.json["input"]["parameters"]["radius"] == "Infinity"
    assert sum(each["fz"] for each in done.result["reactions"]) == approx(180 * 80 + 600)
    assert done.result["reactions"][1]["fz"] == approx(1.25 * 180 * 40 + 600 * 11 / 16)
    assert re.search(r"^bimoment +552\.3", nlbeam("solve curved_bridge.toml --set radius=inf --at 20").out, re.M)


def test_compare_lists_a_model_with_no_solution(nlbeam):
    result = nlbeam("compare simple_span.toml --set q=-30 --model linear --model full --json").result
    assert result["solutions"]["linear"]["extremes"]["uy"]["value"] == approx(-150 / 384)
    assert result["failures"]["full"]["kind"] == "no_solution"
    assert result["failures"]["full"]["limit"] == approx(24 / 30, rel=1e-5)


def test_buckle(nlbeam):
    result = nlbeam("buckle column.toml --set L=2 --modes 2 --json --latex a.tex").result
    assert result["factors"] == approx([pi**2 / 4, pi**2]) and result["effective_length"] == approx(2)
    mode = result["modes"][0]["fields"]
    assert mode["uy"] == approx(np.sin(pi * np.array(mode["s"]) / 2), abs=1e-8)
    assert r"\toprule" in Path("a.tex").read_text()


def test_trace_to_a_probe(nlbeam):
    done = nlbeam("trace cantilever.toml --until uy@end=-0.5 --probe m@start --probe ux@end --json --csv a.csv")
    (branch,) = done.result["branches"]
    load, moment, ux, uy = (np.array(branch["points"][key]) for key in ("load_factor", "m@start", "ux@end", "uy@end"))
    assert branch["reached"] and uy[-1] == approx(-0.5) and moment == approx(load * (1 + ux))
    assert [float(row["load_factor"]) for row in rows("a.csv")] == list(load)


def test_trace_chooses_its_end(nlbeam):
    assert nlbeam("trace cantilever.toml --json").result["until"] == "1"
    (event,) = nlbeam("trace column.toml --json").result["branches"][0]["events"]
    assert event == approx({"kind": "bifurcation", "load_factor": pi**2, "multiplicity": 1, "uy@0.5": 0})
    for side in 1, -1:
        points = nlbeam(f"trace column.toml --from-mode 1 --direction {side} --json").result["branches"][0]["points"]
        assert points["rotation@start"][-1] == approx(1.5 * side) and points["uy@0.5"][-1] * side > 0.3
    assert len(nlbeam("trace column.toml --diagram --min-points 5 --json").result["branches"]) == 3


def test_trace_reports_and_draws_every_model(nlbeam):
    line = "trace cantilever.toml --model linear --model elastica --until 10 --probe uy@end --min-points 5"
    result = nlbeam(line + " --json --csv both.csv --plot both.svg").result
    assert (result["model"], result["models"]) == ("linear", ["linear", "elastica"])
    tips = {"linear": approx(-10 / 3), "elastica": approx(-0.81060902488)}
    assert {branch["model"]: branch["points"]["uy@end"][-1] for branch in result["branches"]} == tips
    assert {row["model"]: float(row["uy@end"]) for row in rows("both.csv")} == tips
    picture, text = Path("both.svg").read_text(encoding="utf-8"), nlbeam(line).out
    assert all(name in picture and f"{name} path of" in text for name in tips)


def test_trace_takes_a_list_of_models_and_each_once(nlbeam):
    line = "trace cantilever.toml --model 'taylor(1),taylor(2)' --model 'taylor(1)' --min-points 5 --json"
    assert nlbeam(line).result["models"] == ["taylor", "taylor(2)"]


def test_a_model_that_cannot_be_traced_costs_no_other(nlbeam):
    done = nlbeam("trace column.toml --from-mode 1 --model linear --model elastica --min-points 5 --json")
    assert done.code == 2 and done.json["errors"][0]["message"].startswith("linear: ")
    assert done.json["result"]["models"] == ["elastica"] and done.json["result"]["branches"][0]["reached"]


def test_an_animation_takes_one_model(nlbeam):
    done = nlbeam("trace cantilever.toml --model linear --model elastica --animate a.gif")
    assert done.code == 2 and "several models" in done.err


@pytest.mark.parametrize("name", group.commands)
def test_no_option_drops_a_value(nlbeam, name):
    options = [each for each in group.commands[name].params if isinstance(each, click.Option)]
    single = [each.opts[0] for each in options if not (each.multiple or each.is_flag)]
    assert "--csv" in single
    for option in single:
        done = nlbeam(f"{name} cantilever.toml {option} 1 --json {option}=2")
        assert (done.code, done.json["command"]) == (2, name) and f"{option} is given 2 times" in done.err


def test_degrees_are_noticed_but_a_swept_rotation_is_not(nlbeam):
    text = Path("cantilever.toml").read_text().replace('"force", at = "end", fy', '"settlement", at = 0, rotation')
    Path("turn.toml").write_text(text)
    for command in ("solve --model linear", "sweep --model linear --grid EI=1,2"):
        (warning,) = nlbeam(f"{command} turn.toml --set P=5 --json").json["warnings"]
        assert "radians" in warning["message"]
    assert "radians" in nlbeam("trace turn.toml --model linear --until rotation@end=-90").err
    assert nlbeam("sweep turn.toml --model linear --grid P=0..10:11 --json").json["warnings"] == []


def test_cautions_reach_every_output(nlbeam):
    line = "compare column.toml --load-factor 12 --model linear --model full --at 0.5 --csv at.csv --json"
    expected = {"linear": "ok", "full": "past a bifurcation"}
    assert {name: each["status"] for name, each in nlbeam(line).result["solutions"].items()} == expected
    assert {row["model"]: row["status"] for row in rows("at.csv")} == expected


def test_a_path_that_ends_early_says_so(nlbeam):
    (branch,) = nlbeam("trace column.toml --model second_order --until 20 --json").result["branches"]
    assert not branch["reached"] and branch["events"][-1]["load_factor"] == approx(pi**2)


def test_pictures_of_a_path(nlbeam):
    assert nlbeam("trace cantilever.toml --model linear --min-points 3 --animate a.gif --plot-shapes a.svg").code == 0
    assert Path("a.gif").read_bytes().startswith(b"GIF") and "<svg" in Path("a.svg").read_text()


def test_sweep_keeps_each_number_with_its_case(nlbeam):
    grid = "--grid l=1..2:3 --grid EI=1..100:3:log,-1 --set P=-3"
    done = nlbeam(f"sweep cantilever.toml --model linear {grid} --output tip=uy@end --output extreme:moment --json")
    assert done.result["grid"] == {"L": [1, 1.5, 2], "EI": [1, 10, 100, -1]}
    cases = done.result["cases"]
    for L, EI, tip, moment, status, unstable in zip(*cases.values(), strict=True):
        assert not unstable
        assert (tip, moment) == (approx((-(L**3) / EI, -3 * L)) if EI > 0 else (None, None))
        assert (status == "ok") == (EI > 0)
    assert "3 of 12 cases failed" in done.json["warnings"][0]["message"]


def test_sweep_of_a_girder(nlbeam):
    cases = nlbeam("sweep curved_bridge.toml --grid radius=inf --output fz@40 --output uz@20 --json").result["cases"]
    assert cases["fz@40"] == approx([9412.5])
    assert cases["uz@20"] == approx([nb.girder.solve(nb.load("curved_bridge.toml", radius=inf)).uz(20)])


def test_a_map_of_two_parameters(nlbeam):
    assert (
        nlbeam(
            "sweep cantilever.toml --model linear --grid P=1..8:8 --grid EI=1..7:7,inf --output fy@0 --plot a.png"
        ).code
        == 0
    )
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_store_is_refused_once_the_structure_has_changed(nlbeam):
    line, file = "sweep column.toml --grid k=0,inf --output critical --store kept --json", Path("column.toml")
    assert nlbeam(line).result["cases"]["critical"] == approx([pi**2, 20.19072856])
    file.write_text("# A comment changes nothing.\n" + file.read_text(encoding="utf-8"), encoding="utf-8")
    assert nlbeam(line).result["cases"]["critical"] == approx([pi**2, 20.19072856])
    assert nlbeam(line + " --set EI=2").code == 2
    file.write_text(file.read_text(encoding="utf-8").replace("fx = -1.0", "fx = -2.0"), encoding="utf-8")
    done = nlbeam(line)
    assert done.code == 2 and "another model file" in done.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("slove", "No such command"),
        ("column.toml", "nlbeam solve column.toml"),
        ("solve", "Missing argument"),
        ("solve nothing.toml", "Cannot read"),
        ("solve column.toml --set k", "'=' and a value"),
        ("solve column.toml --set kk=1", "Did you mean 'k'"),
        ("solve column.toml --set k=1 --set k=2", "twice"),
        ("solve column.toml --load-factor 1,5", "decimal comma"),
        ("solve column.toml --model elastic", "Did you mean 'elastica'"),
        ("solve column.toml --tol 0", "1e-13"),
        ("solve column.toml --at 2", "outside"),
        ("solve column.toml --field moment", "Add --plot"),
        ("solve column.toml --in-plane kristek", "girder alone"),
        ("solve portal_frame.toml --at beam", "beam:end"),
        ("solve truss.toml --set height=0", "mechanism"),
        ("solve curved_bridge.toml --model elastica", "linear model alone"),
        ("solve curved_bridge.toml --load-factor 2", "does not apply"),
        ("compare curved_bridge.toml", "holds a girder"),
        ("compare portal_frame.toml --model full", "Beam alone"),
        ("buckle curved_bridge.toml", "holds a girder"),
        ("buckle column.toml --modes 0", "--modes"),
        ("trace curved_bridge.toml", "holds a girder"),
        ("trace column.toml --until uy@end", "FIELD@PLACE=VALUE"),
        ("trace column.toml --direction -1", "Add --from-mode"),
        ("trace column.toml --diagram --animate a.gif", "single path"),
        ("sweep column.toml", "EI, L, k"),
        ("sweep column.toml --grid k=0:1:10", "FIRST..LAST:COUNT"),
        ("sweep column.toml --grid k=0...5:3", "FIRST..LAST:COUNT"),
        ("sweep column.toml --grid k=0..5:3:log", "includes zero"),
        ("sweep column.toml --grid k=0..1:99999999999", "at most 10,000,000"),
        ("sweep column.toml --grid k=1 --set K=2", "both --set and --grid"),
        ("sweep column.toml --grid k=1 --output out.csv", "use --csv"),
        ("sweep column.toml --grid EI=-1,-2", "must be positive"),
        ("sweep curved_bridge.toml --grid deck=1 --output critical", "no critical load"),
    ],
)
def test_bad_input(nlbeam, line, words):
    done = nlbeam(line)
    assert done.code == 2 and words in done.err
    document = nlbeam(line + " --json").json
    assert document["status"] == "failed" and words in document["errors"][0]["message"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("trace column.toml --csv nowhere/a.csv", "no folder"),
        ("trace column.toml --plot a.jpg", ".pdf, .svg or .png"),
        ("trace column.toml --plot --json", "needs the name"),
        ("trace column.toml --animate a.png", ".gif"),
        ("trace column.toml --csv column.toml", "model file"),
        ("trace column.toml --csv a --latex ./a", "would overwrite"),
        ("trace portal_frame.toml --probe moment@b", "left:end"),
        ("trace portal_frame.toml --probe fy@b", "no support"),
        ("sweep column.toml --grid k=1,2 --output uy@7", "outside"),
        ("sweep column.toml --grid k=1,2 --grid L=1,2 --grid EI=1,2 --plot a.png", "one or two"),
    ],
)
def test_what_would_fail_afterwards_is_refused_first(nlbeam, monkeypatch, line, words):
    for name in "nlbeam.analysis.paths.trace", "nlbeam.cli.sweep.analysis.sweep":
        monkeypatch.setattr(name, lambda *_, **__: pytest.fail("The analysis was started."))
    done = nlbeam(line)
    assert done.code == 2 and words in done.err


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_no_solution(nlbeam, command):
    done = nlbeam(f"{command} column.toml --model second-order --load-factor 20 --json --csv a.csv")
    assert done.code == 1 and done.json["result"] is None and not Path("a.csv").exists()
    assert done.json["errors"][0]["limit"] == approx(pi**2)


def test_a_sweep_with_no_number_has_failed(nlbeam):
    done = nlbeam("sweep column.toml --model second_order --load-factor 50 --grid k=0,1")
    assert done.code == 1 and "Every case failed" in done.err


def test_a_warning_is_one_plain_line(nlbeam):
    done = nlbeam("solve column.toml --load-factor 12 --json")
    assert done.result["unstable"] == 1 and done.json["warnings"][0]["kind"] == "unstable"
    assert done.err.startswith("Warning: ") and done.err.count("\n") == 1 and "--from-mode" in done.err


def broken(*_, **__):
    raise ZeroDivisionError("planted")


def test_an_output_that_fails_costs_no_other(nlbeam, monkeypatch):
    monkeypatch.setattr(nb.Buckling, "to_csv", broken)
    done = nlbeam("buckle column.toml --csv a.csv --latex a.tex --json")
    assert done.code == 2 and done.json["files"] == ["a.tex"] and "9.869604401" in Path("a.tex").read_text()
    assert done.json["result"]["factors"] == approx([pi**2]) and done.json["errors"][0]["kind"] == "output"


def test_a_fault_shows_no_traceback_unless_asked(nlbeam, monkeypatch):
    monkeypatch.setattr("nlbeam.cli.buckle.analysis.buckle", broken)
    monkeypatch.delenv("NLBEAM_DEBUG", raising=False)
    done = nlbeam("buckle column.toml")
    assert done.code == 1 and "planted" in done.err and "Traceback" not in done.err
    monkeypatch.setenv("NLBEAM_DEBUG", "1")
    assert "Traceback" in nlbeam("buckle column.toml").err


def test_names_stay_plain_text(nlbeam):
    name = "[red]a:b[/red]\x1b@"
    members = {"m:1": nb.Member(name, "tip", nb.Section(1.0))}
    nb.save(nb.Frame({name: (0, 0), "tip": (2, 0)}, members, [nb.Clamp(name)], [nb.Force("tip", fy=-1)]), "odd.toml")
    done = nlbeam(f"solve odd.toml --model linear --at '{name}'")
    assert done.out.count(r"[red]a:b[/red]\x1b@") == 2 and "\x1b" not in done.out
    result = nlbeam(f"trace odd.toml --model linear --probe 'm@{name}' --probe moment@m:1:1 --json").result
    points = result["branches"][0]["points"]
    assert (points[f"m@{name}"][-1], points["moment@m:1:1"][-1]) == approx((2, -1))


def test_json_has_no_infinity_or_nan():
    assert plain({"a": np.array([inf, -inf, nan, 1.0]), "b": np.int64(2)}) == {
        "a": ["Infinity", "-Infinity", None, 1.0],
        "b": 2,
    }


def test_stable_loading_and_events_as_ends(nlbeam):
    for command in "solve", "compare --model elastica":
        done = nlbeam(f"{command} column.toml --load-factor 12 --stable --at 0.5")
        assert (done.code, done.err) == (0, "") and "0.331815" in done.out
    (branch,) = nlbeam("trace column.toml --until 12 --stable --probe uy@0.5 --json").result["branches"]
    assert (branch["ending"], branch["points"]["uy@0.5"][-1]) == ("until", approx(0.33181467472))
    (branch,) = nlbeam("trace column.toml --until bifurcation --json").result["branches"]
    assert branch["points"]["load_factor"][-1] == approx(9.8696044)
    assert nlbeam("trace column.toml --stable --diagram").code == 2


def test_a_frame_jumps(nlbeam):
    (branch,) = nlbeam("trace lee_frame.toml --until jump --stable --jump --probe uy@beam:24 --json").result["branches"]
    assert [event["kind"] for event in branch["events"]] == ["fold", "jump"]
    assert branch["points"]["uy@beam:24"][-1] == approx(-92.55327833)
    assert "--jump goes from one stable state to another" in nlbeam("solve lee_frame.toml --jump").err


def test_the_states_at_one_load(nlbeam):
    states = nlbeam("equilibria column.toml --load-factor 12 --most 3 --at 0.5 --json").result["states"]
    assert [state["places"][0]["uy"] for state in states] == approx([0.33181467472, -0.33181467472, 0], abs=1e-8)
    assert "--most" in nlbeam("equilibria column.toml --load-factor 12 --most 3").out
    assert nlbeam("equilibria cantilever.toml --model full --load-factor 100").code == 1


def test_a_rod_in_space(nlbeam):
    result = nlbeam("solve steel_girder.toml --model linear --at 3 --json").result
    assert [each["fy"] for each in result["reactions"]] == approx([3e3, 3e3])
    assert (result["places"][0]["moment"], result["places"][0]["torque"]) == approx((4500, 0))
    table = nlbeam("compare steel_girder.toml --model linear --model second_order --at 3")
    assert table.code == 0
    assert all(word in table.out for word in ("second_order at 3", "bimoment"))
