"""The frequencies of a pinned column. The first falls to zero as it buckles, and rises again on the buckled branch."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

column = nb.Beam(1, nb.Section(EI=1, mass=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
path = nb.trace(column, "elastica", until=16, stable=True)
buckled = nb.vibrate(path.at(12)[0], 3)
print(buckled)

figure, (left, right) = plot.subplots(1, 2)
path.plot_frequencies(left, modes=2, x="PL²/EI")
buckled.plot(right)
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/column_frequencies.png", dpi=200)
