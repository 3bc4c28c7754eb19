"""A silicon cantilever, 200 µm long and 2 µm above its electrode, is pulled in by a voltage. Units are SI."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

length, width, thickness, gap, permittivity = 200e-6, 20e-6, 2e-6, 2e-6, 8.854e-12


def electrostatic_pull(at):
    """That of one volt, so the load factor is the square of the voltage."""
    return -permittivity * width / (2 * (gap + at.uy) ** 2)


section = nb.Section(EI=169e9 * width * thickness**3 / 12)
switch = nb.Beam(length, section, [nb.Clamp(0)], [nb.Distributed(qy=nb.Dependent(electrostatic_pull))])

tip = nb.Probe("uy", length)
path = nb.trace(switch, "linear", until=(tip, -0.98 * gap))
fold = path.events[0]
print(f"Pull-in at {fold.load_factor**0.5:.3f} V, with the tip at {-fold.solution.uy(length) / gap:.1%} of the gap")

figure, (left, right) = plot.subplots(1, 2)
switch.plot(left, x=plot.Axis("µm", 1e-6))
path.plot(right, probe=tip, x=plot.Axis("deflection of the tip (µm)", -1e-6), y=plot.Axis("voltage squared (V²)"))
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/pull_in.png", dpi=200)
