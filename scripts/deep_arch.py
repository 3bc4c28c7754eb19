"""A circular arch of 215°, pinned at one foot and clamped at the other, loaded at its crown past the limit load."""

from math import cos, radians, sin
from pathlib import Path

import nlbeam as nb
from nlbeam import plot

half = radians(215) / 2
arch = nb.Frame(
    nodes={"left": (-sin(half), cos(half)), "crown": (0, 1), "right": (sin(half), cos(half))},
    members={
        "rising": nb.Member("left", "crown", nb.Section(EI=1), radius=-1),
        "falling": nb.Member("crown", "right", nb.Section(EI=1), radius=-1),
    },
    supports=[nb.Pin("left"), nb.Clamp("right")],
    loads=[nb.Force("crown", fy=-1)],
)
path = nb.trace(arch, "elastica", until=(nb.Probe("uy", "crown"), -1.19))
print(path)

figure, (left, right) = plot.subplots(1, 2, figsize=(7.2, 3.2), width_ratios=(1, 1.15))
load = plot.Axis("$PR^2/EI$")
path.plot(left, x=plot.Axis("deflection of the crown $w/R$", -1), y=load, shapes=4)
path.plot_shapes(right, count=4, load=load)
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/deep_arch.png", dpi=200)
