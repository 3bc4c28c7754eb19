"""Up to what deflection each approximate model stays within 1 % and 5 % of the elastica, for the standard beams."""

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
MODELS, SAGS = ("linear", "taylor", "full"), np.linspace(0.002, 0.3, 150)


def beam(supports, load, size=1.0):
    held, at = SUPPORTS[supports]
    return nb.Beam(1, nb.Section(1), held, [nb.Force(at, fy=-size) if load == "force" else nb.Distributed(qy=-size)])


def reach(supports, load):
    """Per model, the elastica's deflection at which the model is 1 % and 5 % off."""
    probe = nb.Probe("uy", SUPPORTS[supports][1])
    flexibility = -probe(nb.solve(beam(supports, load), "linear"))
    grid = {"supports": [supports], "load": [load], "size": SAGS / flexibility}
    sag = {model: -nb.sweep(beam, grid, {"uy": probe}, model).uy.values.ravel() for model in (*MODELS, "elastica")}
    misses = {model: np.nan_to_num(sag[model] / sag["elastica"] - 1, nan=1e9) for model in MODELS}
    return {model: np.interp([0.01, 0.05], miss, sag["elastica"]) for model, miss in misses.items()}


cases = [(supports, load) for supports in SUPPORTS for load in ("force", "uniform")]
figure, ax = plot.subplots(figsize=(3.5, 4.2))
for row, case in enumerate(cases):
    for offset, (model, (one, five)) in zip((-0.26, 0, 0.26), reach(*case).items(), strict=True):
        style = plot.model_style(model, marker=True)
        ax.barh(row + offset, five, 0.22, color=style["color"], alpha=0.3, linewidth=0)
        ax.barh(row + offset, one, 0.22, color=style["color"], linewidth=0)
        ax.plot(five, row + offset, **style | {"linestyle": "", "markersize": 3.5, "label": None if row else model})
ax.set_yticks(range(len(cases)), [f"{supports},\n{load}" for supports, load in cases])
ax.invert_yaxis()
with plot.look():
    ax.set_xlabel("deflection of the elastica / L")
    ax.set_title("Within 1 % (dark) and 5 % (pale)")
    ax.legend(loc="lower right", handlelength=1)

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/model_map.png")
