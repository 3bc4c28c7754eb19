"""What curvature and warping add to the stresses of a two-span box girder bridge. Units are kN and m."""

from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np

from nlbeam import girder, plot

corners = [(-2.5, 0), (2.5, 0), (4, 2.2), (-4, 2.2)]
box = girder.Box(corners, thickness=[0.22, 0.45, 0.25, 0.45], E=3.4e7, G=1.4e7)
bridge = girder.Girder(
    radius=60,
    length=90,
    section=box,
    supports=[girder.Fork(0, slide=True), girder.Fork(45), girder.Fork(90, slide=True)],
    # Self-weight throughout, and traffic in the outer lane of the first span.
    loads=[girder.Distributed(qz=-170), girder.Distributed(qz=-40, mt=100, end=45), girder.Force(20, fz=-600, mt=1500)],
)
curved, straight = girder.solve(bridge), girder.solve(replace(bridge, radius=inf))
print(curved)

s = np.linspace(0, 90, 1801)
corner, web = corners[0], (-3.25, 1.1)
stress, shear = curved.normal_stress_parts(s, corner), curved.shear_stress_parts(s, web)
bending = straight.normal_stress_parts(s, corner).bending

with plot.look():
    figure, ((normal_ax, pier_ax), (added_ax, shear_ax)) = plot.subplots(2, 2, figsize=(7.2, 4.8))
    normal_ax.plot(s, stress.total / 1e3, label="curved, with warping")
    normal_ax.plot(s, bending / 1e3, label="straight, bending only")
    normal_ax.set(title="Normal stress at the outer bottom corner", xlabel="$s$ (m)", ylabel="σ (MPa)")
    normal_ax.margins(y=0.2)
    plot.legend(normal_ax)

    added_ax.plot(s, stress.warping / 1e3, label="warping")
    added_ax.plot(s, (stress.bending - bending) / 1e3, label="curvature")
    added_ax.set(title="What each adds to it", xlabel="$s$ (m)", ylabel="σ (MPa)")
    plot.legend(added_ax)

    curved.plot_stress(45, pier_ax, part="warping")
    pier_ax.set_title("Warping stress over the pier (kPa)")

    shear_ax.plot(s, shear.total / 1e3, label="curved")
    shear_ax.plot(s, straight.shear_stress(s, web) / 1e3, label="straight")
    shear_ax.set(title="Shear stress in the middle of the outer web", xlabel="$s$ (m)", ylabel="τ (MPa)")
    plot.legend(shear_ax)
    plot.letter(figure.axes)

Path("figures").mkdir(exist_ok=True)
plot.save(figure, "figures/curved_bridge.png")
