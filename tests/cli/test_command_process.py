"""The command as a process of its own: imports, streams, Ctrl-C and the compilation cache."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from pytest import approx

CANTILEVER, COLUMN = (
    Path(__file__).parents[2] / "scripts" / "models" / f"{name}.toml" for name in ("cantilever", "column")
)
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")
# Says on its last line what was imported, and what JAX did.
WATCHED = """
import atexit, json, sys
from nlbeam.cli import main
events = []
if sys.argv.pop(1) == "jax":
    import jax
    jax.monitoring.register_event_duration_secs_listener(lambda event, _, **__: events.append(event.split("/")[-1]))
atexit.register(lambda: print(json.dumps({"modules": list(sys.modules), "events": events})))
main()
"""


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def watched(what, *words):
    done = subprocess.run([sys.executable, "-c", WATCHED, what, *words], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    text, _, last = done.stdout.rstrip().rpartition("\n")
    return text, json.loads(last)


@contextmanager
def started(*words, **streams):
    """In a process group of its own, which Ctrl-C reaches as a whole."""
    # A test run in the background would pass its deafness on.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        child = subprocess.Popen([sys.executable, "-m", "nlbeam", *words], start_new_session=True, **streams)
    finally:
        signal.signal(signal.SIGINT, handler)
    with child:
        try:
            yield child
        finally:
            child.kill()


def test_a_linear_solve_imports_nothing_heavy():
    text, seen = watched("imports", "solve", CANTILEVER, "--model", "linear")
    assert "-0.333333" in text and not {"jax", "matplotlib", "xarray"} & set(seen["modules"])


@pytest.mark.parametrize("folder", ["off", "cache"])
def test_nlbeam_cache_is_accepted_and_nothing_is_written(folder, monkeypatch, tmp_path):
    monkeypatch.setenv("NLBEAM_CACHE", folder)
    for variable in "HOME", "XDG_CACHE_HOME", "LOCALAPPDATA":
        monkeypatch.setenv(variable, str(tmp_path))
    assert "-0.301721" in watched("imports", "solve", CANTILEVER)[0]
    assert not list(tmp_path.iterdir())


def test_a_cache_of_jaxs_own_serves_the_next_run(monkeypatch):
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "own")
    for later in False, True:
        text, seen = watched("jax", "solve", CANTILEVER)
        assert "-0.301721" in text
        assert ("cache_retrieval_time_sec" in seen["events"]) == later


def test_a_terminal_that_knows_only_ascii(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    Path("a.toml").write_text(
        COLUMN.read_text(encoding="utf-8").replace("\nk =", '\n"κ" =').replace('"k"', '"κ"'), "utf-8"
    )
    text, _ = watched("imports", "sweep", "a.toml", "--grid", "κ=0", "--output", "critical")
    assert r"\u03ba" in text and "9.8696" in text


@posix
@pytest.mark.parametrize("words", [("buckle", COLUMN, "--json", "--csv", "a.csv"), ("--help",)], ids=["result", "help"])
def test_a_closed_pipe(words):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, "-m", "nlbeam", *words], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert Path("a.csv").exists() == ("a.csv" in words)


@posix
def test_ctrl_c_keeps_a_path(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    words = "trace", CANTILEVER, "--until", "1000", "--step", "0.001", "--max-points", "1000000", "--csv", "a.csv"
    with started(*words, "--probe", "fy@start", stdout=subprocess.PIPE, stderr=terminal) as child:
        os.close(terminal)
        shown = b""
        while b"load factor" not in shown:  # the progress display
            shown += os.read(screen, 4096) or pytest.fail("The command ended by itself.")
        child.send_signal(signal.SIGINT)
        out = child.communicate()[0]
    os.close(screen)
    assert child.returncode == 130 and b"was interrupted" in out and b"Warning" not in shown
    with open("a.csv", newline="") as file:
        last = list(csv.DictReader(file))[-1]
    assert 0 < float(last["load_factor"]) < 1000 and float(last["fy@start"]) == approx(float(last["load_factor"]))


@posix
def test_ctrl_c_keeps_a_sweep_and_ends_its_workers():
    words = "sweep", COLUMN, "--grid", "EI=1..2:960", "--output", "critical", "--workers", "2", "--store", "kept"
    with started(*words, "--json", stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        while not list(Path().glob("kept/*.npz")):
            assert child.poll() is None
            time.sleep(0.01)
        os.killpg(child.pid, signal.SIGINT)
        out, err = child.communicate()  # the pipes close only when the workers are gone too
    document = json.loads(out)
    assert (child.returncode, err, document["status"]) == (130, b"Interrupted.\n", "interrupted")
    cases = document["result"]["cases"]
    found = [factor / EI for EI, factor in zip(cases["EI"], cases["critical"], strict=True) if factor is not None]
    assert 0 < len(found) < 960 and found == approx([9.8696044] * len(found))
