"""Lee's frame snaps through and snaps back: its path, its shapes on the way, and a film of both."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

section = nb.Section(EI=1440, EA=4320)
frame = nb.Frame(
    nodes={"a": (0, 0), "b": (0, 120), "c": (24, 120), "d": (120, 120)},
    members={name: nb.Member(*name, section) for name in ("ab", "bc", "cd")},
    supports=[nb.Pin("a"), nb.Pin("d")],
    loads=[nb.Force("c", fy=-1)],
)
path = nb.trace(frame, "elastica", until=2.5, min_points=120)
print(path)

figure, (left, right) = plot.subplots(1, 2, figsize=(7.2, 3.3), width_ratios=(1, 1.5))
x, y = plot.Axis("deflection under the load $w/L$", -120), plot.Axis("$PL^2/EI$", 1440 / 120**2)
path.plot(left, probe=nb.Probe("uy", "c"), x=x, y=y, shapes=6)
path.plot_shapes(right, count=6, load=y)
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/lee_frame.png", dpi=200)
path.animate("figures/lee_frame.gif", probe=nb.Probe("uy", "c"), frames=30)
