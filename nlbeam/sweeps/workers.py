"""Work sent to an executor, and its answers matched with what was asked."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar
from uuid import uuid4

from nlbeam.errors import ModelError
from nlbeam.sweeps.relay import call_pickled

Key = TypeVar("Key")
# Seconds of silence after which the executor is checked for signs of life.
PATIENCE = 1.0


class Task:
    """A thread runs it as it is. For another process it is packed by cloudpickle, which also takes lambdas.

    The ticket comes back with the answer. It also keeps Dask from taking the task for one that it has done before.
    """

    def __init__(self, ticket: str, work: Callable[[], Any] | bytes) -> None:
        self.ticket = ticket
        self.work = work

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return Task, (self.ticket, self.work if isinstance(self.work, bytes) else cloudpickle.dumps(self.work))


def _run(task: Task) -> tuple[str, Any]:
    return task.ticket, call_pickled(task.work) if isinstance(task.work, bytes) else task.work()


def check_executor(executor: Any) -> Any:
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise ModelError(f"executor is {executor!r:.60}. Give one such as ProcessPoolExecutor(), or a Dask Client.")
    return executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor


def dispatch(executor: Any, works: Iterable[tuple[Key, Callable[[], Any]]], window: int) -> Iterator[tuple[Key, Any]]:
    """Each key with its work's result, or the exception that kept it from one. `window` are under way at most."""
    waiting = iter(works)
    running = dict[Future[Any], tuple[Key, str]]()
    # Callbacks, since concurrent.futures.wait never hears of the futures that a shutdown cancels.
    finished = SimpleQueue[Future[Any]]()
    try:
        while True:
            for key, work in islice(waiting, window - len(running)):
                task = Task(uuid4().hex, work)
                future = _submit(executor, task)
                running[future] = key, task.ticket
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                ended = [finished.get(timeout=PATIENCE)]
            except Empty:
                ended = list(running) if _is_dead(executor) else []
            for future in filter(running.__contains__, ended):
                key, ticket = running.pop(future)
                yield key, _answer(future, ticket)
    finally:
        for future in running:
            with suppress(Exception):  # a closed cluster cannot be told
                future.cancel()


def _answer(future: "Future[Any]", ticket: str) -> Any:
    if not future.done():
        return RuntimeError("the executor closed or broke before the chunk was done.")
    if future.cancelled():
        return CancelledError("the executor cancelled the chunk.")
    try:
        returned, result = future.result()
    except Exception as error:
        return error
    return result if returned == ticket else RuntimeError("the executor returned the answer of another task.")


def _is_dead(executor: Any) -> bool:
    """A broken pool or a closed Dask client can leave futures pending for ever. Neither says so in public."""
    client = getattr(executor, "_client", None)
    return bool(getattr(executor, "_broken", False)) or getattr(client, "status", None) == "closed"


def _submit(executor: Any, task: Task) -> "Future[Any]":
    try:
        with nullcontext() if isinstance(executor, ThreadPoolExecutor) else _quiet_about_forks():
            return executor.submit(_run, task)
    except Exception as error:
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


@contextmanager
def _quiet_about_forks() -> Iterator[None]:
    """A forked worker never calls the JAX that it inherits, so the warnings against forking do not apply."""
    # Not catch_warnings, which would undo what other threads do to the filters meanwhile.
    filters: Any = warnings.filters
    entry = "ignore", re.compile(r".*fork\(\)"), Warning, None, 0
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)
