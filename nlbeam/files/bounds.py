"""Text on which the parser would stall or overflow, found beforehand in a time proportional to its length."""

import re

import numpy as np

from nlbeam import limits
from nlbeam.errors import ModelError

# No model needs more than six levels. The parser's time grows as the square of a key's depth.
DEPTH = 16
# Python cannot print a whole number of many thousand digits, and is slow to compare very long names.
WORD = 1_000

# A string with escapes may be left open, or else each escaped quote in it would start the search again.
VERBATIM = r""""(?:[^"\\\n]+|\\.)*+"?|'[^'\n]*'|\#[^\n]*"""
LONG_STRINGS = r'''"""(?:[^"\\]+|\\[\s\S]|"(?!""))*+"{0,5}|\'\'\'[\s\S]*?(?:'{3,5}|\Z)'''
STRINGS_AND_COMMENTS = re.compile(f"{LONG_STRINGS}|{VERBATIM}")
DEEP_KEY = re.compile(rf"\.(?:[^.=,\[\]{{}}\n]*+\.){{{DEPTH - 1}}}")
LONG_WORD = re.compile(rf"(?<![\w.+-])[\w.+-]{{{WORD + 1}}}")


def check_bounds(text: str) -> None:
    bare = STRINGS_AND_COMMENTS.sub(_blank, text)
    if found := DEEP_KEY.search(bare):
        fault = f"has a key that is nested too deeply, with over {DEPTH} dotted parts. A model needs six at most"
        raise _error(bare, found.start(), fault)
    if found := LONG_WORD.search(bare):
        raise _error(bare, found.start(), f"has a name or a number of over {WORD:,} characters. Shorten it")
    if (position := _too_deep(bare)) is not None:
        fault = f"nests brackets too deeply, over {DEPTH} levels. Close each one: a model needs six levels at most"
        raise _error(bare, position, fault)
    # Only members and distributed loads have a start.
    lower = bare.lower()
    if lower.count("start") > limits.MEMBERS:
        loads = re.sub(r"#.*", "", text).lower().count("distributed")
        if len(re.findall(r"start *=", lower)) - loads > limits.MEMBERS:
            raise ModelError(f"The frame is over the limit of {limits.MEMBERS:,} members. Divide it less finely.")


def _blank(found: re.Match[str]) -> str:
    """Nothing for a comment, and for a string a word that is too long if the string is. Line ends stay."""
    text = found[0]
    if text[0] == "#":
        return ""
    return "s" * (WORD + 1 if len(text) > WORD + 2 else 1) + "\n" * text.count("\n")


def _too_deep(bare: str) -> int | None:
    """The position of the first bracket that opens a level too many."""
    letters = np.frombuffer(bare.encode("ascii", "replace"), np.uint8)
    opens, closes = ((letters == square) | (letters == curly) for square, curly in (b"[{", b"]}"))
    # Small integers save memory. They wrap only past the limit, or past a stray bracket at which the parser stops.
    beyond = np.cumsum(opens.view(np.int8) - closes.view(np.int8), dtype=np.int8) > DEPTH
    return int(beyond.argmax()) if beyond.any() else None


def _error(bare: str, position: int, fault: str) -> ModelError:
    line = bare.count("\n", 0, position) + 1
    return ModelError(f"Line {line} {fault}.")
