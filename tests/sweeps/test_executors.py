"""Every result stays with its case, and a sweep returns, whatever its executor does."""

import gc
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from specimens import CANTILEVER, beam

import nlbeam as nb
from nlbeam.collector import collector_paused
from nlbeam.sweeps import relay

TIP = {"tip": nb.Probe("uy", "end")}
GRID = {"P": np.arange(1.0, 13.0), "EI": [1.0, 2.0]}
# With no dashboard, and bound to loopback, a cluster opens no other socket.
LOCAL = {"host": "127.0.0.1", "dashboard_address": None}
LOCAL["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


def cantilever(P=1.0, EI=1.0):
    return beam(CANTILEVER, nb.Force(1, fy=-P), section=nb.Section(EI))


def linear_tips(grid):
    return -np.outer(grid["P"], 1 / np.array(grid["EI"])) / 3


@pytest.mark.parametrize("kind", ["threads", "fork", "spawn", "forkserver"])
def test_pools_after_jax_has_started(kind):
    here = nb.sweep(cantilever, GRID, TIP, "elastica")
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(1, get_context(kind)) as pool:
        there = nb.sweep(lambda P, EI: cantilever(P, EI), GRID, TIP, "elastica", executor=pool, chunk_size=9)
    assert there.tip.values == approx(here.tip.values, rel=2e-8)
    with pytest.raises(nb.ModelError, match="ran no case"):
        nb.sweep(cantilever, GRID, TIP, "linear", executor=pool)


def dying_once(mark):
    def build(P, EI):
        if P == 6 and not mark.exists():
            mark.touch()
            time.sleep(0.5)
            os._exit(1)
        return nb.Beam(1, nb.Section(EI), [nb.Clamp(0)], [nb.Force(1, fy=-P)])

    return build


def test_a_broken_pool_loses_only_its_own_cases(tmp_path):
    run = partial(nb.sweep, dying_once(tmp_path / "mark"), GRID, TIP, "linear", store=tmp_path / "store")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, pytest.warns(nb.NlbeamWarning, match="lost 14 case"):
        assert (run(executor=pool).status == "ok").sum() == 10
    assert run().tip.values == approx(linear_tips(GRID))


def test_a_dask_cluster_survives_a_lost_worker(tmp_path):
    from distributed import Client, LocalCluster

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster, Client(cluster) as client:
            data = nb.sweep(dying_once(tmp_path / "mark"), GRID, TIP, "linear", executor=client.get_executor())
            curved = nb.sweep(lambda P: cantilever(P), {"P": [10]}, TIP, "elastica", executor=client)
    assert (tmp_path / "mark").exists()
    assert data.tip.values == approx(linear_tips(GRID))
    assert curved.tip.item() == approx(-0.81060902488, rel=1e-8)


PROGRAM = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
import numpy as np, nlbeam as nb
def check(executor, model="linear"):
    P = np.arange(1, 65) * 1e-7
    build = lambda P: nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-P)])
    data = nb.sweep(build, {"P": P}, {"tip": nb.Probe("uy", 1)}, model, executor=executor)
    assert (data.status == "ok").all(), set(data.status.values)
    assert abs(data.tip / P + 1 / 3).max() < 1e-8
"""


def run_program(folder, text):
    (folder / "program.py").write_text(PROGRAM + text)
    done = subprocess.run([sys.executable, "program.py"], cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout.split()


def test_threads_that_start_jax_together(tmp_path):
    text = "import gc\nwith ThreadPoolExecutor(8) as pool: check(pool, 'elastica')\nprint(gc.isenabled())"
    assert run_program(tmp_path, text) == ["True"]


def test_a_pool_forked_after_jax_and_before_any_sweep_in_a_script_with_no_guard(tmp_path):
    text = """
import jax.numpy
print(jax.numpy.ones(3).sum(), flush=True)
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    pool.submit(int).result()
    check(pool, "elastica")
"""
    assert run_program(tmp_path, text) == ["3.0"]


@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_a_dask_worker_with_threads(tmp_path, method):
    text = f"""
