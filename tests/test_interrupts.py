"""Ctrl-C that lands where Python drops exceptions."""

import gc
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import nlbeam as nb
from nlbeam.interrupts import interrupts_kept


@pytest.fixture
def press():
    """A function that presses Ctrl-C inside a callback of the collector. All must be as it was afterwards."""
    import jax  # noqa: F401, for its own callback

    def press(when="start"):
        waiting = [when]

        def callback(phase, info):
            if phase in waiting:
                waiting.clear()
                signal.raise_signal(signal.SIGINT)

        gc.callbacks.insert(0, callback)
        try:
            gc.collect(0)
        finally:
            gc.callbacks.remove(callback)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    before = sys.unraisablehook, list(gc.callbacks)
    yield press
    signal.signal(signal.SIGINT, handler)
    assert (sys.unraisablehook, gc.callbacks) == before


def cantilever(P):
    return nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-P)])


@pytest.mark.parametrize("when", ["start", "stop"])
def test_a_sweep_stops_at_once_and_keeps_its_cases(press, when):
    def build(P):
        if P == 3:
            press(when)
        return cantilever(P)

    with pytest.raises(nb.Interrupted) as stopped:
        nb.sweep(build, {"P": [1, 2, 3, 4]}, {"tip": nb.Probe("uy", 1)}, "linear")
    assert stopped.value.result.tip.notnull().values.tolist() == [True, True, False, False]


def test_a_path_stops(press):
    pressed = []

    def tip(state):
        if state.load_factor > 0.5 and not pressed:
            pressed.append(True)
            press()
        return state.uy(1)

    with pytest.raises(nb.Interrupted):
        nb.trace(cantilever(1), "elastica", until=(tip, -0.8))


def test_the_command_stops(press, monkeypatch, capsys):
    from nlbeam.cli import commands

    monkeypatch.setattr(commands.group, "invoke", lambda context: press())
    assert commands.run(["demo"]) == 130


def test_a_press_in_a_finaliser_comes_by_the_end(press):
    class Pressing:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), interrupts_kept():
        Pressing()


def test_other_dropped_errors_reach_the_users_hook(monkeypatch):
    class Failing:
        def __del__(self):
            raise ValueError

    seen = []
    monkeypatch.setattr(sys, "unraisablehook", lambda dropped: seen.append(dropped.exc_type))
    with interrupts_kept():
        Failing()
    assert seen == [ValueError]


def test_another_thread_changes_nothing():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(interrupts_kept()(lambda: sys.unraisablehook)).result() is sys.unraisablehook
