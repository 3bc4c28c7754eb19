"""The command `nlbeam`."""

import _thread
import os
import sys
import threading
from collections.abc import Sequence
from typing import Any, NoReturn

from nlbeam.cli.commands import run

__all__ = ["main", "run"]


def main(words: Sequence[str] | None = None) -> NoReturn:
    """Run the command as a process of its own. Only here is anything global changed: `run` leaves it all alone."""
    os.environ["MPLBACKEND"] = "agg"  # figures go to files, so no display is needed
    sys.unraisablehook = _repeat_interrupt
    sys.exit(run(sys.argv[1:] if words is None else words))


def _repeat_interrupt(lost: Any) -> None:
    """JAX hooks into the garbage collector, where Python drops a Ctrl-C."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        threading.Timer(0.02, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)
