"""What went wrong, as a message and an exit code."""

import os
import re
import traceback
from typing import NamedTuple

import click

from nlbeam.errors import ConvergenceError, MechanismError, ModelError, NlbeamError, NoSolutionError

NO_ANSWER = 1
BAD_INPUT = 2
INTERRUPTED = 130
KINDS: dict[type[NlbeamError], tuple[str, int]] = {
    MechanismError: ("mechanism", BAD_INPUT),
    ModelError: ("input", BAD_INPUT),
    NoSolutionError: ("no_solution", NO_ANSWER),
    ConvergenceError: ("convergence", NO_ANSWER),
    NlbeamError: ("input", BAD_INPUT),
}
# The library's advice is for Python. These patterns put it in the command's terms.
ADVICE = {
    r"\b(Use|or) postbuckle\b": r"\1 nlbeam trace --from-mode 1",
    r"\b(stable|jump)=True": r"--\1",
    r"Raise most\b": "Raise --most",
    r"Use diagram\b": "Use --diagram",
    r"Use trace\.": "Use nlbeam trace, without --from-mode.",
    r"as in \('([^']*)', '(start|end)'\)": r"as in \1:\2",
    r"\b(min|max)_points\b": r"--\1-points",
}


class Failure(NamedTuple):
    kind: str
    code: int
    message: str
    limit: float | None = None


def reworded(message: str) -> str:
    for pattern, replacement in ADVICE.items():
        message = re.sub(pattern, replacement, message)
    return message


def failure_of(error: BaseException) -> Failure:
    if _was_interrupted(error):
        return Failure("interrupted", INTERRUPTED, "Interrupted.")
    if isinstance(error, click.ClickException):
        context = getattr(error, "ctx", None)
        advice = f" See '{context.command_path if context else 'nlbeam'} --help'."
        return Failure("usage", BAD_INPUT, error.format_message() + advice)
    for kind, (name, code) in KINDS.items():
        if isinstance(error, kind):
            return Failure(name, code, reworded(str(error)), getattr(error, "limit", None))
    if isinstance(error, MemoryError):
        return Failure("memory", NO_ANSWER, "There is not enough memory. Ask for fewer points, modes or cases.")
    return Failure("internal", NO_ANSWER, _fault(error))


def _was_interrupted(error: BaseException | None) -> bool:
    """A compiled module that is stopped while it loads raises an ImportError instead."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _fault(error: BaseException) -> str:
    if os.environ.get("NLBEAM_DEBUG"):
        return "".join(traceback.format_exception(error)).strip()
    return (
        f"This is a fault in nlbeam, not in your input: {type(error).__name__}: {str(error)[:500]}\n"
        "Please report it, with what the same command prints when NLBEAM_DEBUG=1 is set."
    )
