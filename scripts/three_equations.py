"""The linear, Taylor and full beam equations written by hand, beside the built-in models."""

from pathlib import Path

import numpy as np

import nlbeam as nb
from nlbeam import plot

LOAD = -20.0
# In w'' = (M/EI) g(w'), the three differ only in g.
FACTORS = {"linear": lambda p: 1, "taylor": lambda p: 1 + 1.5 * p**2, "full": lambda p: (1 + p**2) ** 1.5}


def by_hand(g):
    return nb.BVP(
        rates=lambda x, y, p: [y.slope, y.M * g(y.slope), y.V, p.q],
        conditions=lambda a, b, p: [a.w, a.M, b.w, b.M],
        interval=(0, 1),
        guess={"w": 0, "slope": 0, "M": 0, "V": 0},
        parameters={"q": LOAD},
    )


span = nb.Beam(1.0, nb.Section(EI=1.0), [nb.Pin(0), nb.Roller(1)], [nb.Distributed(qy=LOAD)])
figure, ax = plot.subplots()
x = np.linspace(0, 1, 21)
for model, g in FACTORS.items():
    own, built_in = by_hand(g).solve(), nb.solve(span, model)
    gap = np.abs(own.w(x) - built_in.uy(x)).max()
    print(f"{model:7} w(0.5) = {own.w(0.5):.9f} by hand, and {built_in.uy(0.5):.9f} built in")
    assert gap < 1e-8 * abs(own.w(0.5))
    style = plot.model_style(model, marker=True)
    own.plot(ax, **style | {"marker": "None"})
    ax.plot(x, built_in.uy(x), **style | {"linestyle": "none", "label": None, "markersize": 3})
ax.set(xlabel="$x/L$", ylabel="$y/L$")
plot.legend(ax, title="lines: by hand\nmarks: built in")

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/three_equations.png", dpi=200)
