"""The general linear two-point boundary value problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear_problem import Joint, LinearProblem, LinearStates
from nlbeam.equations.coefficients import constant, fitted, mesh_for
from nlbeam.equations.march import March
from nlbeam.errors import AccuracyWarning, ConvergenceError, ModelError, TracedError, warn
from nlbeam.results.report import Result, Sheet
from nlbeam.results.stations import PRINTED_INTERVALS
from nlbeam.structure.checks import listed, number, put
from nlbeam.structure.matrices import frozen, real_array
from nlbeam.structure.profiles import SAME_PLACE
from nlbeam.user_code import call_user

# Estimated relative errors above which the solution comes with a warning, or not at all.
WARNED_ERROR = 1e-8
USELESS = 1e-2
# The evenly spaced places in a solution's export.
EXPORTED_ROWS = 101


@dataclass(frozen=True)
class LinearBVP:
    """y' = A(x) y + b(x) on `interval` = (start, end), with A1 y(start) + A2 y(end) = c.

    Parameters
    ----------
    A, b : array, or a function that takes one number x and returns an array
    A1, A2, c : array
    interval : (start, end)

    Notes
    -----
    Functions may have jumps, but must be bounded. They are scanned at about 10,000 points, so a narrower feature may be
    missed. The solution's `error` estimates the effect of round-off. Above 1e-8 there is an AccuracyWarning, and above
    0.01 or on overflow a ConvergenceError.

    Examples
    --------
    >>> import nlbeam as nb
    >>> problem = nb.LinearBVP([[0, 1], [1, 0]], [0, 0], [[1, 0], [0, 0]], [[0, 0], [1, 0]], [0, 1], (0, 1))
    >>> problem.solve()(0.5).round(6).tolist()
    [0.443409, 0.959517]
    """

    A: Any
    b: Any
    A1: Any
    A2: Any
    c: Any
    interval: tuple[float, float]

    def __post_init__(self) -> None:
        put(self, "interval", _checked_interval(self.interval))
        n = real_array(self.c, "LinearBVP c").size
        if not n:
            raise ModelError("LinearBVP c is empty. Give one value per condition, and one condition per unknown.")
        for key, shape in {"c": (n,), "A1": (n, n), "A2": (n, n), "A": (n, n), "b": (n,)}.items():
            value = getattr(self, key)
            if not (callable(value) and key in ("A", "b")):
                put(self, key, frozen(real_array(value, f"LinearBVP {key}", shape, _size_remedy(n))))

    def solvability(self) -> Literal["unique", "infinite", "none"]:
        """How many solutions there are. A problem within round-off of a singular one counts as singular.

        Notes
        -----
        The answer is "unique", "none" or "infinite". With Y a fundamental matrix, the solution is unique unless det(A1
        Y(start) + A2 Y(end)) is zero. That counts as zero if changing each number by 1e-13 of itself changes it by 2 %.
        A singular problem has infinitely many solutions if its data are consistent to about 1e-10 of their size.
        """
        if self._march.is_regular():
            return "unique"
        return "infinite" if self._march.is_consistent() else "none"

    def solve(self) -> "LinearSolution":
        """The solution, as a function of x. Raises ModelError unless there is exactly one."""
        verdict = self.solvability()
        if verdict != "unique":
            raise ModelError(
                f"The problem has {'no solution' if verdict == 'none' else 'infinitely many solutions'}: to round-off, "
                "it has a nonzero solution with b = 0 and c = 0. Change the conditions or the interval."
            )
        states, error = self._march.solve()
        if not np.isfinite(error):
            raise ConvergenceError("The solution is unique, but grows beyond 1e308. Shorten the interval.")
        advice = "Give the growing solutions a condition at the end toward which they grow, and stay off resonance."
        if error > USELESS:
            raise ConvergenceError(f"The solution is unique, but round-off in the data decides it. {advice}")
        if error > WARNED_ERROR:
            warn(AccuracyWarning(f"Round-off changes the solution by about {error:.0e} of its size. {advice}"))
        return LinearSolution(states, error)

    @cached_property
    def _march(self) -> March:
        if callable(self.A) or callable(self.b):
            system = fitted(self._sample, *self.interval)
        else:
            system = constant(np.column_stack([self.A, self.b]), *self.interval)
        sizes = np.tensordot(np.diff(system.edges), system.bounds[..., :-1], 1)
        ends = Joint(before=np.array(self.A2), after=np.array(self.A1), value=np.array(self.c))
        return March(LinearProblem(system, system.edges, {0: ends}, not system.varies), mesh_for(system), sizes)

    def _sample(self, x: Array) -> Array:
        n = len(self.c)
        A = _values(self.A, "A", x, (n, n))
        b = _values(self.b, "b", x, (n,))
        return np.concatenate([A, b[..., None]], axis=-1)


class LinearSolution(Result):
    """The solution of a `LinearBVP`.

    Call it with x for the unknowns y(x), of shape `(n, *x.shape)`. Its `error` is relative to the largest of them.
    """

    def __init__(self, states: LinearStates, error: float) -> None:
        self._states = states
        self.error = error

    def __call__(self, x: Any) -> Array:
        start, end = self._states.problem.places[[0, -1]]
        if isinstance(x, str) and x in ("start", "end"):
            x = start if x == "start" else end
        x = real_array(x, "x")
        outside = np.abs(x - np.clip(x, start, end)) > SAME_PLACE * (end - start)
        if outside.any():
            raise ModelError(f"x = {x[outside][0]:.15g} is outside the interval. Use {start:.15g} to {end:.15g}.")
        return np.moveaxis(self._states(x), -1, 0)

    def _sampled(self, rows: int) -> Sheet:
        places = self._states.problem.places
        x = np.linspace(places[0], places[-1], rows)
        return Sheet("", {"x": x} | {f"y_{i}": y for i, y in enumerate(self(x))}, coordinates=("x",))

    def _data(self) -> Sheet:
        return self._sampled(EXPORTED_ROWS)

    def _page(self, asked: Sequence[Any]) -> Sheet:
        return self._sampled(PRINTED_INTERVALS + 1).without_round_off()

    def _summary(self) -> list[str | Sheet]:
        return [f"Linear solution: estimated error {self.error:.0e}", self._page(())]


def _checked_interval(interval: Any) -> tuple[float, float]:
    ends = [number(end, "An end of the interval") for end in listed(interval, "LinearBVP interval")]
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise ModelError(f"LinearBVP interval is {interval!r:.60}. Give (start, end), with the start first.")
    return ends[0], ends[1]


def _size_remedy(n: int) -> str:
    return f"c has {n} {'entry' if n == 1 else 'entries'}, so give as many equations and conditions."


def _values(coefficient: Callable[[float], Any] | Any, what: str, x: Array, shape: tuple[int, ...]) -> Array:
    """A coefficient at the positions x, called with one at a time so that it need not handle arrays."""
    if not callable(coefficient):
        return np.broadcast_to(coefficient, (len(x), *shape))
    values = []
    with np.errstate(all="ignore"):
        for at in x.tolist():
            try:
                value = call_user(coefficient, at)
            except TracedError:
                raise
            except Exception as error:
                raise ModelError(f"{what}(x) fails at x = {at:g}: {error!r}. Make it a function of x.") from error
            values.append(real_array(value, f"{what}({at:g})", shape, _size_remedy(shape[0])))
    return np.array(values)
