"""The slope of a cheap function at zero, from each side, with a step that suits it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlbeam.errors import AccuracyWarning, NoDerivativeError, warn

# On the points 0, 1, ..., 5: the slope at 0 to order 5, and its difference from that to order 4.
SLOPE = np.array([-137 / 60, 5, -5, 10 / 3, -5 / 4, 1 / 5])
TRUNCATION = np.array([-1, 5, -10, 10, -5, 1]) / 5
# The round-off of the function, beside its size, times what the formula makes of it.
OUTPUT_NOISE = 1e-14
FIRST_DIFFERENCE = 2e-3
RATIO = 5.0
MOST_RESIZINGS = 30
GOOD_ENOUGH = 1e-9
# The relative error that a derivative may have without a warning.
DIGITS = 1e-7


class Slope(NamedTuple):
    value: float
    error: float
    step: float


def one_sided_slope(function: Callable[[float], float], scale: float, size: float) -> Slope | None:
    """On the side that the sign of `scale` gives. The function returns NaN where it is not defined.

    `size` is that of its values. Where `scale` is a poor guess, the step moves away from it in either direction.
    """

    def tried(step: float) -> tuple[Slope, bool]:
        """The slope, and whether a longer step should be better."""
        if np.isnan(function(5 * step)):
            return Slope(np.nan, np.inf, step), False
        values = np.array([function(i * step) for i in range(6)]) - function(0.0)
        truncation = abs(TRUNCATION @ values)
        noise = OUTPUT_NOISE * max(size, np.abs(values).max())
        error = float(np.nan_to_num((truncation + noise) / abs(step), nan=np.inf))
        return Slope(float(SLOPE @ values / step), error, step), bool(truncation < 10 * noise)

    best, longer = tried(FIRST_DIFFERENCE * scale)
    latest = best
    setbacks = 0
    for _ in range(MOST_RESIZINGS):
        if best.error <= GOOD_ENOUGH * abs(best.value) or setbacks > (0 if longer else 1):
            break
        latest, quiet = tried(latest.step * RATIO if longer else latest.step / RATIO)
        # A function that has levelled off looks smooth on a step that is far too long.
        agrees = not longer or abs(latest.value - best.value) <= 3 * (best.error + latest.error)
        if latest.error < best.error and agrees:
            best = latest
        elif best.error < np.inf and (longer or quiet):
            setbacks += 1
    return best if best.error < np.inf else None


def agreed_slope(sides: list[Slope], name: str, value: float, size: float) -> float:
    """The derivative by the parameter `name` at this value, from one side or both. `size` is that of the output."""
    best = min(sides, key=lambda slope: slope.error)
    # A derivative that vanishes is judged against the output's own size.
    allowed = DIGITS * max(abs(best.value), 1e-3 * size / max(abs(value), abs(best.step) * 100))
    if abs(sides[0].value - sides[-1].value) > 10 * (allowed + sides[0].error + sides[-1].error):
        raise NoDerivativeError(
            f"There is no derivative by {name!r} at {value:g}: the output has a kink there, with the slope "
            f"{sides[0].value:.7g} before it and {sides[-1].value:.7g} after."
        )
    if best.error > allowed:
        warn(AccuracyWarning(f"The derivative by {name!r}, {best.value:.7g}, is known only to ±{best.error:.0e}."))
    return best.value + 0.0
