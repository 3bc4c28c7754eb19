"""Three bistable cells in series snap one after another, and unloading closes a loop of hysteresis."""

from math import inf
from pathlib import Path

import nlbeam as nb
from nlbeam import plot


def cell(start, end, k):
    """It is free of force at strains of 0 and 1.6, with a peak and a trough between."""
    return nb.Bar(start, end, nb.Law(lambda e: k * e * (e - 1) * (e - 1.6)))


def row(end_support, load):
    nodes = {"a": (0, 0), "b": (1, 0), "c": (2, 0), "d": (3, 0)}
    cells = {"weak": cell("a", "b", 1), "middle": cell("b", "c", 1.25), "strong": cell("c", "d", 1.5)}
    return nb.Frame(nodes, cells, [nb.Pin("a"), nb.Roller("b"), nb.Roller("c"), end_support], [load])


def cycle(frame, most, least):
    loading = nb.trace(frame, "linear", until=most, stable=True, jump=True)
    return loading, nb.trace(frame, "linear", until=least, start=loading[-1], stable=True, jump=True)


stretch, force = nb.Probe("ux", "d"), nb.Probe("axial", ("strong", 0.5))
by_force = cycle(row(nb.Roller("d"), nb.Force("d", fx=1)), 0.55, -0.3)
by_spring = cycle(row(nb.Support("d", kx=0.3, ky=inf), nb.Settlement("d", ux=1)), 7.4, -1.3)
print(by_force[0])

figure, panels = plot.subplots(1, 2, sharey=True)
for ax, paths, title in zip(panels, (by_force, by_spring), ("dead load", "pulled through a spring"), strict=True):
    for path, name in zip(paths, ("loading", "unloading"), strict=True):
        axes = {"x": plot.Axis("stretch of the row"), "y": plot.Axis("force")}
        path.plot(ax, probe=(stretch, force), label=name, labels=False, legend=ax is panels[1], **axes)
    ax.set_title(title)
panels[1].set_ylabel("")
plot.letter(panels)

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/bistable_cells.png", dpi=200)
