"""Chunks sent to an executor, and what runs at the other end."""

import os
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.studies.cases import Chunk
from nlbeam.studies.grid import Grid
from nlbeam.studies.job import Job, Outcomes

# Chunks, and cases, that may be under way at once.
MOST_CHUNKS, MOST_CASES = 512, 200_000
# JAX's threads do not survive a fork, so a process that inherited JAX hangs when it calls it. The process that
# first imports this file cannot tell, and if it is a worker with JAX loaded it assumes the worst.
_owner_of_jax = None if "jax" in sys.modules and "multiprocessing" in sys.modules else os.getpid()


def _after_fork() -> None:
    global _owner_of_jax
    _owner_of_jax = None if "jax" in sys.modules else os.getpid()
    _relay.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@dataclass(frozen=True, eq=False)
class Task:
    """A thread runs it as it is. For another process it is packed by cloudpickle, which also takes lambdas."""

    job: Job
    cases: list[dict[str, Any]]

    def __call__(self) -> Outcomes:
        return Chunk(self.job, len(self.cases)).run(self.cases)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return Packed, (cloudpickle.dumps((self.job, self.cases)),)


@dataclass(frozen=True, eq=False)
class Packed:
    data: bytes

    def __call__(self) -> Outcomes:
        import pickle
        from multiprocessing import parent_process

        if _owner_of_jax == os.getpid() or parent_process() is None or not hasattr(os, "fork"):
            return Task(*pickle.loads(self.data))()
        try:
            _relay().send_bytes(self.data)
            reply = _relay().recv()
        except (EOFError, OSError):
            _relay.cache_clear()
            raise RuntimeError("the worker's process ended") from None
        if isinstance(reply, Exception):
            raise reply
        return reply


@cache
def _relay() -> Any:
    """A connection to a new Python that computes for this worker. It ends when the connection closes."""
    import subprocess
    from multiprocessing import Pipe

    ours, theirs = Pipe()
    start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve({theirs.fileno()})"
    # In a session of its own, so that Ctrl-C is left to the caller.
    ours.process = subprocess.Popen([sys.executable, "-c", start], pass_fds=[theirs.fileno()], start_new_session=True)  # type: ignore[attr-defined]
    theirs.close()
    return ours


def serve(handle: int) -> None:
    from multiprocessing.connection import Connection

    connection = Connection(handle)
    try:
        while True:
            task = Packed(connection.recv_bytes())
            try:
                reply: Outcomes | Exception = task()
            except Exception as error:
                reply = RuntimeError(f"{type(error).__name__}: {error}")
            connection.send(reply)
    except (EOFError, OSError):
        return


def _run(task: Task | Packed) -> Outcomes:
    return task()


def check_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise ModelError(f"executor is {executor!r:.60}. Give one such as ProcessPoolExecutor(), or a Dask Client.")
    return executor


def dispatch(executor: Any, job: Job, grid: Grid, chunks: list[range]) -> Iterator[tuple[range, Outcomes | Exception]]:
    """Each chunk as it finishes, or what kept it from doing so."""
    queue, running = iter(chunks), dict[Future[Outcomes], range]()
    window = max(min(MOST_CHUNKS, MOST_CASES // len(chunks[0])), 2) if chunks else 0
    try:
        while True:
            for numbers in islice(queue, window - len(running)):
                running[_submit(executor, Task(job, list(grid.cases(numbers))))] = numbers
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                numbers = running.pop(future)
                try:
                    result: Outcomes | Exception = future.result()
                except Exception as error:
                    result = error
                yield numbers, result
    finally:
        for future in running:
            future.cancel()


def _submit(executor: Any, task: Task) -> "Future[Outcomes]":
    try:
        with warnings.catch_warnings():
            # A forked worker never calls the JAX that it inherits.
            warnings.filterwarnings("ignore", message=".*fork\\(\\)")
            return executor.submit(_run, task)
    except Exception as error:
        failed: Future[Outcomes] = Future()
        failed.set_exception(error)
        return failed
