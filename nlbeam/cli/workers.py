"""The processes among which --workers shares a sweep."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager


@contextmanager
def pool(count: int) -> Iterator[Executor | None]:
    """No executor for one worker. The processes end with the block, also in the middle of a chunk."""
    if count == 1:
        yield None
        return
    others = set(multiprocessing.active_children())
    # Spawned, since JAX's threads do not survive a fork.
    executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), initializer=_start_worker)
    try:
        with _deaf_to_interrupts():
            for _ in range(count):
                executor.submit(int)  # starts a process
        yield executor
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        executor.shutdown()


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal. One started in here ignores it from its first instruction."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")  # the command itself warns of what matters
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """Or else the workers of a killed sweep would wait for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
