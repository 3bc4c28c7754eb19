"""A table as booktabs tabulars that fit the page of LaTeX's article class, in ten points."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import ceil
from typing import NamedTuple

from nlbeam.results.fitting import Arrangement, Column, blocks, narrower, width_of

# The width of the text less a paragraph's indent, in points, and the lines that a page holds beside a caption.
PAGE_WIDTH = 330.0
PAGE_LINES = 40
# Upper bounds on the widths of characters in Computer Modern. Any other, or any symbol, has the last.
WIDTHS = {" ijlftr.,:;'!|()[]-I": 4.0, "0123456789aceosvxyzgJ/": 5.3, "bdhknpqu": 5.6, "mMW%@": 10.3}
ANY_WIDTH = 7.9
# Exponents and indices have this share of their size.
SCRIPT_SIZE = 0.82
# Commands that set nothing themselves.
MARKUP = re.compile(r"\\(?:math(?:rm|it|bf|sf)|text(?:rm|it|bf|subscript|superscript)?|mbox|left|right)(?![a-zA-Z])")
SCRIPT = re.compile(r"(?<!\\)[_^](\{[^{}]*\}|\\[a-zA-Z]+|.)")
TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|[^{}$]")
# Two tabulars stand side by side where they fit, and else the line breaks between them.
BETWEEN_TABULARS = r"\hfil\penalty0\hfilneg\quad"


class Setting(NamedTuple):
    """The commands that choose it, the size of its type, and the points between two columns."""

    commands: str
    size: float
    gap: float

    def fits(self, columns: Sequence[Column]) -> bool:
        return width_of(columns, points, self.gap / self.size) <= self.room

    def blocks(self, columns: Sequence[Column]) -> list[list[Column]]:
        return blocks(columns, points, self.gap / self.size, self.room)

    @property
    def room(self) -> float:
        return (PAGE_WIDTH - self.gap) / self.size


PLAIN = Setting("", 1.0, 12.0)
SMALL = Setting(r"\small\setlength{\tabcolsep}{3pt}", 0.93, 6.0)
SMALLEST = Setting(r"\footnotesize\setlength{\tabcolsep}{3pt}", 0.86, 6.0)
SETTINGS = (PLAIN, Setting(r"\setlength{\tabcolsep}{4pt}", 1.0, 8.0), SMALL, SMALLEST)


@lru_cache(maxsize=4096)
def points(text: str) -> float:
    """An upper estimate of the width of a piece of LaTeX."""
    total = 0.0
    for index, part in enumerate(re.split(r"(?<!\\)\$", MARKUP.sub("", text))):
        if index % 2 == 0:
            total += _plain_points(part)
            continue
        # In mathematics a hyphen is a minus, and an operator has room on both sides.
        part = part.replace("-", "+").replace(" ", "").replace(r"\times", "+0")
        total += sum(SCRIPT_SIZE * _plain_points(script) + 0.5 for script in SCRIPT.findall(part))
        total += _plain_points(SCRIPT.sub("", part))
    return total


def _plain_points(text: str) -> float:
    def width(token: str) -> float:
        letter = token[-1] if len(token) <= 2 else "?"
        return next((size for letters, size in WIDTHS.items() if letter in letters), ANY_WIDTH)

    return sum(map(width, TOKEN.findall(text)))


def _words(heading: str) -> list[str]:
    """A line may break only outside mathematics and groups."""
    words: list[str] = []
    for piece in heading.split(" "):
        bare = re.sub(r"\\.", "", words[-1]) if words else ""
        if bare.count("$") % 2 or bare.count("{") > bare.count("}"):
            words[-1] += f" {piece}"
        else:
            words.append(piece)
    return words


def tabulars(columns: Sequence[Column]) -> list[str]:
    """The lines of one tabular, or of several if that would be too wide or too long."""
    setting, (columns, notes) = _fitted(columns)
    parts = [lines for block in setting.blocks(columns) for lines in _pages(block, notes, setting)]
    if len(parts) > 1:
        for lines in parts:
            lines[0] = lines[0].replace("{tabular}", "{tabular}[t]")
        for lines in parts[:-1]:
            lines[-1] = rf"\addlinespace[2ex]{lines[-1]}{BETWEEN_TABULARS}"
    lines = [line for part in parts for line in part]
    return [f"{{{setting.commands}%", *lines[:-1], f"{lines[-1]}}}"] if setting.commands else lines


def _fitted(columns: Sequence[Column]) -> tuple[Setting, Arrangement]:
    if PLAIN.fits(columns):
        return PLAIN, Arrangement(list(columns), {})
    for arrangement in narrower(columns, points, _words):
        if setting := next((each for each in SETTINGS if each.fits(arrangement.columns)), None):
            return setting, arrangement
    return min((SMALL, SMALLEST), key=lambda each: len(each.blocks(arrangement.columns))), arrangement


def _pages(columns: Sequence[Column], notes: dict[str, str], setting: Setting) -> Iterator[list[str]]:
    """Each has the notes of its own rows."""
    note_width = min(max(width_of(columns, points, setting.gap), PAGE_WIDTH / 2), setting.room) * setting.size * 0.9
    rows: list[tuple[str, ...]] = []
    own: dict[str, str] = {}
    for row in zip(*(column.cells for column in columns), strict=True):
        marked = {cell: notes[cell] for cell in row if cell in notes}
        note_lines = sum(ceil(points(text) / note_width) for text in (own | marked).values())
        if rows and len(rows) + note_lines >= PAGE_LINES:
            yield _tabular(columns, rows, own, note_width)
            rows = []
            own = {}
        rows.append(row)
        own |= marked
    yield _tabular(columns, rows, own, note_width)


def _tabular(
    columns: Sequence[Column], rows: Sequence[tuple[str, ...]], notes: dict[str, str], note_width: float
) -> list[str]:
    sides = "".join("r" if column.numeric else "l" for column in columns)
    note = rf"\multicolumn{{{len(columns)}}}{{l}}{{\parbox[t]{{{note_width:.0f}pt}}{{\footnotesize\raggedright"
    return [
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        " & ".join(_heading(column.heading, side) for column, side in zip(columns, sides, strict=True)) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        *(rf"{note} {mark} {text}\strut}}}} \\" for mark, text in notes.items()),
        r"\end{tabular}",
    ]


def _heading(lines: list[str], side: str) -> str:
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{lines[0]}\\{{}}{lines[1]}\end{{tabular}}"
