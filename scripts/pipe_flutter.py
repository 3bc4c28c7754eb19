"""The flutter boundary of a cantilevered pipe that conveys fluid.

Near a mass ratio of 0.3 it turns twice. There a pipe flutters, is stable at a higher speed, and then flutters again.
"""

from pathlib import Path

import jax.numpy as jnp

import nlbeam as nb
from nlbeam import plot


def rates(x, y, p):
    coriolis = 2 * jnp.sqrt(p.share) * p.flow * y.dot.slope
    return [y.slope, y.M, y.Q, -(p.flow**2) * y.M - coriolis - y.ddot.w]


pipe = nb.BVP(
    rates,
    lambda a, b, p: [a.w, a.slope, b.M, b.Q],
    interval=(0, 1),
    guess={"w": 0, "slope": 0, "M": 0, "Q": 0},
    parameters={"flow": 1.0, "share": 0.1},
)
flutter = pipe.trace("flow", until="flutter").events[0]
boundary = pipe.trace_event(flutter, "share", until=0.5)
print(boundary)

ax = boundary.plot(x=plot.Axis("mass ratio β"), y=plot.Axis("flow speed $u$"), legend=False, marker="None")
ax.text(0.17, 8.3, "flutter", fontsize="small")
ax.text(0.38, 6.2, "stable", fontsize="small")
ax.set_xlim(0.1, 0.5)

Path("figures").mkdir(exist_ok=True)
plot.save(ax, "figures/pipe_flutter.png")
