"""One run of the command: what it was asked, what it found, and where that goes."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from nlbeam.cli.failures import BAD_INPUT, INTERRUPTED, Failure, failure_of, reworded
from nlbeam.cli.records import plain
from nlbeam.cli.terminal import say
from nlbeam.errors import AccuracyWarning, PathWarning, UnstableWarning
from nlbeam.results.report import Result, Sheet
from nlbeam.version import __version__

# Of the JSON layout. New keys may be added without raising it.
FORMAT = 1
WARNINGS: dict[type, str] = {UnstableWarning: "unstable", AccuracyWarning: "accuracy", PathWarning: "path"}


@dataclass(frozen=True)
class Answer:
    """A result in each of its forms. Those that take work are made only if they are asked for."""

    text: Callable[[], Sequence[object]]
    record: Callable[[], dict[str, Any]]
    table: Callable[[], Result | Sheet]
    # By option, what writes the picture to a path.
    pictures: dict[str, Callable[[str], None]]


def figure(draw: Callable[[], Any]) -> Callable[[str], None]:
    """What saves the Axes that `draw` returns."""

    def write(path: str) -> None:
        from matplotlib import pyplot

        from nlbeam.plot import save

        before = set(pyplot.get_fignums())
        try:
            save(draw(), path)
        finally:
            for number in set(pyplot.get_fignums()) - before:
                pyplot.close(number)

    return write


@dataclass
class Report:
    as_json: bool
    command: str | None = None
    source: dict[str, Any] | None = None
    targets: dict[str, str] = field(default_factory=dict)
    result: dict[str, Any] | None = None
    written: list[str] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)

    def note(self, text: str) -> None:
        """A line for the user that is no part of the result."""
        if not self.as_json:
            _tell(text)

    def warn(self, warning: Warning | str, category: type[Warning] = Warning) -> None:
        """Each message is given once."""
        message = reworded(str(warning))
        if message not in self.warnings:
            self.warnings[message] = WARNINGS.get(category, "other")
            _tell(f"Warning: {message}")

    def fail(self, failure: Failure) -> None:
        self.failures.append(failure)
        _tell(failure.message if failure.code == INTERRUPTED else f"Error: {failure.message}")

    def deliver(self, answer: Answer) -> None:
        """Numbers come before pictures, and an output that fails does not stop the others."""
        writers: dict[str, Callable[[str], object]] = {
            "--csv": lambda path: answer.table().to_csv(path),
            "--latex": lambda path: answer.table().to_latex(path),
            **answer.pictures,
        }
        self._attempt("the result", self._show, answer)
        for option, write in writers.items():
            if (path := self.targets.get(option)) and self._attempt(path, write, path):
                self.written.append(path)
                self.note(f"Wrote {path}")

    def _show(self, answer: Answer) -> None:
        if self.as_json:
            self.result = answer.record()
        else:
            say("\n\n".join(map(str, answer.text())), sys.stdout)

    def _attempt(self, what: str, write: Callable[[Any], object], argument: Any) -> bool:
        try:
            write(argument)
        except Exception as error:
            failure = failure_of(error)
            if failure.code == INTERRUPTED:
                raise
            reason = error.strerror if isinstance(error, OSError) and error.strerror else failure.message
            message = reason if reason.startswith("Cannot write") else f"Cannot write {what}: {reason}"
            self.fail(Failure("output", BAD_INPUT, message))
            return False
        return True

    def close(self) -> int:
        """Print the JSON, which comes last so that it can tell of every failure, and return the exit code."""
        if self.as_json and (self.result is not None or self.failures):
            self._attempt("the result", self._print_json, sys.stdout)
        return self._code

    @property
    def _code(self) -> int:
        return max((failure.code for failure in self.failures), default=0)

    def _print_json(self, stream: Any) -> None:
        document = {
            "format": FORMAT,
            "nlbeam": __version__,
            "command": self.command,
            "status": {0: "ok", INTERRUPTED: "interrupted"}.get(self._code, "failed"),
            "input": self.source,
            "result": self.result,
            "files": self.written,
            "warnings": [{"kind": kind, "message": message} for message, kind in self.warnings.items()],
            "errors": [error_record(failure) for failure in self.failures],
        }
        say(json.dumps(plain(document), indent=2, allow_nan=False), stream)


def _tell(text: str) -> None:
    with suppress(OSError):  # there is nowhere left to complain
        say(text, sys.stderr)


def error_record(failure: Failure) -> dict[str, Any]:
    return {"kind": failure.kind, "message": failure.message, "limit": failure.limit}
