"""The critical loads of a uniform column under general end conditions.

The search runs in μ = √α, in which the roots are about evenly spaced.
"""

from collections.abc import Callable, Iterator
from functools import partial
from math import factorial, pi
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.equations.matrix_roots import fit_window
from nlbeam.errors import ModelError, TracedError
from nlbeam.structure.checks import whole
from nlbeam.structure.matrices import real_array
from nlbeam.user_code import call_user

# Windows double in length from here, so that the tiny root of a weak spring keeps its digits.
FIRST = 1e-10
WIDEST = pi
# The search gives up after this stretch without a root, which would hold a hundred of a pinned column's.
LONGEST_GAP = 100 * pi
# A window this narrow, relative to μ, that still has no smooth determinant holds a pole or a jump, and is passed.
NARROWEST = 1e-10
MOST_BISECTIONS = 5_000
# Below this μ, sin and cos are too much like 1 and x to serve as a basis.
SMALL = 1.0
# Below this μ, the determinant of a column that is a mechanism when unloaded may be lost in round-off.
NEARLY_UNLOADED = 0.1
# (μ − sin μ)/μ³ as a series in α.
SINE_REMAINDER = [(-1) ** k / factorial(2 * k + 3) for k in range(12)]
ROWS_REMEDY = "Give two rows [s1, s2, s3, s4], each for s1 w + s2 w' + s3 w'' + s4 w''' = 0."

End = Callable[[Array], Array]


def euler_roots(left: Any, right: Any, modes: int = 1) -> Array:
    """The lowest positive α = PL²/EI at which w'''' + α w'' = 0 on [0, 1] has a nonzero solution.

    Parameters
    ----------
    left, right : 2×4 array, or a function of α that returns one
        Each row s means s · (w, w', w'', w''') = 0 at that end.
    modes : int, default 1
        How many to find.

    Returns
    -------
    ndarray
        In ascending order. A repeated root is repeated.

    Notes
    -----
    Zero is never listed, so a column that is a mechanism gets only its positive roots, though it carries no load. There
    is a ModelError if every α is a root, as for two free ends, or if √α goes 100π without one, as under a follower
    force.

    Examples
    --------
    >>> import nlbeam as nb
    >>> clamp, pin = [[1, 0, 0, 0], [0, 1, 0, 0]], [[1, 0, 0, 0], [0, 0, 1, 0]]
    >>> nb.euler_roots(clamp, pin).round(6).tolist()
    [20.190729]
    """
    modes = whole(modes, "modes", 1, limits.MODES)
    roots: list[float] = []
    for found, reached in _search(partial(_conditions, left, "left"), partial(_conditions, right, "right")):
        roots += found
        if len(roots) >= modes or reached > max(roots, default=0.0) + LONGEST_GAP:
            break
    if not roots:
        raise ModelError(
            f"These end conditions have no root up to α = {reached**2:.3g}, as under a follower force. "
            "A free end under a force of fixed direction is lambda a: [[0, 0, 1, 0], [0, a, 0, 1]]."
        )
    if len(roots) < modes:
        raise ModelError(
            f"modes is {modes}, but these end conditions have only {len(roots)} up to α = {reached**2:.3g}. "
            "Ask for fewer."
        )
    return np.array(roots[:modes]) ** 2


def _search(left: End, right: End) -> Iterator[tuple[list[float], float]]:
    """Window by window, the roots μ in it, and how far the search has come."""
    start = FIRST
    width = FIRST
    halvings = 0
    while halvings < MOST_BISECTIONS:
        width = min(width, start, WIDEST)
        basis = _power_basis if start < SMALL else _wave_basis
        window = fit_window(partial(_matrices, left, right, basis), start, start + width)
        if not window.resolved and width > NARROWEST * start:
            width = width / 2
            halvings = halvings + 1
            continue
        if window.vanishes and start > NEARLY_UNLOADED and width > np.sqrt(NARROWEST) * start:
            raise ModelError(
                f"The end conditions are degenerate: every α near {start**2:.2g} is a root. "
                "Give each end two independent conditions, and hold the column sideways somewhere."
            )
        found, start = window.roots() if window.resolved and not window.vanishes else ([], start + width)
        width *= 2
        yield found, start
    raise ModelError(f"The end conditions are too rough or noisy near α = {start**2:.6g}. Make them smooth in α.")


def _conditions(end: Any, side: str, alpha: Array) -> Array:
    if not callable(end):
        return real_array(end, f"The {side} end", (2, 4), ROWS_REMEDY)
    conditions = []
    for value in alpha.tolist():
        what = f"The {side} end at α = {value:.6g}"
        try:
            rows = call_user(end, value)
        except TracedError:
            raise
        except Exception as error:
            raise ModelError(f"{what} fails: {error!r}. Make it a function of any positive α.") from error
        conditions.append(real_array(rows, what, (2, 4), ROWS_REMEDY))
    return np.array(conditions)


def _matrices(left: End, right: End, basis: Callable[[Array, float], Array], mu: Array) -> tuple[Array, Array]:
    """The four conditions on the four constants, and the sizes of the terms in each entry."""
    ends = (left(mu**2), basis(mu, 0.0)), (right(mu**2), basis(mu, 1.0))
    values = np.concatenate([rows @ shapes for rows, shapes in ends], axis=1)
    return values, np.concatenate([np.abs(rows) @ np.abs(shapes) for rows, shapes in ends], axis=1)


def _wave_basis(mu: Array, x: float) -> Array:
    """w and its three derivatives (rows) for 1, x, cos μx and sin μx (columns)."""
    cos = np.cos(mu * x)
    sin = np.sin(mu * x)
    return _with_line(x, [cos, -mu * sin, -(mu**2) * cos, mu**3 * sin], [sin, mu * cos, -(mu**2) * sin, -(mu**3) * cos])


def _power_basis(mu: Array, x: float) -> Array:
    """The same for 1, x and the two solutions that become x²/2 and x³/6 as the load vanishes."""
    cos = np.cos(mu * x)
    sin = np.sin(mu * x) / mu
    square = 2 * (np.sin(mu * x / 2) / mu) ** 2
    cube = x**3 * polynomial.polyval((mu * x) ** 2, SINE_REMAINDER)
    return _with_line(x, [square, sin, cos, -(mu**2) * sin], [cube, square, sin, cos])


def _with_line(x: float, third: list[Array], fourth: list[Array]) -> Array:
    shapes = np.zeros((len(third[0]), 4, 4))
    shapes[:, :2, :2] = np.array([[1, x], [0, 1]])
    shapes[..., 2], shapes[..., 3] = np.transpose(third), np.transpose(fourth)
    return shapes
