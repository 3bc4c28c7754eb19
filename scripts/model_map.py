"""How far each approximate model is from the elastica: its reach in the standard beams, and a map for a cantilever."""

from math import inf
from pathlib import Path

import numpy as np

import nlbeam as nb
from nlbeam import plot

# One end slides in every case, so no axial force arises and the second-order model is the linear one.
SUPPORTS = {
    "cantilever": ([nb.Clamp(0)], 1.0),
    "simple span": ([nb.Pin(0), nb.Roller(1)], 0.5),
    "propped": ([nb.Clamp(0), nb.Roller(1)], 0.5),
    "clamped": ([nb.Clamp(0), nb.Support(1, ky=inf, kr=inf)], 0.5),
}
MODELS, SAGS = ["linear", "taylor", "full"], np.linspace(0.002, 0.3, 150)


def excess(build, grid, probe):
    """The elastica's deflection, and by how many per cent each other model exceeds it."""
    sag = -nb.sweep(build, grid, {"uy": probe}, [*MODELS, "elastica"]).uy
    exact = sag.sel(model="elastica", drop=True)
    return exact, 100 * (sag.sel(model=MODELS) / exact - 1)


def reach(supports, load):
    """Per model, the elastica's deflection at which the model is 1 % and 5 % off."""
    held, at = SUPPORTS[supports]

    def beam(size):
        loads = [nb.Force(at, fy=-size) if load == "force" else nb.Distributed(qy=-size)]
        return nb.Beam(1, nb.Section(1), held, loads)

    probe = nb.Probe("uy", at)
    exact, misses = excess(beam, {"size": SAGS / -probe(nb.solve(beam(1), "linear"))}, probe)
    return [np.interp([1, 5], miss, exact) for miss in misses.fillna(1e9)]


def cantilever(P, q):
    return nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-P), nb.Distributed(qy=-q)])


Path("figures").mkdir(exist_ok=True)

cases = [(supports, load) for supports in SUPPORTS for load in ("force", "uniform load")]
with plot.look():
    figure, ax = plot.subplots(figsize=(3.5, 4.2))
    for row, case in enumerate(cases):
        for offset, model, (one, five) in zip((-0.26, 0, 0.26), MODELS, reach(*case), strict=True):
            style = plot.model_style(model, marker=True)
            ax.barh(row + offset, five, 0.2, color="white", edgecolor=style["color"], linewidth=0.6)
            ax.barh(row + offset, one, 0.2, color=style["color"], linewidth=0)
            style |= {"linestyle": "", "markersize": 3.5, "label": None if row else style["label"]}
            ax.plot(five, row + offset, **style)
    ax.set_yticks(range(len(cases)), [f"{supports},\n{load}" for supports, load in cases])
    ax.invert_yaxis()
    ax.set(xlabel="deflection of the elastica, $w/L$", title="Within 1 % (filled) and 5 % (open)")
    plot.legend(ax, handlelength=1)
plot.save(figure, "figures/model_map.png")

grid = {"P": np.linspace(0.001, 0.9, 19), "q": np.linspace(0.001, 3, 19)}
panels = plot.contour(
    excess(cantilever, grid, nb.Probe("uy", "end"))[1],
    x=plot.Axis("$PL^2/EI$"),
    y=plot.Axis("$qL^3/EI$"),
    z=plot.Axis("excess over the elastica (%)"),
    levels=[0, 1, 2, 5, 10, 20, 50, 100],
)
plot.letter(panels)
plot.save(panels, "figures/model_errors.png", dpi=200)
