"""Keys, names and numbers as people type them."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property
from typing import Any
from unicodedata import normalize

from nlbeam.errors import ModelError
from nlbeam.structure.checks import number

NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf|infinity)", re.IGNORECASE)
GROUPED = re.compile(r"[+-]?\d*(?:[,.'’\s]\d+)+(?:e[+-]?\d+)?", re.IGNORECASE)


def fold(word: str) -> str:
    return normalize("NFKC", word).strip().casefold()


class Names:
    """Looks up a word as it is written, or else whatever its case and outer spaces if that leaves only one name."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for name in self.names:
            groups.setdefault(fold(name), []).append(name)
        return groups

    def find(self, word: str) -> str | None:
        if word in self.names:
            return word
        alike = self._folded.get(fold(word), [])
        if len(alike) > 1:
            alike = [name for name in alike if name.strip() == word.strip()]
        return alike[0] if len(alike) == 1 else None

    def advice(self, word: str) -> str:
        near = get_close_matches(fold(word), list(self._folded)[:2000], n=1)
        if near:
            return f"Did you mean {' or '.join(map(repr, self._folded[near[0]]))}?"
        choices = ", ".join(map(repr, list(self.names)[:12]))
        return f"The choices are {choices}{', ...' if len(self.names) > 12 else '.'}"


def quoted_number(text: str, what: str) -> float | None:
    """The number that `text` spells, or None if it is something else."""
    text = text.strip().replace("−", "-")
    if NUMBER.fullmatch(text):
        return float(text)
    if GROUPED.fullmatch(text):
        raise ModelError(
            f"{what} is {text!r:.60}, which has a decimal comma or a separator between thousands. "
            "Write it with a decimal point and no separators, as in 1234.5."
        )
    return None


def plain_number(value: Any, what: str) -> float:
    """A number, in quotes or not."""
    spelt = quoted_number(value, what) if isinstance(value, str) else None
    return number(value if spelt is None else spelt, what, infinite=True)
