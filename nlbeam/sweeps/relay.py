"""A new Python that computes for a forked worker.

JAX's threads do not survive a fork, so a process that inherited JAX hangs when it calls it. A pool of the standard
library cannot stand in: it would run the user's main script again, and a daemon process may not start one.
"""

import multiprocessing
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any


class _Relay:
    """It ends when its connection closes, so also with the worker."""

    def __init__(self) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        # Imports skip what is not a string. A subclass of str may print as something else.
        path = [str.__str__(entry) for entry in sys.path if isinstance(entry, str)]
        start = f"import sys; sys.path[:] = {path!a}; from {__name__} import serve; serve({theirs.fileno()})"
        with theirs:
            # In a session of its own, so that Ctrl-C is left to the caller.
            self.process = subprocess.Popen(
                [sys.executable, "-c", start], pass_fds=[theirs.fileno()], start_new_session=True
            )

    def exchange(self, data: bytes) -> Any:
        try:
            self.connection.send_bytes(data)
            return self.connection.recv()
        except BaseException:
            # An answer that came late would be taken for that of the next request.
            self.process.kill()
            self.process.wait()
            self.connection.close()
            raise


# A thread takes a relay out of this list while it uses it, so no two threads share one.
_idle: list[_Relay] = []
# Of a fork before this import, all that can be known is how the process was started.
_inherited_jax = (
    "jax" in sys.modules
    and multiprocessing.parent_process() is not None
    and multiprocessing.get_start_method(allow_none=True) != "spawn"
)


def _after_fork() -> None:
    global _inherited_jax
    _inherited_jax = "jax" in sys.modules
    while _idle:
        _idle.pop().connection.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def call_pickled(data: bytes) -> Any:
    """The result of a pickled function of no arguments, from a process in which JAX works."""
    if not (_inherited_jax and hasattr(os, "fork")):
        return pickle.loads(data)()
    try:
        relay = _idle.pop()
    except IndexError:
        relay = _Relay()
    try:
        reply = relay.exchange(data)
    except (EOFError, OSError):
        raise RuntimeError("the worker's process ended") from None
    _idle.append(relay)
    if isinstance(reply, Exception):
        raise reply
    return reply


def serve(handle: int) -> None:
    with Connection(handle) as connection, suppress(EOFError, OSError):
        while True:
            data = connection.recv_bytes()
            try:
                reply = pickle.loads(data)()
            except Exception as error:  # as text, since not every exception can be pickled
                reply = RuntimeError(f"{type(error).__name__}: {error}")
            connection.send(reply)
