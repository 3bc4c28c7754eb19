"""A round membrane drawn toward a plate by a voltage, as a user's own equation, and its pull-in followed."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot


def rates(r, y, p):
    """The velocity `y.dot.w` leaves the steady states as they are, and tells which of them are stable."""
    pull = p.volts * (1 - (p.film / (1 - y.w)) ** 2) / (1 - y.w) ** 2
    return [y.slope, y.dot.w - y.slope / r - pull]


membrane = nb.BVP(
    rates=rates,
    conditions=lambda centre, rim, p: [centre.slope, rim.w],
    interval=(0, 1),
    guess={"w": 0, "slope": 0},
    parameters={"volts": 0.0, "film": 0.0},
)
centre = membrane.probe("w", 0)
bare = membrane.trace("volts", until=(centre, 0.99))
print(bare)
pull_in = membrane.trace_fold(bare.events[0], "film", until=1)
print(pull_in)

figure, (left, right) = plot.subplots(1, 2, figsize=(7.2, 2.7))
x, y = plot.Axis("deflection of the centre $w(0)$"), plot.Axis("voltage parameter $\\lambda$")
coated = membrane.trace("volts", start={"film": 0.2}, until=1)
coated.plot(left, probe=centre, x=x, y=y, label="$\\varepsilon = 0.2$", labels=False)
bare.plot(left, x=x, y=y, label="$\\varepsilon = 0$")
pull_in.plot(right, x=plot.Axis("film $\\varepsilon$"), y=plot.Axis("$\\lambda$ at pull-in"))
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/own_equation.png", dpi=200)
