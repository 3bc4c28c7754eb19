"""A clamped strip is shortened by 5 %, buckles, and is then pushed down in the middle until it snaps through."""

from pathlib import Path

import numpy as np

import nlbeam as nb
from nlbeam import plot

loads = [nb.Settlement(1, ux=-0.05, constant=True), nb.Force(0.5, fy=-1)]
strip = nb.Beam(1.0, nb.Section(EI=1.0), [nb.Clamp(0), nb.Clamp(1)], loads)
middle = nb.Probe("uy", 0.5)

# The symmetric shape loses its stability at a bifurcation, and the strip snaps along the asymmetric branch.
up = nb.trace(strip, "elastica", until=45, stable=True)
print(up)
snap = nb.switch(up.events[0], until="bifurcation")
print(snap)
inverted = nb.solve(strip, "elastica", load_factor=45, guess={"uy": lambda s: -0.14 * np.sin(np.pi * s) ** 2})
down = nb.trace(strip, "elastica", start=inverted, until=-45)

figure, (left, right) = plot.subplots(1, 2, figsize=(7.2, 2.9), width_ratios=(1, 1.25))
nb.Diagram([up, snap, down]).plot(left, probe=middle, x="w/L", y="PL²/EI")
snap.plot_shapes(right, count=4, load="PL²/EI")
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/buckled_strip.png", dpi=200)
