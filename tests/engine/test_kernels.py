"""Kernels are kept from one run to the next, and none is used for anything but what it was compiled from."""

import importlib.util
import json
import pickle
import subprocess
import sys
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy
from pytest import approx

import nlbeam as nb
from nlbeam.engine import kernel_keys, kernel_store, kernels
from nlbeam.engine.jax_scope import jax_scope
from nlbeam.engine.shooting.integrator import linearised_rates
from nlbeam.equilibrium.cells import ModelRates
from nlbeam.models import elastica
from nlbeam.models.elastica import Elastica
from nlbeam.models.model import ROTATION, ROWS, M, property_row

LOADED, TRACED, COMPILED = set(), {"traced"}, {"traced", "compiled"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Calls a function with no pointwise kernel in memory, as a new process would. It also says what that took."""
    monkeypatch.setenv("NLBEAM_CACHE", str(tmp_path))
    uncached, work = kernels.kernel.__wrapped__, set()

    def noting(word, function):
        return lambda *arguments: (work.add(word), function(*arguments))[1]

    monkeypatch.setattr(kernels, "_lowered", noting("traced", kernels._lowered))
    monkeypatch.setattr(kernels, "_compiled", noting("compiled", kernels._compiled))

    def anew(function, *arguments):
        monkeypatch.setattr(kernels, "kernel", lru_cache(uncached))
        work.clear()
        return function(*arguments), set(work)

    return anew


def bending(model):
    """The rate of rotation under a moment of 2, with EI = 1."""
    state, data = np.eye(6)[[M]] * 2, np.zeros((1, ROWS))
    data[:, [property_row(name) for name in ("bending", "along", "metric")]] = 1
    return linearised_rates(ModelRates(model), state, data, np.zeros(1))[0, ROTATION, -1]


def at_one(function):
    return kernels.pointwise(function, (), np.ones(1))[0]


def test_a_second_run_of_a_script_neither_traces_nor_compiles(monkeypatch, tmp_path):
    if kernel_store.folder() is None:  # else the suite's, which may save the first run its time
        monkeypatch.setenv("NLBEAM_CACHE", str(tmp_path))
    code = """
import json, sys, jax, nlbeam as nb
events, settings = [], dict(jax.config.values)
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
tip = nb.solve(nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-5)]), "elastica").uy(1)
assert settings == {name: jax.config.values[name] for name in settings}
print(json.dumps([tip, events, [name for name in ("scipy.linalg", "scipy.sparse") if name in sys.modules]]))
"""
    runs = [subprocess.run([sys.executable, "-c", code], capture_output=True, text=True) for _ in range(2)]
    assert [(done.returncode, done.stderr) for done in runs] == [(0, "")] * 2
    first, second = (json.loads(done.stdout) for done in runs)
    assert first[0] == approx(-0.713791524, rel=1e-8) and second == [first[0], [], []]


def test_each_of_our_models_has_its_own_kernel(run):
    models = Elastica(), nb.Taylor(1), nb.Taylor(2)
    assert [run(bending, model) for model in models] == [(2, COMPILED)] * 3
    assert [run(bending, model) for model in models] == [(2, LOADED)] * 3


def test_an_edited_equation(run):
    def end(rate):
        return nb.BVP(lambda x, y, p: [rate(x)], lambda a, b, p: [a.u], (0, 1), {"u": 0}).solve().u(1)

    assert run(end, lambda x: 2 * jnp.sin(x)) == (approx(2 - 2 * np.cos(1), rel=1e-8), COMPILED)
    assert run(end, lambda x: 3 * jnp.sin(x)) == (approx(3 - 3 * np.cos(1), rel=1e-8), TRACED)
    assert run(end, lambda x: 3 * jnp.cos(x)) == (approx(3 * np.sin(1), rel=1e-8), COMPILED)


def test_an_edited_law(run):
    def tip(law):
        supports = [nb.Clamp(0), nb.Support(1, ky=nb.Law(law))]
        return nb.solve(nb.Beam(1, nb.Section(1), supports, [nb.Force(1, fy=46)]), "linear").uy(1)

    assert run(tip, lambda w: 5 * w**3)[0] == approx(2, rel=1e-8)
    assert run(tip, lambda w: 43 * w**3)[0] == approx(1, rel=1e-8)
    assert run(tip, lambda w: 1.25 * w**5)[0] == approx(2, rel=1e-8)


def test_an_edited_constant_of_a_curvature(run):
    held = {"g": 1.0}
    model = nb.Curvature(lambda p: held["g"] + p * p)
    assert [run(bending, model), run(bending, model)] == [(2, COMPILED), (2, TRACED)]
    held["g"] = np.nextafter(1, 2)
    assert run(bending, model) == (2 * held["g"], COMPILED)


def test_one_edited_number_in_a_large_table(run):
    table = np.arange(100_000.0)

    def look_up(points):
        return jnp.asarray(table.copy())[(54_321 * points).astype(int)]

    assert run(at_one, look_up) == (54_321, COMPILED)
    table[54_321] = 7
    assert run(at_one, look_up) == (7, COMPILED)


@pytest.mark.parametrize("name", ["my_model", "wave"], ids=["a module", "named like one of Python's"])
def test_an_edited_subclass(run, tmp_path, monkeypatch, name):
    def written(gain):
        path = tmp_path / f"version_{gain}.py"
        path.write_text(
            "from nlbeam.models.elastica import Elastica\n"
            "class Mine(Elastica):\n"
            "    def _rates(self, *all):\n"
            f"        return tuple({gain} * rate for rate in super()._rates(*all))\n"
            f"def g(slope):\n    return {gain} + slope\n"
        )
        module = importlib.util.module_from_spec(spec := importlib.util.spec_from_file_location(name, path))
        monkeypatch.setitem(sys.modules, name, module)
        spec.loader.exec_module(module)
        return [run(bending, model)[0] for model in (module.Mine(), nb.Curvature(module.g))]

    assert [written(3), written(4)] == [[6, 6], [8, 8]]


def test_a_patch_of_our_own_code(run, monkeypatch):
    assert run(bending, Elastica()) == (2, COMPILED)
    with monkeypatch.context() as patch:
        patch.setattr(Elastica, "_rates", lambda self, state, *_: tuple(5 * state[M] for _ in state))
        assert run(bending, Elastica()) == (10, COMPILED)
    with monkeypatch.context() as patch:
        patch.setattr(elastica, "FT", 4)
        assert run(bending, Elastica()) == (2, TRACED)
    assert run(bending, Elastica()) == (2, LOADED)


def test_an_edit_of_our_files_is_traced_again(run, monkeypatch):
    run(bending, Elastica())
    monkeypatch.setattr(kernel_keys, "_source", lambda: "edited")
    assert [run(bending, Elastica()), run(bending, Elastica())] == [(2, TRACED), (2, LOADED)]


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setattr(jax, "__version__", "99"),
        lambda patch: patch.setattr(sys.modules["jaxlib"], "__version__", "99"),
        lambda patch: patch.setattr(scipy, "__version__", "99"),
        lambda patch: patch.setattr(kernel_keys, "_processor", lambda: ("another",)),
        lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true"),
        lambda patch: patch.setitem(kernels.TUNING, "xla_cpu_prefer_vector_width", 128),
    ],
    ids=["jax", "jaxlib", "scipy", "processor", "flags", "options"],
)
def test_other_tools_compile_again(run, monkeypatch, change):
    assert [run(at_one, jnp.negative), run(at_one, jnp.negative)] == [(-1, COMPILED), (-1, LOADED)]
    change(monkeypatch)
    assert run(at_one, jnp.negative) == (-1, COMPILED)


@pytest.mark.parametrize("content", [b"\xff", pickle.dumps((b"no code", None, None))], ids=["bytes", "pickle"])
def test_an_entry_that_does_not_load_is_replaced(run, tmp_path, content):
    run(at_one, jnp.negative)
    for entry in list((tmp_path / "kernels").iterdir()):
        kernel_store.write(entry.parent, entry.stem, content)
    assert [run(at_one, jnp.negative), run(at_one, jnp.negative)] == [(-1, COMPILED), (-1, LOADED)]


def test_a_kernel_that_calls_a_library_is_not_kept(run, tmp_path):
    def solved(points):
        return jnp.linalg.solve(4 * jnp.eye(len(points)), points)

    assert run(at_one, solved) == (0.25, COMPILED) and not list((tmp_path / "kernels").iterdir())


def test_the_scope_changes_nothing_outside_it():
    with jax.debug_nans(True), jax.disable_jit():
        before = dict(jax.config.values)
        with pytest.raises(KeyError), jax_scope(), jax_scope():
            inside = jnp.ones(1).dtype, jax.config.jax_debug_nans, jax.config.jax_disable_jit
            raise KeyError
        assert inside == (np.float64, False, False) and jax.config.values == before
