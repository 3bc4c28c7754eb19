"""Williams' toggle, a very shallow clamped frame that snaps through. Units are lb and in."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

section = nb.Section(EI=9.27e3, EA=1.885e6)
toggle = nb.Frame(
    nodes={"a": (0, 0), "b": (12.943, 0.386), "c": (25.886, 0)},
    members={name: nb.Member(*name, section) for name in ("ab", "bc")},
    supports=[nb.Clamp("a"), nb.Clamp("c")],
    loads=[nb.Force("b", fy=-1)],
)
path = nb.trace(toggle, "elastica", until=(nb.Probe("uy", "b"), -0.6))
print(path)

figure, (top, bottom) = plot.subplots(2, figsize=(3.5, 3.9), height_ratios=(1, 2.1))
toggle.plot(top, x=plot.Axis("in"), y=plot.Axis("lb"))
path.plot(bottom, x=plot.Axis("deflection of the apex (in)", -1), y=plot.Axis("load (lb)"))
plot.letter([top, bottom])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/williams_toggle.png", dpi=200)
