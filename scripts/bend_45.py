"""A cantilever bent through 45° is pulled out of its plane: its shape, and the way of its tip."""

from math import pi
from pathlib import Path

import nlbeam as nb
from nlbeam import plot

section = nb.Section(EI=1e7 / 12, EA=1e7, GAs=5e6, EIy=1e7 / 12, GJ=5e6 / 6, GAz=5e6)
bend = nb.Rod(25 * pi, section, [nb.Clamp(0)], [nb.Force("end", fz=600)], curvature=(0, 0, 0.01))
path = nb.trace(bend, "elastica", until=1)
print("The tip lies at", path[-1].position("end"))

figure, (left, right) = plot.subplots(1, 2, figsize=(7.2, 3.0))
with plot.view(azimuth=15, elevation=30):
    path[-1].plot(left)
x, y = plot.Axis("displacement of the tip"), plot.Axis("force", 1 / 600)
for field in ("uz", "ux", "uy"):
    path.plot(right, probe=nb.Probe(field, "end"), x=x, y=y, label=f"$u_{field[1]}$")
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/bend_45.png", dpi=200)
