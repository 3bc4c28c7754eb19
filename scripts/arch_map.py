"""Where a shallow, pinned arch snaps and where it loses its symmetry, against its rise.

The arch and its load are both half a sine wave. The rise counts in twice the radius of gyration, so the arch snaps
from a rise of 1, and sways before it snaps from a rise of √5.5.
"""

from pathlib import Path

import numpy as np

import nlbeam as nb
from nlbeam import plot


def arch(rise):
    load = nb.Distributed(qy=lambda s: -0.01 * np.pi**4 * np.sin(np.pi * s))
    section = nb.Section(EI=1, EA=4e4)
    return nb.Beam(1, section, [nb.Pin(0), nb.Pin(1)], [load], imperfection=lambda s: 0.01 * rise * np.sin(np.pi * s))


sway, snap = nb.trace(arch(2.9), "von_karman", until="fold").events

ax = None
for event, label in (sway, "symmetry breaks"), (snap, "snaps"):
    curve = nb.trace_event(event, arch, 2.9, 0.5)
    print(f"{label}: {curve.stop}")
    ax = curve.plot(ax, x=plot.Axis("rise"), y=plot.Axis("load"), label=label)
ax.set_xlim(0.8, 2.9)

Path("figures").mkdir(exist_ok=True)
plot.save(ax, "figures/arch_map.png")
