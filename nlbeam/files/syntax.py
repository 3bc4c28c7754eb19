"""From text to TOML's tables, forgiving the slips that can mean only one thing and explaining the rest."""

import re
import tomllib
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.files.bounds import VERBATIM, check_bounds
from nlbeam.results.cells import printable

# A value ends at a separator, where a key would go on to an equals sign.
ENDS = r"(?=[ \t]*(?:[,}\]\#]|$))"
SLIPS = (
    (r"^[ \t]*```\w*[ \t]*$", lambda _: ""),  # the fence of an example copied from a page
    (r"[\ufeff\u200b]", lambda _: ""),
    (r"[^\S\n\t ]", lambda _: " "),
    (r"[“”„][^“”„\"\n]*[“”]", lambda text: f'"{text[1:-1]}"'),
    (r"[‘’][^‘’'\n]*[‘’]", lambda text: f"'{text[1:-1]}'"),
    (r"[−–](?=[\d.])", lambda _: "-"),
    (rf"(?<![\w.])(?i:true|false|inf){ENDS}", str.lower),
    (rf"(?<![\w.\"'])\.\d+(?:[eE][+-]?\d+)?{ENDS}", lambda text: "0" + text),
    (rf"(?<![\w.])\d+\.(?:[eE][+-]?\d+)?{ENDS}", lambda text: text.replace(".", ".0")),
)
# What a line looks like without its strings and comments, and what to do about it.
ADVICE = (
    (
        r"=\s*[+-]?\d[\d.]*,\d|\d,0\d",
        "Write a decimal point, not a decimal comma, and no separators between thousands.",
    ),
    (r"\d[ '’]\d{3}\b", "Write the number without separators between thousands."),
    (r"=\s*[+-]?\d[\d.]*(?:[eE][+-]?\d+)?\s*(?![eE][+-]?\d)[^\W\d]", "Write the bare number, in consistent units."),
    (r"[*/^(]", "Put arithmetic in quotes."),
    (r"[=\[,]\s*-?(?!true\b|false\b|inf\b)[^\W\d]\w*\s*(?:[,}\]]|$)", "Put names and parameters in quotes."),
    (r"\{[^}]*$|,\s*\}", "Keep a table in braces on one line, with no comma before the closing brace."),
    (r"^\s*(?:;|//|%)", "Start a comment with #."),
    (r"^[^=]*:", "Write key = value, with an equals sign."),
    (r"[^\x00-\x7f][^=,]*=", "Put a name with such letters in quotes."),
)


def parse(text: str) -> dict[str, Any]:
    check_bounds(text)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            text = _mend(text)
            check_bounds(text)
            return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ModelError(_explain(str(error), text)) from None


def line_of(key: str, text: str) -> int | None:
    """The line that holds `key`, if only one does."""
    pattern = re.compile(rf"""(?<![\w-])["']?{re.escape(key)}["']?[ \t]*[=.\]]""")
    lines = [n for n, line in enumerate(text.split("\n"), 1) if key in line and pattern.search(line.split("#")[0])]
    return lines[0] if len(lines) == 1 else None


def _mend(text: str) -> str:
    """Strings and comments stay as they are."""
    for slip, cure in SLIPS:
        pattern = re.compile(f"({VERBATIM})|{slip}", re.MULTILINE)
        text = pattern.sub(lambda found, cure=cure: found[1] or cure(found[0]), text)  # type: ignore[misc]
    return text


def _explain(message: str, text: str) -> str:
    found = re.search(r" \(at line (\d+), column (\d+)\)", message)
    if not found:
        return f"The file is not valid TOML: {message}. Close every bracket and quote."
    line = text.split("\n")[int(found[1]) - 1]
    column = int(found[2])
    excerpt = printable(line[max(0, column - 70) : column + 50].strip())
    reason = message[: found.start()]
    if re.search("overwrite|twice|Duplicate", reason):
        advice = "Give each key once."
    else:
        bare = re.sub(VERBATIM, lambda part: "" if part[0][0] == "#" else '""', line)[max(0, column - 500) :][:1000]
        advice = next((words for sign, words in ADVICE if re.search(sign, bare)), "Check its commas and quotes.")
    return f"Line {found[1]}, column {column}, is not valid TOML ({reason}). {advice}\n    {excerpt}"
