"""The values that --grid gives each parameter."""

import re
from collections.abc import Sequence
from math import isfinite, prod

import numpy as np

from nlbeam import limits
from nlbeam.cli.notation import assignments
from nlbeam.cli.options import Source
from nlbeam.errors import ModelError
from nlbeam.files.words import plain_number

# Not FIRST:LAST:COUNT, which a user of MATLAB or Python would read with a step in it.
RANGE = re.compile(r"(?P<first>[^:]*[^:.])\.\.(?P<last>[^:.][^:]*):\s*(?P<count>\d{1,18})\s*(?P<log>:\s*log)?", re.I)


def grid_of(texts: Sequence[str], source: Source) -> dict[str, list[float]]:
    given = assignments(texts, "--grid", "q=-1..-20:11")
    if not given:
        raise ModelError(f"There is nothing to sweep. {_advice(source)}")
    grid = {}
    for name, text in zip(source.file.changes(dict.fromkeys(given, 0)), given.values(), strict=True):
        if name in source.changes:
            raise ModelError(f"{name!r} is in both --set and --grid. Keep one.")
        grid[name] = [value for item in text.split(",") for value in _values(item.strip(), name)]
        _check_size(prod(map(len, grid.values())))
    return grid


def _advice(source: Source) -> str:
    if not source.file.parameters:
        return f"{source.file.path} has no parameters. Name some under [parameters], and vary them with --grid."
    names = list(source.file.parameters)
    return f"Vary some of the file's parameters ({', '.join(names[:12])}), as in --grid {names[0]}=1,2,5."


def _check_size(cases: int) -> None:
    if cases > limits.SWEEP_CASES:
        raise ModelError(
            f"The grid has {cases:,} cases or more. Split it into sweeps of at most {limits.SWEEP_CASES:,}."
        )


def _values(text: str, name: str) -> list[float]:
    what = f"A value of --grid {name}"
    if ".." not in text and ":" not in text:
        return [plain_number(text, what)]
    if not (match := RANGE.fullmatch(text)):
        raise ModelError(f"{what} is {text!r:.60}. Write a range as FIRST..LAST:COUNT, as in 0..10:21 or 1..100:5:log.")
    first, last, count = plain_number(match["first"], what), plain_number(match["last"], what), int(match["count"])
    _check_size(count)
    if count < 2 or first == last or not isfinite(last - first):
        raise ModelError(f"The range {text} of {name!r} needs two different, finite ends and a count of at least 2.")
    if match["log"] and np.sign(first) != np.sign(last):
        raise ModelError(f"The logarithmic range {text} of {name!r} includes zero. Give both ends the same sign.")
    return _spaced(first, last, count, log=bool(match["log"]))


def _spaced(first: float, last: float, count: int, *, log: bool) -> list[float]:
    """Without the round-off that would make 0.3 into 0.30000000000000004, or zero into 1e-17."""
    values = np.geomspace(first, last, count) if log else np.linspace(first, last, count)
    noise = 0.0 if log else 1e-15 * max(abs(first), abs(last))
    return [first, *(float(f"{value:.15g}") if abs(value) > noise else 0.0 for value in values[1:-1].tolist()), last]
