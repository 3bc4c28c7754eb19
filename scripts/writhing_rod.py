"""A rod is twisted by one turn, and its ends are then pushed together. It trades its twist for a loop."""

from math import pi
from pathlib import Path

import nlbeam as nb
from nlbeam import plot

section = nb.Section(EI=1, EA=1e4, EIy=1, GJ=0.8)
twist = nb.Settlement("end", rx=2 * pi, constant=True)
rod = nb.Rod(1, section, [nb.Clamp("start"), nb.Clamp("end")], [twist, nb.Settlement("end", ux=-1)])
path = nb.postbuckle(rod, "elastica", until=0.64)
print(path)

figure, (left, right) = plot.subplots(1, 2, figsize=(7.2, 3.6))
shortening = plot.Axis("shortening $d/L$")
path.plot(
    left,
    probe=(lambda state: state.load_factor, nb.Probe("torque", 0)),
    x=shortening,
    y=plot.Axis("torque $TL/EI$"),
    shapes=3,
)
with plot.view(azimuth=20, elevation=25):
    path.plot_shapes(right, count=3, load=plot.Axis("$d/L$"))
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/writhing_rod.png", dpi=200)
