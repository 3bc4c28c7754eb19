"""A pause for Python's garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """For code that makes very many small objects, none of them garbage. Collecting would take a third of its time."""
    # Only a caller that will switch it on again may switch it off. Else two threads could leave it off for good.
    if not gc.isenabled():
        yield
        return
    try:
        gc.disable()
        yield
    finally:
        gc.enable()
