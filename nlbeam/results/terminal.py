"""Tables and lines as plain text that fits a terminal."""

import shutil
import textwrap
from collections.abc import Sequence
from io import StringIO

from nlbeam.results.fitting import Column, blocks, narrower, width_of

# A terminal is taken to have at least so many columns.
NARROWEST_TERMINAL = 80
# A sentence may be this share of the terminal long before it is wrapped, so that one number does not dangle.
SENTENCE_SLACK = 1.25
COLUMN_GAP = 2
# Rich's pattern for the rules of a table: one under the headings, in ASCII, which every terminal and log can take.
RULES = "    \n    \n -  \n    \n    \n    \n    \n    \n"


def _room() -> int:
    return max(shutil.get_terminal_size().columns, NARROWEST_TERMINAL)


def sentence(text: str) -> str:
    return text if len(text) <= SENTENCE_SLACK * _room() else _wrapped(text)


def _wrapped(text: str, indent: int = 2) -> str:
    return textwrap.fill(text, _room(), subsequent_indent=" " * indent, break_on_hyphens=False)


def text_table(columns: Sequence[Column]) -> str:
    from rich.cells import cell_len

    notes: dict[str, str] = {}
    arrangements = narrower(columns, cell_len, str.split)
    while width_of(columns, cell_len, COLUMN_GAP) > _room() and (arrangement := next(arrangements, None)):
        columns, notes = arrangement
    tables = "\n\n".join(map(_ruled, blocks(columns, cell_len, COLUMN_GAP, _room())))
    return "\n".join([tables, *(_wrapped(f"{mark} {text}", len(mark) + 1) for mark, text in notes.items())])


def _ruled(columns: Sequence[Column]) -> str:
    from rich.box import Box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=Box(RULES, ascii=True), show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        table.add_column(Text("\n".join(column.heading)), justify="right" if column.numeric else "left", no_wrap=True)
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))  # as Text, a name is never read as markup
    # Wider than any table, so that no number is cut or wrapped.
    page = StringIO()
    Console(file=page, width=10**7, height=25, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())
