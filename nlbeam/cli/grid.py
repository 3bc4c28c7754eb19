"""The values that --grid gives each parameter."""

import re
from collections.abc import Sequence
from math import isfinite, prod
from typing import NamedTuple

import numpy as np

from nlbeam.cli.notation import assignments
from nlbeam.cli.options import Source
from nlbeam.errors import ModelError
from nlbeam.files.words import plain_number
from nlbeam.sweeps.grid import check_size

# Not FIRST:LAST:COUNT, which a user of MATLAB or Python would read with a step in it.
RANGE = re.compile(r"(?P<first>[^:]*[^:.])\.\.(?P<last>[^:.][^:]*):\s*(?P<count>\d{1,18})\s*(?P<log>:\s*log)?", re.I)


class Range(NamedTuple):
    first: float
    last: float
    size: int
    log: bool = False

    def values(self) -> list[float]:
        """Without the round-off that would make 0.3 into 0.30000000000000004, or zero into 1e-17."""
        first, last, size, log = self
        if size == 1:
            return [first]
        inner = (np.geomspace if log else np.linspace)(first, last, size)[1:-1].tolist()
        noise = 0.0 if log else 1e-15 * max(abs(first), abs(last))
        return [first, *(float(f"{value:.15g}") if abs(value) > noise else 0.0 for value in inner), last]


def grid_of(texts: Sequence[str], source: Source) -> dict[str, list[float]]:
    given = assignments(texts, "--grid", "q=-1..-20:11")
    if not given:
        raise ModelError(f"There is nothing to sweep. {_advice(source)}")
    axes = {}
    for name, text in zip(source.file.changes(dict.fromkeys(given, 0)), given.values(), strict=True):
        if name in source.changes:
            raise ModelError(f"{name!r} is in both --set and --grid. Keep one.")
        axes[name] = [_range(item.strip(), name) for item in text.split(",")]
    # Before any value is listed, which takes seconds for millions.
    check_size(prod(sum(each.size for each in ranges) for ranges in axes.values()))
    return {name: [value for each in ranges for value in each.values()] for name, ranges in axes.items()}


def _advice(source: Source) -> str:
    if not source.file.parameters:
        return f"{source.file.path} has no parameters. Name some under [parameters], and vary them with --grid."
    names = list(source.file.parameters)
    return f"Vary some of the file's parameters ({', '.join(names[:12])}), as in --grid {names[0]}=1,2,5."


def _range(text: str, name: str) -> Range:
    what = f"A value of --grid {name}"
    if ".." not in text and ":" not in text:
        value = plain_number(text, what)
        return Range(value, value, 1)
    if not (match := RANGE.fullmatch(text)):
        raise ModelError(f"{what} is {text!r:.60}. Write a range as FIRST..LAST:COUNT, as in 0..10:21 or 1..100:5:log.")
    first = plain_number(match["first"], what)
    last = plain_number(match["last"], what)
    count = int(match["count"])
    if count < 2 or first == last or not isfinite(last - first):
        raise ModelError(f"The range {text} of {name!r} needs two different, finite ends and a count of at least 2.")
    if match["log"] and np.sign(first) != np.sign(last):
        raise ModelError(f"The logarithmic range {text} of {name!r} includes zero. Give both ends the same sign.")
    return Range(first, last, count, bool(match["log"]))
