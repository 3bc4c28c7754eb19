"""The first three modes of a clamped and pinned column, and the determinant whose roots give their loads."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

column = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
buckling = nb.buckle(column, modes=3)
print(buckling)

figure, (left, right) = plot.subplots(1, 2)
buckling.plot(left, load="PL²/EI")
buckling.plot_determinant(right, x="PL²/EI")
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/column_modes.png", dpi=200)
