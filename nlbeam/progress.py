"""A progress display for long runs, shown only on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

from nlbeam.interrupts import interrupts_kept

# Seconds before anything is shown, so that quick runs stay quiet.
DELAY = 1.5
# Held by the outermost run. Those in other threads show nothing.
_display = threading.Lock()
# The outermost run's way to show what a run inside it is doing.
_outer: ContextVar[Callable[[str], None] | None] = ContextVar("outer", default=None)


@contextmanager
def progress(title: str, total: int | None = None) -> Iterator[Callable[[int, str], None]]:
    """Around every long job. Yields a function to call with the count so far and a short note."""
    with interrupts_kept(), _reporter(title, total) as report:
        yield report


@contextmanager
def _reporter(title: str, total: int | None) -> Iterator[Callable[[int, str], None]]:
    if not (sys.stderr and sys.stderr.isatty() and _display.acquire(blocking=False)):
        show = _outer.get() or (lambda note: None)
        yield lambda count, note: show(note)
        return
    began = monotonic()
    shown: list[Any] = []
    with ExitStack() as stack:
        stack.callback(_display.release)

        def report(count: int | None, note: str) -> None:
            if not shown and monotonic() - began > DELAY:
                bar = stack.enter_context(_bar())
                shown.extend([bar, bar.add_task(title, total=total, note="")])
            if shown:
                shown[0].update(shown[1], completed=count, note=note)

        stack.callback(_outer.reset, _outer.set(lambda note: report(None, note)))
        yield report


def _bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    note = TextColumn("{task.fields[note]}", markup=False)
    return Progress(*columns, note, console=Console(stderr=True), transient=True, redirect_stdout=False)
