"""The equations that the linear, second-order and curvature models share."""

from typing import Any

from nlbeam.models.model import Loads, Properties


def small_strain_rates(
    state: Any, member: Properties, loads: Loads, *, slope: Any, axial: Any, bending_gain: Any = 1.0
) -> tuple[Any, ...]:
    """`axial` is the force that acts through the slope, and `bending_gain` turns curvature into rotation."""
    u, w, _, ft, fn, moment = state
    kappa = member.curvature
    return (
        kappa * w + ft * member.stretch + loads.strain,
        slope - kappa * u,
        (moment * member.bending + loads.curl) * bending_gain,
        kappa * fn - loads.qt - loads.follower_t,
        member.foundation * w - kappa * ft - loads.qn - loads.follower_n,
        axial * (slope + member.lean) - fn - loads.couple,
    )
