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
s = np.linspace(0, length, 400)
for branch, label, colour in ((even, "even waves", "#0072b2"), (local, "localised", "#d55e00")):
    left.plot(np.abs(branch.uy(length / 2)), branch.load_factors, color=colour, label=label)
    right.plot(s, branch[-1].uy(s) * np.sign(branch[-1].uy(length / 2)), color=colour)
left.set(xlabel="deflection in the middle", ylabel=r"load $P/\sqrt{k\,EI}$")
left.legend(frameon=False, fontsize="small")
right.set(xlabel="$s$", ylabel="deflection at a load of 1.8")

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/localised_buckling.png", dpi=200)
