"""A long strut on a softening foundation buckles in even waves, or in a packet that gathers in one place."""

from math import pi
from pathlib import Path

import numpy as np

import nlbeam as nb
from nlbeam import plot

length = 11 * pi
foundation = nb.Law(lambda w: w - w**3)
strut = nb.Beam(
    length, nb.Section(EI=1), [nb.Pin(0), nb.Roller(length)], [nb.Force(length, fx=-1)], foundation=foundation
)

even = nb.postbuckle(strut, "second_order", until=1.8)
# The second bifurcation of the even waves keeps their symmetry, and this side of it gathers them in the middle.
local = nb.switch(even.events[1], until=1.8, direction=-1, min_points=15)

figure, (left, right) = plot.subplots(1, 2, width_ratios=(1, 1.4))
middle = nb.Probe("uy", length / 2)
for branch, label in ((even, "even waves"), (local, "localised")):
    # The sign of a buckled shape is arbitrary, so deflections count the way that the middle moves.
    up = np.sign(middle(branch[-1]))
    x, y = plot.Axis("deflection in the middle", up), plot.Axis(r"load $P/\sqrt{k\,EI}$")
    branch.plot(left, probe=middle, x=x, y=y, label=label, events=False)
    branch[-1].plot(right, field="uy", y=plot.Axis("deflection at a load of 1.8", up), label=label)
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/localised_buckling.png", dpi=200)
