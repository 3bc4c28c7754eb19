"""A strip on two frictionless knife edges is pushed down in the middle, and slips through between them.

The span L and EI are 1. Half the strip is solved, from the force to one edge, so its length is a free boundary.
"""

from math import degrees, pi
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import nlbeam as nb
from nlbeam import plot

# The whole length of the strip, which matters only for the drawing.
STRIP = 2.3


def rates(s, y, p):
    """The edge holds the strip up with P/2, and pushes it inward with the thrust H."""
    cos, sin = jnp.cos(y.angle), jnp.sin(y.angle)
    return [cos, sin, y.moment, -p.P / 2 * cos - p.H * sin]


def conditions(middle, edge, p):
    force_along_the_strip = p.P / 2 * jnp.sin(edge.angle) - p.H * jnp.cos(edge.angle)
    return [middle.x, middle.angle, edge.x - 0.5, edge.y, edge.moment, force_along_the_strip]


half = nb.BVP(
    rates,
    conditions,
    interval=(0, "length"),
    guess={"x": lambda s: s, "y": 0, "angle": 0, "moment": 0},
    parameters={"P": 0.0, "length": 0.5, "H": 0.0},
    free=["length", "H"],
)
# Once the strip stands upright at the edges, they carry no load.
path = half.trace("P", until=(half.probe("angle", "end"), pi / 2))
fold = path.events[0].solution
print(f"The load peaks at PL²/EI = {fold.parameters['P']:.8f}, with a deflection of {-fold.y(0):.6f} L.")
print(f"The strip then slopes by {degrees(fold.angle('end')):.3f}° at the edges,")
print(f"and a length of {2 * fold.parameters['length']:.6f} L lies between them.")


def outline(state):
    """The whole strip, as x + iy. Beyond the edges it carries nothing, and is straight."""
    length = state.parameters["length"]
    s = np.linspace(0, length, 60)
    tip = 0.5 + (STRIP / 2 - length) * np.exp(1j * state.angle("end"))
    points = np.append(state.x(s) + 1j * state.y(s), tip)
    return np.concatenate([-points[::-1].conj(), points])


figure, (left, right) = plot.subplots(1, 2, figsize=(7.2, 2.8), width_ratios=(1, 1.2))
path.plot(left, probe=half.probe("y", 0), x=plot.Axis("deflection $w/L$", -1), y=plot.Axis("load $PL^2/EI$"))
rising, falling = path.at(4)
with plot.look():
    for number, state in enumerate([rising, fold, falling, path[-1]], start=1):
        point = -state.y(0), state.parameters["P"]
        if state is not fold:
            left.plot(*point, "o", color="black", markersize=3)
        offset = (0, -10) if state is fold else (7, 3)
        left.annotate(number, point, offset, textcoords="offset points", ha="center", va="center")

        shape = outline(state)
        right.plot(shape.real, shape.imag, "-", color="#d55e00" if state is fold else "#0072b2")
        right.annotate(number, (0, state.y(0)), (0, -2.5), textcoords="offset points", ha="center", va="top")
    for side in -1, 1:
        right.fill(side * np.array([0.5, 0.55, 0.63]), [0, -0.13, -0.05], color="#6e6e6e", linewidth=0)
    right.annotate("$P$", (0, rising.y(0)), (0, 0.3), ha="center", arrowprops={"arrowstyle": "-|>", "color": "black"})
    right.set(xlabel="$x/L$", ylabel="$y/L$")
    right.axis("equal")
plot.letter([left, right])

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/three_point_bending.png", dpi=200)
