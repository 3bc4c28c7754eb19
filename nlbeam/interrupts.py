"""Ctrl-C, kept from being lost.

Python drops an exception that is raised in a callback of the garbage collector, or in a finaliser, and only tells
`sys.unraisablehook`. JAX has such a callback, and a pending Ctrl-C often lands in it.
"""

import _thread
import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interrupts_kept() -> Iterator[None]:
    """A dropped Ctrl-C comes again after the collection, or at the latest when this block ends. Also a decorator."""
    if not _on_main_thread():  # no other thread gets signals
        yield
        return
    previous = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if not (issubclass(dropped.exc_type, KeyboardInterrupt) and _on_main_thread()):
            previous(dropped)
        elif _repeat not in gc.callbacks:
            # Last in the list, so that no other callback can drop it again.
            gc.callbacks.append(_repeat)

    try:
        sys.unraisablehook = hook
        yield
    finally:
        if sys.unraisablehook is hook:
            sys.unraisablehook = previous
        if _repeat in gc.callbacks:
            gc.callbacks.remove(_repeat)
            if not isinstance(sys.exception(), KeyboardInterrupt):
                raise KeyboardInterrupt


def _on_main_thread() -> bool:
    return threading.get_ident() == threading.main_thread().ident


class _Press:
    """Presses Ctrl-C when it is discarded, without running any Python code in which that could be raised."""

    __del__ = staticmethod(_thread.interrupt_main)


def _repeat(phase: str, info: dict[str, int]) -> _Press | None:
    """A press made here would be dropped too. The collector discards the result once this call is over."""
    if phase != "stop" or not _on_main_thread():
        return None
    gc.callbacks.remove(_repeat)
    return _Press()
