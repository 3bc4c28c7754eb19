"""Angles are in radians. One that looks like degrees is used as it is, with a warning."""

import sys
from fractions import Fraction
from math import degrees, pi, radians, remainder, tau
from traceback import walk_stack

from nlbeam.errors import NlbeamWarning, warn

# The user's `build` stands between a study and the angle, so only the callers show where a value comes from.
# These move a parameter through many values, round ones among them.
STUDIES = ("nlbeam.sweeps.", "nlbeam.parameters.", "nlbeam.cli.sweep.Build.")
# These repeat what has been judged: they copy supports and loads, or fill in a range whose ends were built first.
REPEATERS = (
    "nlbeam.classical.",
    "nlbeam.plot.",
    "nlbeam.engine.",
    "nlbeam.analysis.direct.",
    "nlbeam.parameters.stages.",
)


def check_radians(value: float, what: str, at: object, *, least: float = pi / 2) -> None:
    """Warn if `value`, which is `what` at this place, is above `least` and looks like degrees."""
    size = abs(value)
    if size <= least or not (size % 0.5 == 0 or (size > tau and not _comes_from_pi(size))):
        return
    frames = walk_stack(sys._getframe())
    callers = [f"{frame.f_globals.get('__name__')}.{frame.f_code.co_qualname}" for frame, _ in frames]
    if any(caller.startswith(REPEATERS) for caller in callers):
        return
    if not any(caller.startswith(STUDIES) for caller in callers):
        taken = f"so it is taken as {degrees(value):.5g}°. For {value:g}°, write {radians(value):.10g}"
        warn(NlbeamWarning(f"{what} at {at!r} is {value:g}, which looks like degrees. Angles are in radians, {taken}."))
    elif size > 2 * tau and size % 2.5 == 0:
        # Without the value or the place, so that many cases give one warning.
        warn(NlbeamWarning(f"{what} looks like degrees, but angles are in radians. Multiply degrees by π/180."))


def _comes_from_pi(size: float) -> bool:
    """Whether it is a simple fraction of π, or a whole number of degrees or right angles cut to some decimals."""
    if abs(Fraction(size / pi).limit_denominator(3600) * pi - size) < 1e-14 * size:
        return True
    decimals = len(repr(size).partition(".")[2])
    whole_degrees = decimals > 2 and abs(remainder(size, pi / 180)) < 10.0**-decimals
    return whole_degrees or abs(remainder(size, pi / 2)) < 0.01
