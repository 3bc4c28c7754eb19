"""A pitched portal frame under snow and wind: sketch, shape, buckling mode and internal forces. Units are kN and m."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

section = nb.Section(EI=4.8e4, EA=1.8e6)
frame = nb.Frame(
    nodes={"a": (0, 0), "b": (0, 5), "c": (5, 6.5), "d": (10, 5), "e": (10, 0)},
    members={name: nb.Member(*name, section) for name in ("ab", "bc", "cd", "de")},
    supports=[nb.Clamp("a"), nb.Pin("e")],
    loads=[nb.Distributed(qy=-12, on=["bc", "cd"]), nb.Force("b", fx=20)],
)
solution = nb.solve(frame, "linear")
print(solution)

figure, axes = plot.subplots(3, 2, figsize=(7.2, 6.3))
frame.plot(axes[0, 0], x=plot.Axis("m"), y=plot.Axis("kN"))
solution.plot(axes[0, 1], y=plot.Axis("mm", 1e-3))
nb.buckle(frame).modes[0].plot(axes[1, 0])
captions = {"axial": "axial force (kN)", "shear": "shear force (kN)", "moment": "moment (kN m), on the tension side"}
for ax, (field, caption) in zip(axes.flat[3:], captions.items(), strict=True):
    solution.plot(ax, field=field, y=plot.Axis(caption))
plot.letter(axes)

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/portal_frame.png", dpi=200)
