"""One simply supported beam under five models, with q = 20 and L = EI = 1. Only the elastica keeps its length."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

beam = nb.Beam(1, nb.Section(EI=1), [nb.Pin(0), nb.Roller(1)], [nb.Distributed(qy=-20)])
comparison = nb.compare(beam)
print(comparison)

Path("figures").mkdir(exist_ok=True)
plot.save(comparison.plot(), "figures/simple_span.png")
