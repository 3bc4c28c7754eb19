"""A store resumes its own sweep, and never gives the numbers of another."""

import json
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import field, make_dataclass
from functools import partial
from math import inf
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from specimens import CANTILEVER, SIMPLE, beam

import nlbeam as nb
from nlbeam import girder
from nlbeam.sweeps.fingerprints import structure_digest

TIP = {"tip": nb.Probe("uy", "end")}
GRID = {"P": np.arange(1.0, 13.0), "EI": [1.0, 2.0]}
FIXTURES = Path(__file__).parents[1] / "fixtures"


def cantilever(P=1.0, EI=1.0):
    return beam(CANTILEVER, nb.Force(1, fy=-P), section=nb.Section(EI))


def linear_tips(grid):
    return -np.outer(grid["P"], 1 / np.array(grid["EI"])) / 3


def test_a_killed_sweep_resumes(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        """
import os, signal, sys, nlbeam as nb
from nlbeam.sweeps.cases import Chunk
solve = Chunk.run
Chunk.run = lambda self, cases: print(*(case["P"] for case in cases)) or solve(self, cases)
def build(P):
    if P == 7 and len(sys.argv) > 1:
        os.kill(os.getpid(), signal.SIGKILL)
    return nb.Beam(1, nb.Section(lambda s: 1.0), [nb.Clamp(0)], [nb.Force(1, fy=3 * P)])
data = nb.sweep(build, {"P": range(10)}, {"tip": nb.Probe("uy", 1)}, "linear", store="store", chunk_size=3)
assert abs(data.tip - data.P).max() < 1e-12 and (data.status == "ok").all()
"""
    )
    run = partial(subprocess.run, cwd=tmp_path, capture_output=True, text=True)
    assert run([sys.executable, script, "die"]).returncode == -9
    resumed = run([sys.executable, script], check=True)
    assert (resumed.stdout.split(), resumed.stderr) == (["6", "7", "8", "9"], "")
    assert run([sys.executable, script], check=True).stdout == ""


@pytest.mark.parametrize(
    "change",
    [
        {"grid": {"P": [1.0]}},
        {"grid": dict(reversed(GRID.items()))},
        {"model": "second_order"},
        {"outputs": {"tip": nb.Probe("ux", "end"), "f": lambda state: state.uy(0.5)}},
        {"outputs": TIP | {"f": lambda state: state.uy(0.6)}},
        {"tol": 1e-9},
    ],
)
def test_a_store_of_another_sweep_is_refused_and_left_alone(tmp_path, change):
    request = {"grid": GRID, "outputs": TIP | {"f": lambda state: state.uy(0.5)}, "model": "linear", "store": tmp_path}
    nb.sweep(cantilever, **request)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(nb.ModelError, match=f"for a?n?other {next(iter(change))}"):
        nb.sweep(cantilever, **request | change)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_damaged_foreign_and_newer_stores(tmp_path):
    run = partial(nb.sweep, grid=GRID, outputs=TIP, model="linear", store=tmp_path)
    run(cantilever)
    next(tmp_path.glob("*.npz")).write_bytes(b"PK\x03\x04 cut short")
    with pytest.warns(nb.NlbeamWarning, match="damaged"):
        assert run(cantilever).tip.values == approx(linear_tips(GRID))
    with pytest.raises(nb.ModelError, match=r"P = 1.0, EI = 1.0 it holds -0.33+ for 'tip'.*now is -0.66"):
        run(lambda P, EI: cantilever(2 * P, EI))
    (tmp_path / "sweep.json").write_text(json.dumps({"format": 3}))
    with pytest.raises(nb.ModelError, match=r"format 3.*Upgrade"):
        run(cantilever)
    (tmp_path / "sweep.json").unlink()
    with pytest.raises(nb.ModelError, match="other files"):
        run(cantilever)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def forbid_solving(monkeypatch):
    monkeypatch.setattr("nlbeam.sweeps.tasks.Chunk", None)


def assert_refused(folder, *request):
    before = contents(folder)
    with pytest.raises(nb.ModelError, match="was made for"):
        nb.sweep(*request, store=folder)
    assert contents(folder) == before


