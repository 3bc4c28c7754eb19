"""A strip that is loaded on edge tips sideways: its path after buckling, and its shape on the way."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

strip = nb.Rod(1, nb.Section(EI=40, EIy=1, GJ=1.3), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
print(nb.buckle(strip))
upright = nb.trace(strip, "elastica", until=8)
tipped = nb.switch(upright.events[0], until=8)
print(tipped)

figure, (left, right) = plot.subplots(1, 2, figsize=(7.2, 3.0))
x = plot.Axis("sideways deflection of the tip $u_z/L$")
y = plot.Axis("$PL^2/EI_y$")
upright.plot(left, probe=nb.Probe("uz", "end"), x=x, y=y, labels=False)
tipped.plot(left, probe=nb.Probe("uz", "end"), x=x, y=y)
tipped.at(6)[0].plot(right)
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/tipping_strip.png", dpi=200)
