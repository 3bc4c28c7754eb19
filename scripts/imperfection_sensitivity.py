"""How a small tilt lowers the limit load of a strut on a spring, beside Koiter's two-thirds law.

P -> o==========o      The strut turns about its pin, and the spring's lever shortens as it does.
                z k    So its bifurcation at P = kL is symmetric and unstable.
"""

from pathlib import Path

import numpy as np

import nlbeam as nb
from nlbeam import plot


def strut(tilt):
    supports = [nb.Pin(0), nb.Support(1, ky=1.0)]
    return nb.Beam(1.0, nb.Section(EI=1e4), supports, [nb.Force(1, fx=-1)], imperfection=(0, tilt))


curve = nb.trace_fold(strut, "elastica", 0.0, 0.1)
tilts = np.linspace(0, 0.1**0.5, 200) ** 2

ax = curve.plot(x=plot.Axis("initial tilt ε"), y=plot.Axis("limit load $P/kL$"), label="limit load")
ax.plot(tilts, 1 - 1.5 * tilts ** (2 / 3), color="0.35", linestyle=":", label="Koiter: 1 − 1.5 ε$^{2/3}$")
ax.set_xlim(0, 0.1)
plot.legend(ax)

Path("figures").mkdir(exist_ok=True)
plot.save(ax, "figures/imperfection_sensitivity.png")
