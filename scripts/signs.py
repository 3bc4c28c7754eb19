"""The sign conventions: global axes, a member's own axes, and the positive forces on an element."""

from pathlib import Path

import numpy as np

from nlbeam import plot

RED, BLUE = "#d55e00", "#0072b2"


def arrow(ax, tail, tip, text, at, colour="black", bend=0.0):
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "connectionstyle": f"arc3,rad={bend}"}
    ax.annotate("", tip, tail, arrowprops=style)
    ax.text(*at, text, color=colour, ha="center", va="center")


def global_axes(ax):
    arrow(ax, (-1.3, -1), (1.3, -1), "x, ux, fx", (1.2, -1.3))
    arrow(ax, (-1.3, -1), (-1.3, 1.2), "y, uy, fy", (-1.3, 1.45))
    arrow(ax, (0.1, -0.7), (-1.0, 0.4), "rotation, m", (0.55, 0.25), RED, bend=0.4)
    ax.set(title="Global axes", xlim=(-2.2, 2.2))


def member_axes(ax):
    start, along, across = np.array([-1.6, -1.0]), np.array([0.87, 0.5]), np.array([-0.5, 0.87])

    def point(s, y=0.0):
        return start + s * along + y * across

    ax.plot(*np.transpose([point(0), point(3.8)]), "o-", color="black", linewidth=1.6)
    ax.text(*point(-0.3, 0.25), "start", ha="center")
    ax.text(*point(3.95, 0.2), "end", ha="center")
    arrow(ax, point(0, -0.3), point(1.7, -0.3), "s", point(0.85, -0.55))
    arrow(ax, point(1.7), point(2.9), "local x", point(2.8, -0.55), BLUE)
    arrow(ax, point(1.7), point(1.7, 1.2), "local y", point(1.7, 1.45), BLUE)
    ax.set(title="A member's axes", xlim=(-2.4, 2.2))


def element(ax):
    ax.fill([-0.8, 0.8, 0.8, -0.8], [-0.45, -0.45, 0.45, 0.45], facecolor="#e8e8e8", edgecolor="black")
    ax.plot([-0.8, 0.8], [-0.33, -0.33], color="black", linestyle="--", linewidth=0.6)
    arrow(ax, (-0.4, 0), (0.4, 0), "s", (0, 0.2))
    ax.text(0, -1.3, "A positive moment stretches\nthe dashed, local −y face", ha="center", va="center", fontsize=7)
    for side in (-1, 1):
        arrow(ax, (side * 1.2, 0), (side * 2.5, 0), "axial", (side * 2.35, -0.3), RED)
        arrow(ax, (side * 1.0, side * 0.55), (side * 1.0, -side * 0.55), "shear", (side * 0.8, -side * 0.75), BLUE)
        arrow(ax, (side * 1.4, -0.6), (side * 1.4, 0.6), "moment", (side * 2.1, 0.75), bend=side * 0.5)
    ax.set(title="Positive internal forces", xlim=(-2.9, 2.9))


with plot.look():
    figure, axes = plot.subplots(1, 3, figsize=(7.2, 2.05), width_ratios=(4.4, 4.6, 5.8))
    for draw, ax in zip((global_axes, member_axes, element), axes, strict=True):
        draw(ax)
        ax.set(ylim=(-1.7, 1.7), aspect="equal")
        ax.set_axis_off()
plot.letter(axes)

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/signs.png", dpi=200)
