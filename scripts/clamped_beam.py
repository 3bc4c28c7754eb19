"""A clamped beam under all six models. Its ends are held, and only two of them stiffen as a membrane."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

beam = nb.Beam(1, nb.Section(EI=1, EA=3e4), [nb.Clamp(0), nb.Clamp(1)], [nb.Distributed(qy=-40)])
comparison = nb.compare(beam, ["linear", "second_order", "taylor", "full", "von_karman", "elastica"])
print(comparison)

Path("figures").mkdir(exist_ok=True)
plot.save(comparison.plot(field="uy"), "figures/clamped_beam.png")
