"""A uniformly loaded cantilever under each model. The full and Taylor models end where the tip turns vertical."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Distributed(qy=-1)])
tip = nb.Probe("uy", "end")

figure, ax = plot.subplots(figsize=(3.5, 2.9))
ax.set(xlim=(0, 3), ylim=(0, 12))
# With no axial force, the second-order model is the linear one.
for model in ("linear", "elastica", "taylor", "full"):
    path = nb.trace(beam, model, until=12)
    print(model, path.stop)
    path.plot(ax, probe=tip, x="w/L", y="qL³/EI", stability=False)
ax.set_xlabel("tip deflection $w/L$")

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/cantilever_paths.png")
