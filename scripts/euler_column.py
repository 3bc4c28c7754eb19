"""After buckling, a pinned column's load falls in the Taylor and full models, and rises in the elastica."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

column = nb.Beam(1, nb.Section(EI=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
middle, foot = nb.Probe("uy", 0.5), nb.Probe("rotation", 0)

figure, axes = plot.subplots(1, 3, figsize=(7.2, 2.8), sharex=True, sharey=True)
axes[0].set(xlim=(-0.8, 0.8), ylim=(0, 2.8))
for ax, (model, turn) in zip(axes, {"taylor": 1.2, "full": 1.4, "elastica": 2.5}.items(), strict=True):
    straight = nb.trace(column, model, until=16)
    buckled = [nb.switch(straight.events[0], until=(foot, side * turn)) for side in (1, -1)]
    nb.Diagram([straight, *buckled]).plot(ax, probe=middle, x="w/L", y="P/Pcr", label="")
    ax.set(title=plot.model_style(model)["label"], xlabel="deflection at mid-length $w/L$")
    ax.label_outer()
plot.letter(axes)

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/euler_column.png", dpi=200)
