"""The force method on a portal frame with a settling foot, state by state. Units are kN and m."""

from pathlib import Path

import nlbeam as nb
from nlbeam import plot

post, beam = nb.Section(EI=4e4), nb.Section(EI=8e4)
frame = nb.Frame(
    nodes={"a": (0, 0), "b": (0, 4), "c": (6, 4), "d": (6, 0)},
    members={"ab": nb.Member("a", "b", post), "bc": nb.Member("b", "c", beam), "cd": nb.Member("c", "d", post)},
    supports=[nb.Clamp("a"), nb.Clamp("d")],
    loads=[nb.Distributed(qy=-20, on="bc"), nb.Force("b", fx=15), nb.Settlement("d", uy=-0.005)],
)
working = nb.force_method(frame, [nb.Release("a", "m"), nb.Release("d", "m"), nb.Release("d", "fx")])
print(working)

figure, axes = plot.subplots(3, 2, figsize=(7.2, 7.2))
frame.plot(axes[0, 0], x=plot.Axis("m"), y=plot.Axis("kN"))
for state, ax in enumerate(axes.flat[1:5]):
    working.plot(ax, state=state)
working.plot(axes[2, 1])
plot.letter(axes)

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/force_method.png")
