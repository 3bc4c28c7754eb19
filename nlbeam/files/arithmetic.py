"""Arithmetic in a string, read against a list of what is allowed. Nothing here hands text to Python."""

import re
from collections.abc import Mapping
from functools import lru_cache
from math import inf, isinf, pi
from typing import Any, NamedTuple

import numpy as np

from nlbeam.errors import ModelError
from nlbeam.files.words import Names

# The most characters.
LENGTH = 1_000
# The most levels of brackets, signs and powers.
DEPTH = 32

CONSTANTS = {"pi": pi, "inf": inf}
# Each function, with its name in NumPy and JAX, and its number of arguments.
FUNCTIONS = {
    **{name: (name, 1) for name in ("sqrt", "exp", "log", "log10", "abs", "sign", "radians", "degrees")},
    **{name: (name, 1) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": (f"arc{name}", 1) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"atan2": ("arctan2", 2), "hypot": ("hypot", 2), "min": ("minimum", 2), "max": ("maximum", 2)},
    "where": ("where", 3),
}
COMPARISONS = {"<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
SUMS = {"+": "add", "-": "subtract"}
PRODUCTS = {"*": "multiply", "/": "divide"}

TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|\*\*|[<>]=|\S",
)


class Operation(NamedTuple):
    function: str
    count: int  # type: ignore[assignment]


# In postfix order: numbers, names, and operations on the values before them.
Program = tuple[float | str | Operation, ...]


def parse(text: str) -> Program:
    """Of text from a file."""
    if not text.strip():
        raise ModelError("It is empty. Give a number or an expression.")
    if len(text) > LENGTH:
        raise ModelError(f"It has over {LENGTH:,} characters. Name parts of it under [parameters].")
    return _Parser(text, DEPTH).program()


@lru_cache(maxsize=256)
def parsed(text: str) -> Program:
    """Of text that `parse` accepted, with numbers put in. A negative one adds a bracket and a sign."""
    return _Parser(text, DEPTH + 2).program()


def names_in(program: Program) -> list[str]:
    return list(dict.fromkeys(step for step in program if isinstance(step, str)))


def with_numbers(text: str, values: Mapping[str, float]) -> str:
    """The text with these names replaced by their values, to every digit."""

    def replaced(token: re.Match[str]) -> str:
        if token["name"] not in values or text[token.end() :].lstrip().startswith("("):
            return token[0]
        digits = repr(values[token[0]]).removesuffix(".0")
        return f"({digits})" if digits[0] == "-" else digits

    return TOKEN.sub(replaced, text)


def run(program: Program, values: Mapping[str, Any]) -> Any:
    """With NumPy, or with JAX for values that are its own. What is undefined comes out as NaN."""
    stack: list[Any] = []
    with np.errstate(all="ignore"):
        for step in program:
            if isinstance(step, Operation):
                stack[-step.count :] = [_apply(step.function, stack[-step.count :])]
            elif isinstance(step, str):
                stack.append(values[step] if step in values else CONSTANTS[step])
            else:
                stack.append(step)
    return stack[0]


def _apply(function: str, arguments: list[Any]) -> Any:
    library: Any = np
    if not all(isinstance(each, float | int | np.ndarray | np.generic) for each in arguments):
        import jax.numpy as library

        # A whole power has every derivative at zero and below.
        if function == "power" and isinstance(power := arguments[1], float) and power.is_integer() and abs(power) < 99:
            return arguments[0] ** int(power)
    value = getattr(library, function)(*arguments)
    # A test of something undefined must not pass for a plain "no".
    if function in COMPARISONS.values():
        value = library.where(library.isnan(arguments[0]) | library.isnan(arguments[1]), np.nan, value * 1.0)
    elif function == "where":
        value = library.where(library.isnan(arguments[0]), np.nan, value)
    return float(value) if library is np and not np.ndim(value) else value


class _Parser:
    """Recursive descent, with the precedence of Python."""

    def __init__(self, text: str, depth: int) -> None:
        self.tokens = list(TOKEN.finditer(text.replace("−", "-")))[::-1]
        self.room = depth
        self.steps: list[float | str | Operation] = []

    def program(self) -> Program:
        self._comparison()
        if self.tokens:
            raise self._unexpected()
        return tuple(self.steps)

    def _take(self, choices: Any) -> str | None:
        return self.tokens.pop()[0] if self.tokens and self.tokens[-1][0] in choices else None

    def _comparison(self) -> None:
        self._sum()
        if sign := self._take(COMPARISONS):
            self._sum()
            self.steps.append(Operation(COMPARISONS[sign], 2))

    def _sum(self) -> None:
        self._product()
        while sign := self._take(SUMS):
            self._product()
            self.steps.append(Operation(SUMS[sign], 2))

    def _product(self) -> None:
        self._factor()
        while sign := self._take(PRODUCTS):
            self._factor()
            self.steps.append(Operation(PRODUCTS[sign], 2))

    def _factor(self) -> None:
        self.room -= 1
        if self.room < 0:
            raise ModelError(f"It is nested over {DEPTH} levels deep. Name parts of it under [parameters].")
        if sign := self._take(SUMS):
            self._factor()
            self.steps += [Operation("negative", 1)] * (sign == "-")
        else:
            self._atom()
            if self._take(["**"]):
                self._factor()
                self.steps.append(Operation("power", 2))
        self.room += 1

    def _atom(self) -> None:
        if self._take(["("]):
            self._comparison()
            self._close()
        elif not self.tokens or self.tokens[-1].lastgroup is None:
            raise self._unexpected()
        elif (token := self.tokens.pop())["number"]:
            if isinf(float(token[0])):
                raise ModelError(f"{token[0]:.30} is too large. Give a number below 1e308.")
            self.steps.append(float(token[0]))
        elif self._take(["("]):
            self._call(token[0])
        else:
            self.steps.append(token[0])

    def _call(self, word: str) -> None:
        name = Names(FUNCTIONS).find(word)
        if name is None:
            raise ModelError(f"There is no function {word!r:.60}. {Names(FUNCTIONS).advice(word)}")
        count = 0
        while not count or self._take([","]):
            self._comparison()
            count += 1
        self._close()
        function, wanted = FUNCTIONS[name]
        if count != wanted:
            raise ModelError(f"{name} takes {wanted} value(s), not {count}. Write decimals with a point.")
        self.steps.append(Operation(function, count))

    def _close(self) -> None:
        if not self._take([")"]):
            raise self._unexpected()

    def _unexpected(self) -> ModelError:
        if not self.tokens:
            return ModelError("It ends too early. Complete it, and close every bracket.")
        token = self.tokens[-1]
        if token.lastgroup or token[0] == "(":
            advice = "Write * between factors, and leave units out."
        elif token[0] in COMPARISONS:
            advice = "Compare two values at a time, as in (a < s) * (s < b)."
        else:
            known = {"^": "Write a power as **.", ",": "Write a decimal point, not a decimal comma."}
            advice = known.get(token[0], "Use numbers, names, + - * / ** and round brackets.")
        return ModelError(f"{token[0]!r:.30} cannot stand at character {token.start() + 1}. {advice}")
