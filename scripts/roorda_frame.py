"""Roorda's frame bifurcates asymmetrically: its load rises if the corner turns one way, and falls the other way."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

frame = nb.Frame(
    nodes={"a": (0, 0), "b": (0, 1), "c": (1, 1)},
    members={name: nb.Member(*name, nb.Section(EI=1)) for name in ("ab", "bc")},
    supports=[nb.Pin("a"), nb.Pin("c")],
    loads=[nb.Force("b", fy=-1)],
)
corner = nb.Probe("rotation", "b")
straight = nb.trace(frame, "elastica", until=18)
buckled = [nb.switch(straight.events[0], until=(corner, turn)) for turn in (-0.4, 0.4)]

figure, (left, middle, right) = plot.subplots(1, 3, width_ratios=(1, 1.5, 1))
nb.Diagram([straight, *buckled]).plot(
    middle, probe=corner, x=plot.Axis("rotation of the corner (rad)"), y=plot.Axis("λ = $PL^2/EI$")
)
for ax, branch in zip((left, right), buckled, strict=True):
    branch[-1].plot(ax, labels=False)
plot.letter([left, middle, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/roorda_frame.png", dpi=200)
