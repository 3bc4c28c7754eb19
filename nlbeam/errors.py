"""Everything that nlbeam raises or warns."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import Any


class NlbeamError(Exception):
    """The base of every nlbeam exception."""


class ModelError(NlbeamError, ValueError):
    """The description is wrong. The message names the item and the remedy."""


class MechanismError(ModelError):
    """The structure can move freely. The message says where."""


class TracedError(ModelError):
    """See `traced_number`. It concerns the whole call, so it is never taken for the failure of one case."""


class NoSolutionError(NlbeamError):
    """The load path ends before the load asked for. `limit` is the load factor where it does."""

    def __init__(self, message: str, limit: float) -> None:
        super().__init__(message)
        self.limit = float(limit)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.limit)


class ConvergenceError(NlbeamError):
    """The solver failed, and the problem may still have a solution."""


class NoDerivativeError(NlbeamError):
    """The output has no derivative here, as at a fold, a repeated root or a kink."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a path or a sweep. `result` holds what was computed."""

    def __init__(self, result: Any) -> None:
        super().__init__("Interrupted. What was computed so far is in this exception's `result`.")
        self.result = result


class NlbeamWarning(NlbeamError, UserWarning):
    """The base of every nlbeam warning."""


class UnstableWarning(NlbeamWarning):
    """The state returned is in equilibrium, but unstable."""


class AccuracyWarning(NlbeamWarning):
    """The result is less accurate than asked for, or lies where the theory is doubtful."""


class PathWarning(NlbeamWarning):
    """A path stopped early, or left branches unfollowed."""


_WARNS = ContextVar("warns", default=True)


@contextmanager
def unwarned() -> Iterator[None]:
    """For work that would only repeat the warnings of a result. Other threads keep theirs."""
    token = _WARNS.set(False)
    try:
        yield
    finally:
        _WARNS.reset(token)


def warn(warning: Warning | None) -> None:
    """Issue a warning at the user's own line."""
    if warning is not None and _WARNS.get():
        frame = sys._getframe()
        level = 1
        # A decorated function is called by contextlib.
        while frame.f_back and frame.f_globals.get("__name__", "").startswith(("nlbeam.", "contextlib")):
            frame = frame.f_back
            level = level + 1
        warnings.warn(warning, stacklevel=level)


# Our names, and what textbooks call the same things.
SYNONYMS = {
    "uy": "w v deflection displacement",
    "ux": "u",
    "rotation": "slope angle theta phi",
    "moment": "bending bending_moment",
    "axial": "n normal",
    "shear": "q",
    "bifurcation": "buckling buckle critical branch",
    "fold": "snap limit peak turning",
    "flutter": "hopf",
}


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid word, or else lists some."""
    choices = list(choices)
    meant = [ours for ours, others in SYNONYMS.items() if ours in choices and str(word).lower() in others.split()]
    near = meant or get_close_matches(str(word), choices[:2000], n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    return f"Use one of {', '.join(map(repr, choices[:8]))}{', ...' if len(choices) > 8 else ''}."


def traced_number(what: str) -> ModelError:
    """The error for a number that has no value, because the user's own JAX transformation is tracing it."""
    return TracedError(
        f"{what} is being traced by jax.jit, jax.grad or jax.vmap, and nlbeam needs its value. "
        "Use `sensitivity` for a derivative, and `sweep` for many cases."
    )
