"""Plain text on streams that may be closed, or unable to show it."""

import errno
import os
from contextlib import suppress
from typing import TextIO

from nlbeam.results.cells import printable

STAND_INS = {"×": "x", "−": "-", "²": "^2", "³": "^3", "°": " deg", "λ": "lambda", "π": "pi", "≤": "<=", "≥": ">="}


def say(text: str, stream: TextIO | None) -> None:
    """Write some lines. A reader that has gone, such as `head`, is no error."""
    if stream is None:
        return
    lines = "".join(printable(line) + "\n" for line in text.split("\n"))
    try:
        stream.write(_encodable(lines, stream.encoding or "utf-8"))
        stream.flush()
    except OSError as error:
        _discard(stream)
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is how Windows reports a closed pipe
            raise


def _encodable(text: str, encoding: str) -> str:
    for letter, stand_in in STAND_INS.items():
        if not letter.encode(encoding, "ignore"):
            text = text.replace(letter, stand_in)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _discard(stream: TextIO) -> None:
    """Or else Python would flush the stream at exit, and complain."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
