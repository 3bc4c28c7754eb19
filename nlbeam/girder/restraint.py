"""Whether the supports stop every rigid movement of the girder."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import AccuracyWarning, MechanismError, warn
from nlbeam.girder.structure import Girder

# Supports that a rigid movement of size 1 shifts by less than this do not hold it, or barely do.
# The flexibility grows as the inverse square, so at FREE no digit would be left.
FREE = 1e-7
BARELY_HELD = 1e-4


def refuse_mechanism(girder: Girder) -> None:
    if not girder.supports:
        raise MechanismError("The girder has no supports. Give it a Clamp, or two Forks.")
    places = ", ".join(f"{s:g}" for s in sorted(map(girder._place, girder.supports)))
    for movements, problem in zip(_rigid_movements(girder), (_tipping, _sliding), strict=True):
        held = [rows[i] for key, rows in movements.items() for i, at in enumerate(girder.supports) if key in at._holds]
        grip = np.linalg.svd(held, compute_uv=False)[-1] if len(held) >= 3 else 0.0
        if grip < FREE:
            raise MechanismError(f"On its supports at s = {places:.200}, the girder can {problem(girder)}")
        if grip < BARELY_HELD:
            warn(AccuracyWarning(f"The girder is nearly a mechanism: it can almost {problem(girder)}"))


def _rigid_movements(girder: Girder) -> tuple[dict[str, Array], dict[str, Array]]:
    """Out of plan and in plan, the displacements at each support (rows) in three rigid movements (columns)."""
    s = np.array([girder._place(support) for support in girder.supports])
    x, y = np.divide(girder._plan.points(s), min(girder.length, 2 * girder.radius))
    cos = np.cos(s / girder.radius)
    sin = np.sin(s / girder.radius)
    zero = np.zeros_like(s)
    one = np.ones_like(s)
    # A lift, and turns about x and y. Then shifts along x and y, and a turn about z.
    out = {"uz": [one, y, -x], "twist": [zero, cos, sin], "slope_z": [zero, sin, -cos]}
    within = {"ut": [cos, sin, x * sin - y * cos], "un": [-sin, cos, x * cos + y * sin], "slope_n": [zero, zero, one]}
    return {key: np.transpose(v) for key, v in out.items()}, {key: np.transpose(v) for key, v in within.items()}


def _tipping(girder: Girder) -> str:
    if len(girder.supports) == 1:
        return "swing about its only Fork. Add a support, or use a Clamp."
    return "tip about the line through its Forks, as a semicircle does. Add a support off that line, or use a Clamp."


def _sliding(girder: Girder) -> str:
    if all("ut" not in support._holds for support in girder.supports):
        return "slide along its axis. Give one Fork slide=False."
    return "turn in plan about its fixed Fork. Add a support, or give another Fork slide=False."