def hinged(x):
    return nb.Beam(1, nb.Section(1), CANTILEVER, [nb.Force(1, fy=-1)], hinges=[nb.Hinge(0.5, x)])


def bowed(x):
    pull = nb.Force(1, fy=nb.Dependent(lambda at: at.y))
    return nb.Beam(1, nb.Section(1), CANTILEVER, [pull], imperfection=(0, 0.01 * x))


@pytest.mark.parametrize("build, is_right", [(hinged, True), (hinged, False), (bowed, False)])
def test_a_store_that_an_earlier_release_may_have_got_wrong_is_solved_again(tmp_path, monkeypatch, build, is_right):
    request = build, {"x": [1, 2]}, TIP, "linear"
    with monkeypatch.context() as earlier:
        earlier.setattr("nlbeam.sweeps.fingerprints._Structure._was_wrong", lambda *_: False)
        tips = nb.sweep(*request, store=tmp_path, chunk_size=2).tip.values
    if is_right:
        assert nb.sweep(*request, store=tmp_path).tip.values == approx(tips)
    else:
        (chunk,) = tmp_path.glob("*.npz")
        np.savez(chunk, **dict(np.load(chunk)) | {"values": tips[[0, 0], None]})
        assert_refused(tmp_path, *request)


def on_a_frame(EI=1.0, q=-1.0):
    members = {"ab": nb.Member("a", "b", nb.Section(1)), "bc": nb.Member("b", "end", nb.Section(EI))}
    nodes = {"a": (0, 0), "b": (1, 0), "end": (4, 0)}
    return nb.Frame(nodes, members, [nb.Clamp("a")], [nb.Distributed(qy=q, on="bc", start=1)])


@pytest.mark.parametrize(
    "structure",
    [
        lambda P, x: cantilever(P, x),
        lambda P, x: cantilever(P, x if P == 5 else 1),
        lambda P, x: cantilever(P, lambda s: x + s),
        lambda P, x: cantilever(P, lambda s: np.where(s < 0.3 + 1e-5 * x, 2, 1)),
        lambda P, x: cantilever(P, lambda s: np.where(abs(s - 0.4) < 2e-4, 0.1 * x, 1)),
        lambda P, x: cantilever(P, nb.Steps([0.5], [1, x])),
        lambda P, x: on_a_frame(EI=lambda s: np.where(s > 2, x, 1)),
        lambda P, x: on_a_frame(q=lambda s: np.sqrt(s - 1) ** 2 * np.where(s > 2.5, x, 1)),
    ],
)
def test_a_change_that_no_code_shows_is_refused(tmp_path, monkeypatch, structure):
    file, folder = tmp_path / "x", tmp_path / "store"
    request = lambda P: structure(P, float(file.read_text())), {"P": range(1, 8)}, TIP, "linear"
    file.write_text("1")
    first = nb.sweep(*request, store=folder, chunk_size=3)
    assert (first.status == "ok").all()
    file.write_text("2")
    assert_refused(folder, *request)
    file.write_text("1")
    forbid_solving(monkeypatch)
    assert nb.sweep(*request, store=folder).identical(first)


def test_a_change_too_small_to_refuse_gives_the_new_numbers(tmp_path):
    for EI in (1, 1 + 1e-9):
        data = nb.sweep(partial(cantilever, EI=EI), {"P": [3]}, TIP, "linear", store=tmp_path)
        assert data.tip.item() == approx(-1 / EI, rel=1e-13)


def test_a_case_that_failed_is_solved_once_build_is_mended(tmp_path):
    run = partial(nb.sweep, grid={"P": [3, 6]}, outputs=TIP, model="linear", store=tmp_path, chunk_size=2)
    assert run(lambda P: cantilever(P, {3: 1}[P])).status.values.tolist() == ["ok", "KeyError: 6"]
    assert run(cantilever).tip.values == approx([-1, -2])


def test_the_profiles_of_a_girder_count_by_their_values(tmp_path):
    def request(q):
        section, load = girder.Rigidities(1e3, 2, 5, 1, 2, 0.1), girder.Distributed(qz=lambda s: q * s, start=1)
        structure = girder.Girder(inf, 2, section, [girder.Clamp(0)], [load])
        return lambda k: structure, {"k": [1]}, {"tip": lambda state: state.uz("end")}, "linear"

    assert structure_digest(request(1)[0](1)) == structure_digest(request(1)[0](1))
    nb.sweep(*request(1), store=tmp_path)
    assert_refused(tmp_path, *request(2))


