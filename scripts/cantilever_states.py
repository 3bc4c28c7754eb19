"""Every state of a cantilever under a large tip force, on its diagram. Only one is reached by loading from zero."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

beam = nb.Beam(1.0, nb.Section(EI=1.0), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
states = nb.equilibria(beam, "elastica", load_factor=60)
print(states)

# Each unstable state lies on a branch of its own, which falls to a fold and rises again.
branches = [nb.trace(beam, "elastica", until=75)]
for state in states[2::2]:
    far = nb.trace(beam, "elastica", start=state, until=76)[-1]
    branches.append(nb.trace(beam, "elastica", start=far, until=[0, 77]))

figure, (left, right) = plot.subplots(1, 2, figsize=(7.2, 3.1))
tip, axes = nb.Probe("uy", 1), {"x": plot.Axis("height of the tip $y/L$"), "y": "PL²/EI"}
nb.Diagram(branches).plot(left, probe=tip, **axes)
states.plot(left, probe=tip, **axes)
states.plot(right)
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/cantilever_states.png", dpi=200)
