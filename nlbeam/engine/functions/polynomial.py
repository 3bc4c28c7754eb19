"""Whether a program is a polynomial, which cannot have a narrow feature, and whether it switches between formulas."""

from collections.abc import Sequence

from nlbeam.engine.functions.lifting import Primitive, Step
from nlbeam.engine.functions.tracing import Program

_ARITHMETIC = {"add", "sub", "mul", "neg", "square", "dot_general", "reduce_sum"}
_COPYING = {"broadcast_in_dim", "concatenate", "copy", "pad", "reshape", "slice", "squeeze", "stack", "transpose"}
_SWITCHING = {"abs", "clamp", "max", "min", "reduce_max", "reduce_min", "sign", "lt", "le", "gt", "ge", "cbrt"}


def is_polynomial(program: Program, moving: Sequence[bool] | None = None) -> bool:
    """In the arguments that are `moving`, which by default are all."""
    return program.all_steps(_keeps_polynomials, moving)


def kinked_results(program: Program, moving: Sequence[bool]) -> list[bool]:
    """For each: whether it comes from an operation that makes a kink in these arguments."""
    return [not each for each in program.passing_results(_keeps_one_formula, moving)]


def _keeps_one_formula(step: Step, _: list[bool]) -> bool:
    return not isinstance(step.operation, Primitive) or step.operation.primitive.name not in _SWITCHING


def _keeps_polynomials(step: Step, moving: list[bool]) -> bool:
    if not isinstance(step.operation, Primitive):
        return False
    name = step.operation.primitive.name
    params = step.operation.params
    return (
        name in _ARITHMETIC | _COPYING
        or (name == "div" and not moving[1])
        or (name == "select_n" and not moving[0])
        or (name == "integer_pow" and params["y"] >= 0)
        or (name == "convert_element_type" and params["new_dtype"].kind == "f")
    )