class Steel:
    def __init__(self, EI):
        self.EI = EI


def test_grids_of_other_paths_and_objects(tmp_path):
    nb.sweep(lambda f: cantilever(), {"f": [Path("a")]}, TIP, "linear", store=tmp_path / "paths")
    assert_refused(tmp_path / "paths", lambda f: cantilever(), {"f": [Path("b")]}, TIP, "linear")
    nb.sweep(lambda m: cantilever(3, m.EI), {"m": [Steel(1)]}, TIP, "linear", store=tmp_path / "objects")
    assert_refused(tmp_path / "objects", lambda m: cantilever(3, m.EI), {"m": [Steel(2)]}, TIP, "linear")


@pytest.mark.parametrize(
    "source",
    [
        "box = {'x': X}\ndef x(): return box['x']",
        "import numpy\nbox = numpy.array([X])\ndef x(): return [box[i] for i in [0]][0]",
        "class Box:\n    def __init__(self): self.x = X\nbox = Box()\ndef x(): return box.x",
        "import dataclasses\n@dataclasses.dataclass\nclass Box:\n    x: int = X\ndef x(): return Box().x",
        "import types\nbox = types.ModuleType('box')\nbox.x = X\ndef x(): return box.x",
    ],
)
def test_an_output_that_changes_in_one_case_alone(tmp_path, source):
    def request(X):
        names = {"__name__": "__main__"}
        exec(f"{source}\ndef f(s): return s.uy(1) + (x() if abs(s.uy(1) + 1) < 0.01 else 0)".replace("X", X), names)
        return cantilever, {"P": range(1, 41)}, {"f": names["f"]}, "linear"

    nb.sweep(*request("1"), store=tmp_path)
    assert_refused(tmp_path, *request("2"))


def test_an_output_that_reads_a_file_is_tried_again(tmp_path):
    file, folder, calls = tmp_path / "x", tmp_path / "store", tmp_path / "calls"

    def output(state):
        with calls.open("a") as log:
            log.write(".")
        return state.uy(1) * float(file.read_text())

    request = cantilever, {"P": range(100)}, {"f": output}, "linear"
    file.write_text("1")
    first = nb.sweep(*request, store=folder)
    calls.unlink()
    assert nb.sweep(*request, store=folder).identical(first)
    assert len(calls.read_text()) == 8
    file.write_text("2")
    assert_refused(folder, *request)


def test_a_curvature_counts_by_its_values(tmp_path):
    file, folder = tmp_path / "x", tmp_path / "store"
    request = cantilever, {"P": [0.5]}, TIP, nb.Curvature(lambda p: 1 + float(file.read_text()) * p * p)
    file.write_text("1")
    nb.sweep(*request, store=folder)
    file.write_text("2")
    assert_refused(folder, *request)


def test_a_field_added_later_changes_no_digest_while_it_has_its_default():
    added = [("mass", float, 0.0), ("notes", tuple, field(default_factory=tuple))]
    later = make_dataclass("Section", added, bases=(nb.Section,), frozen=True)
    later.__module__ = nb.Section.__module__
    now, same, other = (
        structure_digest(beam(CANTILEVER, section=section)) for section in (nb.Section(2), later(2), later(2, mass=1.0))
    )
    assert now == same != other


def as_format_1(folder, noise):
    """The store as if a release with other round-off had written it."""
    (folder / "sweep.json").write_text(json.dumps(json.loads((folder / "sweep.json").read_text()) | {"format": 1}))
    for path in folder.glob("*.npz"):
        with np.load(path) as data:
            arrays = {key: data[key] for key in ("values", "reasons", "reason", "flags")}
        np.savez(path, **arrays | {"values": arrays["values"] + noise})


