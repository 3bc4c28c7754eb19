"""The parser of expressions."""

import math
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import nlbeam as nb
from nlbeam.files import arithmetic
from nlbeam.files.formulas import OfPlace, formula, value_of
from nlbeam.files.parameters import Parameters
from nlbeam.files.recipe import fill

VALUES = {"a": -1.5, "b": 0.25, "λ": 3.0}
fuzz = settings(derandomize=True, deadline=None, max_examples=300, database=None)


def read(text):
    return fill(Parameters(VALUES).number(text, "here"), VALUES)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2**2", -4),
        ("2**-1 + 2**3**2", 512.5),
        ("a**2 - -a", 0.75),
        ("8 / 4 / 2 - 3 - 1", -3),
        ("−λ*.5e1+2.", -13),
        ("where(a + 2 >= b, 1, 1 / 0) + (a > b)", 1),
        ("min(a, b) * max(a, λ) * sign(a) * abs(a)", 6.75),
        ("COS(pi)", -1),
        ("2 * inf", math.inf),
    ],
)
def test_values(text, value):
    assert read(text) == value


@pytest.mark.parametrize("name", [name for name in arithmetic.FUNCTIONS if hasattr(math, name)])
def test_functions_are_those_of_math(name):
    arguments = (1.3,) if name == "acosh" else (0.3, -2.0)[: arithmetic.FUNCTIONS[name][1]]
    assert read(f"{name}({', '.join(map(str, arguments))})") == approx(getattr(math, name)(*arguments), rel=1e-14)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a^2", r"\*\*"),
        ("0,5 * a", "decimal comma"),
        ("max(a, 0,5)", "takes 2"),
        ("2a", "between factors"),
        ("1 < 2 < 3", "two values at a time"),
        ("-Pi", "no number or parameter"),
        ("a.real", "cannot stand"),
        ("sine(a)", "Did you mean 'sin'"),
        ("(a", "ends too early"),
        ("", "is empty"),
        ("a**b", "comes to nan"),
        ("where(sqrt(a) > 0, 1, 2)", "comes to nan"),
        ("9**9**9", "comes to inf"),
        ("1e999 * 0", "too large"),
        ("-" * 40 + "a", "32 levels"),
        ("a" + "+a" * 500, "1,000 characters"),
    ],
    ids=lambda text: ascii(text[:12]),
)
def test_refusals(text, words):
    with pytest.raises(nb.ModelError, match=words):
        read(text)


WORDS = [*VALUES, *arithmetic.FUNCTIONS, *"()+-*/,.<>=_'[ ", "**", "1", "9e99", "0", "inf", "lambda", "__import__"]


@fuzz
@given(st.text() | st.lists(st.sampled_from(WORDS), max_size=12).map("".join))
def test_any_text_gives_a_number_or_a_model_error(text):
    try:
        value = read(text)
    except nb.ModelError as error:
        assert "here" in str(error)
    else:
        assert type(value) is float and not math.isnan(value)


OPERATORS = {"+": (1, operator.add), "-": (1, operator.sub), "*": (2, operator.mul), "/": (2, operator.truediv)}


def joined(left, sign, right):
    """Trees are (text, precedence, value), with only the brackets that precedence needs."""
    rank, function = OPERATORS[sign]
    texts = left[0] if left[1] >= rank else f"({left[0]})", right[0] if right[1] > rank else f"({right[0]})"
    with np.errstate(all="ignore"):
        return sign.join(texts), rank, function(np.float64(left[2]), right[2])


trees = st.recursive(
    st.floats(0, 1e6).map(lambda x: (repr(x), 4, x)) | st.sampled_from([(key, 4, x) for key, x in VALUES.items()]),
    lambda tree: (
        st.builds(joined, tree, st.sampled_from(list(OPERATORS)), tree)
        | tree.map(lambda one: (f"-{one[0]}" if one[1] >= 3 else f"-({one[0]})", 3, -one[2]))
    ),
    max_leaves=10,
)


@fuzz
@given(trees)
def test_any_tree_has_its_value_also_with_the_numbers_put_in(tree):
    text, _, value = tree
    if math.isfinite(value):
        assert read(text) == value == value_of(formula(OfPlace, text, **VALUES).text)
    else:
        with pytest.raises(nb.ModelError, match="comes to"):
            read(text)