import jax.numpy
if __name__ == "__main__":
    import dask, distributed
    dask.config.set({{"distributed.worker.multiprocessing-method": "{method}"}})
    with distributed.LocalCluster(n_workers=1, threads_per_worker=3, **{LOCAL}) as cluster:
        with distributed.Client(cluster) as client:
            check(client)
            print(*client.run(lambda: bool(nb.sweeps.relay._idle)).values())
"""
    assert run_program(tmp_path, text) == [str(method == "fork")]


def test_a_relay_that_is_interrupted_keeps_no_answer_for_the_next_request(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(relay, "_inherited_jax", True)
    monkeypatch.setattr(relay, "_idle", [])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(relay.Connection, "recv", interrupt)
        relay.call_pickled(pickle.dumps(partial(int, 1)))
    assert relay.call_pickled(pickle.dumps(partial(int, 2))) == 2
    with pytest.raises(RuntimeError, match="process ended"):
        relay.call_pickled(pickle.dumps(partial(os._exit, 1)))
    assert relay._idle == []


def test_chunks_cancelled_by_a_shutdown_are_lost():
    submitted = threading.Event()

    class Pool(ThreadPoolExecutor):
        count = 0

        def submit(self, *call):
            future = super().submit(*call)
            self.count += 1
            if self.count == 3:
                submitted.set()
            return future

    def build(P):
        submitted.wait()
        pool.shutdown(wait=False, cancel_futures=True)
        return cantilever(P)

    with Pool(1) as pool, pytest.warns(nb.NlbeamWarning, match="lost 2 case.*cancelled"):
        data = nb.sweep(build, {"P": [3, 6, 9]}, TIP, "linear", executor=pool)
    assert data.tip.values == approx([-1, np.nan, np.nan], nan_ok=True)


def test_a_broken_pool_that_never_answers():
    pool = SimpleNamespace(submit=lambda *call: Future(), _broken="A process ended")
    with pytest.raises(nb.ModelError, match=r"ran no case.*broke"):
        nb.sweep(cantilever, GRID, TIP, "linear", executor=pool)


def test_an_answer_to_another_task_is_not_taken():
    answers = []

    def submit(function, task):
        answers.append(function(task))
        future = Future()
        future.set_result(answers[0])
        return future

    with pytest.warns(nb.NlbeamWarning, match="lost 1 case.*another task"):
        data = nb.sweep(cantilever, {"P": [3, 6]}, TIP, "linear", executor=SimpleNamespace(submit=submit))
    assert data.tip.values == approx([-1, np.nan], nan_ok=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("closed", ["client", "cluster"])
def test_a_sweep_returns_when_dask_closes(closed):
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=0, **LOCAL) as cluster, Client(cluster, timeout=3) as client:

        def close():
            while not cluster.scheduler.tasks:
                time.sleep(0.01)
            {"client": client, "cluster": cluster}[closed].close()

        closing = threading.Thread(target=close)
        closing.start()
        with pytest.raises(nb.ModelError, match="ran no case"):
            nb.sweep(cantilever, GRID, TIP, "linear", executor=client)
        closing.join()


def test_a_filter_that_is_set_during_a_sweep_stays():
    class Pool:
        def submit(self, function, task):
            warnings.filterwarnings("ignore", "from another thread")
            future = Future()
            future.set_result(function(task))
            return future

    nb.sweep(cantilever, {"P": [1]}, TIP, "linear")  # imports add filters of their own
    before = list(warnings.filters)
    nb.sweep(cantilever, {"P": [1]}, TIP, "linear", executor=Pool())
    assert warnings.filters[0][1].pattern == "from another thread"
    assert warnings.filters[1:] == before


def test_pauses_that_cross_leave_the_collector_on(monkeypatch):
    first, is_enabled = collector_paused(), gc.isenabled

    def look_as_the_first_ends():
        found = is_enabled()
        first.__exit__(None, None, None)
        return found

    first.__enter__()
    monkeypatch.setattr(gc, "isenabled", look_as_the_first_ends)
    with collector_paused():
        monkeypatch.undo()
    assert gc.isenabled()