@pytest.mark.filterwarnings("error")
def test_noise_in_outputs_that_should_be_zero_is_no_change(tmp_path):
    def request(q):
        outputs = {
            "end": nb.Probe("moment", 0),
            "sag": nb.Probe("uy", 0.5),
            "skew": lambda state: 1e3 * (state.uy(0.25) - state.uy(0.75)),
            "sway": lambda state: state.reaction(0).fx,
            "pull": lambda state: state.extreme("axial")[1],
        }
        return lambda k: beam(SIMPLE, nb.Distributed(qy=q * k)), {"k": [1, 2]}, outputs, "linear"

    first = nb.sweep(*request(1), store=tmp_path)
    as_format_1(tmp_path, 1e-14)
    assert_refused(tmp_path, *request(1 + 1e-5))
    resumed = nb.sweep(*request(1), store=tmp_path)
    assert all((resumed[name] == first[name] + 1e-14).all() for name in request(1)[2])


FIXTURE_REQUEST = {"P": [1.0, 3.0, 6.0], "EI": [1.0, -1.0]}, TIP | {"root": nb.Probe("m", 0)}, "linear"


def stored_values(folder):
    return np.concatenate([np.load(path)["values"] for path in sorted(folder.glob("*.npz"))])


@pytest.mark.filterwarnings("error")
def test_a_store_of_format_1_opens_whole_and_is_checked_once(tmp_path, monkeypatch):
    folder = shutil.copytree(FIXTURES / "format1" / "store", tmp_path / "store")
    assert_refused(folder, lambda P, EI: cantilever(P, 1.001 * EI), *FIXTURE_REQUEST)
    assert_refused(folder, lambda P, EI: None, *FIXTURE_REQUEST)
    assert_refused(folder, cantilever, FIXTURE_REQUEST[0], TIP | {"root": nb.Probe("fy", 1)}, "linear")
    for _ in range(2):
        data = nb.sweep(cantilever, *FIXTURE_REQUEST, store=folder)
        values = np.stack([data.tip.values.ravel(), data.root.values.ravel()], 1)
        assert values.tobytes() == stored_values(FIXTURES / "format1" / "store").tobytes()
        assert approx(np.array([[-1 / 3, -1, -2], [1, 3, 6]])) == values[::2].T
        assert all("must be positive" in status for status in data.status.sel(EI=-1).values)
        forbid_solving(monkeypatch)


def test_a_store_of_format_1_that_cannot_be_written_still_opens(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    folder = shutil.copytree(FIXTURES / "format1" / "store", tmp_path / "store")
    monkeypatch.setattr(os, "replace", refuse)
    assert nb.sweep(cantilever, *FIXTURE_REQUEST, store=folder).tip.sel(P=3, EI=1) == approx(-1)
    assert contents(folder) == contents(FIXTURES / "format1" / "store")


def of_each_kind(P, kind):
    return {"beam": cantilever(P), "function": cantilever(P, lambda s: 2 - s), "frame": on_a_frame(q=-P)}[kind]


def test_a_store_of_format_2_opens_whole_with_no_solving(tmp_path, monkeypatch):
    folder = shutil.copytree(FIXTURES / "format2" / "store", tmp_path / "store")
    forbid_solving(monkeypatch)
    data = nb.sweep(of_each_kind, {"P": [3, 6], "kind": ["beam", "function", "frame"]}, TIP, "linear", store=folder)
    assert data.tip.values == approx(np.outer([3, 6], [-1 / 3, 0.5 - np.log(2), -82 / 3]))


@pytest.mark.parametrize("links", [True, False])
def test_of_two_sweeps_that_start_together_one_gets_the_store(tmp_path, monkeypatch, links):
    gate, link = threading.Barrier(2), os.link

    def link_together(*paths):
        gate.wait(60)
        if not links:
            raise PermissionError(1, "Operation not permitted")
        link(*paths)

    monkeypatch.setattr(os, "link", link_together)
    with ThreadPoolExecutor(2) as pool:
        calls = {P: pool.submit(nb.sweep, cantilever, {"P": [P]}, TIP, "linear", store=tmp_path) for P in (3, 6)}
    (winner,) = (P for P, call in calls.items() if call.exception() is None)
    assert isinstance(calls[9 - winner].exception(), nb.ModelError)
    assert stored_values(tmp_path).item() == approx(-winner / 3)
    assert sorted(contents(tmp_path)) == ["cases-00000000.npz", "sweep.json"]
