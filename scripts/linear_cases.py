"""Five classical beams in linear theory, with q or P = 20 and L = EI = 1: sketch, deflection and moment."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

clamped, simple = [nb.Clamp(0), nb.Clamp(1)], [nb.Pin(0), nb.Roller(1)]
uniform = nb.Distributed(qy=-20)
cases = [
    (clamped, uniform),
    (clamped, nb.Distributed(qy=(0, -20))),
    (simple, nb.Force(0.8, fy=-20)),
    (simple, uniform),
    ([nb.Clamp(0)], uniform),
]

figure, axes = plot.subplots(5, 3, figsize=(7.2, 6.4), layout="none")
figure.subplots_adjust(0.01, 0, 0.99, 0.96, wspace=0, hspace=0.15)
for (sketch, deflection, moment), (supports, load) in zip(axes, cases, strict=True):
    beam = nb.Beam(1, nb.Section(EI=1), supports, [load])
    solution = nb.solve(beam, "linear")
    beam.plot(sketch)
    solution.plot(deflection, field="uy")
    solution.plot(moment, field="moment")
plot.letter(axes)

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/linear_cases.png", dpi=200)
