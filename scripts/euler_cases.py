"""Euler's five columns: the first mode of each, its critical load, and its effective length."""

from math import inf, pi
from pathlib import Path

import numpy as np

import nlbeam as nb
from nlbeam import plot

GREY = "#6e6e6e"
# The supports, and the height of the upper inflection point, from which the effective length is measured down.
CASES = {
    "clamped, free": ([nb.Clamp("foot")], 1),
    "pinned, pinned": ([nb.Pin("foot"), nb.Support("top", kx=inf)], 1),
    "clamped, sliding": ([nb.Clamp("foot"), nb.Support("top", kr=inf)], 0.5),
    "clamped, pinned": ([nb.Clamp("foot"), nb.Support("top", kx=inf)], 1),
    "clamped, clamped": ([nb.Clamp("foot"), nb.Support("top", kx=inf, kr=inf)], 0.75),
}


def draw(ax, supports, upper):
    member = nb.Member("foot", "top", nb.Section(EI=1))
    buckling = nb.buckle(
        nb.Frame({"foot": (0, 0), "top": (0, 1)}, {"column": member}, supports, [nb.Force("top", fy=-1)])
    )
    mode, length, size = buckling.modes[0], buckling.effective_length, 0.13
    mode.plot(ax, scale=size, labels=False)
    ax.set(xlim=(-0.45, 0.6), ylim=(-0.15, 1.35))
    lower, free = upper - length, {"clip_on": False, "in_layout": False, "color": GREY}
    if lower < -1e-6:
        # The half wave is completed by its mirror image in the clamp.
        s = np.linspace(0, -lower, 50)
        ax.plot(size * mode.ux(("column", s)), -s, linestyle=(0, (3, 2)), linewidth=0.8, **free)
    for y in (lower, upper):
        x = size * mode.ux(("column", min(abs(y), 1)))
        ax.plot([x, 0.3], [y, y], linestyle="solid", linewidth=0.35, **free)
        ax.plot(x, y, "o", markersize=2.8, zorder=8, **free | {"color": "black"})
    arrows = {"arrowstyle": "<|-|>", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 6}
    ax.annotate("", (0.27, lower), (0.27, upper), arrowprops=arrows, annotation_clip=False)
    ax.text(0.3, (lower + upper) / 2, f"${length:.3g}\\,L$".replace("$1\\,", "$"), va="center")
    ax.text(size * mode.ux("top") + 0.04, 1.22, "$P$", color="#d55e00")
    return buckling.factors[0]


with plot.look():
    figure, axes = plot.subplots(1, 5, figsize=(7.2, 3.85), layout="none")
    figure.subplots_adjust(0.005, 0.335, 0.995, 0.875, wspace=0)
    for ax, (name, case) in zip(axes, CASES.items(), strict=True):
        factor = draw(ax, *case)
        print(f"{name}: PL²/EI = {factor:.4f} = {factor / pi**2:.4g} π²")
        ax.set_title(f"{name}\n$P_\\mathrm{{cr}} = {factor:.4g}\\,EI/L^2$")
    plot.letter(axes)

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/euler_cases.png", dpi=200)
