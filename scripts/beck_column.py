"""Beck's column: a cantilever under a force that follows its tip. It never buckles, but two frequencies meet."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

column = nb.Beam(1, nb.Section(EI=1, mass=1), [nb.Clamp(0)], [nb.Force(1, fx=-1, follower=True)])
path = nb.trace(column, "elastica", until=25)
flutter = path.events[0]
print(f"Flutter at PL²/EI = {flutter.load_factor:.7f}, with ω = {flutter.frequency:.6f}")

figure, (left, right) = plot.subplots(1, 2)
path.plot_frequencies(left, modes=2, x="PL²/EI")
nb.vibrate(path.at(15)[0], 3).plot(right)
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/beck_column.png", dpi=200)
nb.vibrate(path[-1]).modes[0].animate("figures/beck_flutter.gif")
