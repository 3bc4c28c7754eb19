"""Shaded bodies in space, painted from the back to the front."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from nlbeam.arrays import Array
from nlbeam.plot.camera import Camera
from nlbeam.plot.canvas import Canvas

# The light comes from the upper left: its parts along the page and toward the viewer.
LIGHT = np.array([-0.35, 0.75, 0.56])
# The strength of a body's colour where it faces the light, and where it faces away.
LIT = 0.28
SHADED = 0.85
# In points, the line around each face that closes the seams between them.
SEAM = 0.2
# Parts are sorted by the slice that they belong to, and then by this share of their own depth.
WITHIN = 1e-6


class Solids:
    """Collects faces and lines, each with its depth, its two colours and the width of its line."""

    def __init__(self, camera: Camera) -> None:
        self.camera = camera
        self._shapes: list[Array] = []
        self._depths: list[Array] = []
        self._styles: list[Array] = []
        self._outlines: list[Array] = []

    def prism(self, rings: Array, colour: Any, edge: Any, width: float, *, strengths: Array | None = None) -> None:
        """The body through the outlines (ring, corner, 3), which run anticlockwise about its axis.

        With `strengths`, one for each side, it is round, and has edges only where it turns out of sight.
        """
        eye = self.camera.eye
        after = np.roll(rings, -1, axis=1)
        faces = np.stack([rings[:-1], after[:-1], after[1:], rings[1:]], axis=2)
        normals = np.cross(faces[:, :, 2] - faces[:, :, 0], faces[:, :, 3] - faces[:, :, 1])
        seen = normals @ eye > 0
        middles = faces.mean(axis=2) @ eye
        centres = middles.mean(axis=1, keepdims=True)
        depths = centres + WITHIN * (middles - centres)
        shades = self._shades(normals) * (1 if strengths is None else strengths)
        self._add_faces(faces[seen], depths[seen], colour, shades[seen])
        # Arrows and labels keep clear of the whole body, and not just of its edges.
        self._outlines.append(faces[:, :, ::2][seen])

        before = np.roll(seen, 1, axis=1)
        drawn = seen | before if strengths is None else seen != before
        near = np.where(seen, depths, -np.inf)
        near = np.maximum(near, np.roll(near, 1, axis=1))
        self._add_lines(faces[:, :, ::3][drawn], np.nextafter(near[drawn], np.inf), edge, width)
        for end, inner in ((0, 1), (-1, -2)):
            self._close(rings[end], rings[inner], seen[end], depths[end], colour, edge, width)

    def _close(
        self, ring: Array, inner: Array, seen: Array, depths: Array, colour: Any, edge: Any, width: float
    ) -> None:
        """An end shows its face, or else the near part of its rim."""
        normal = (ring - inner).mean(axis=0)
        rim = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
        if normal @ self.camera.eye > 0:
            depth = max(depths.max(), ring.mean(axis=0) @ self.camera.eye)
            self._add_faces(ring[None], np.array([depth]), colour, self._shades(normal[None]))
            self._add_lines(rim, np.full(len(rim), np.nextafter(depth, np.inf)), edge, width)
        else:
            self._add_lines(rim[seen], np.nextafter(depths[seen], np.inf), edge, width)

    def wire(self, points: Array, colour: Any, width: float) -> None:
        pieces = np.stack([points[:-1], points[1:]], axis=1)
        self._add_lines(pieces, pieces.mean(axis=1) @ self.camera.eye, colour, width)

    def _shades(self, normals: Array) -> Array:
        light = LIGHT @ np.array([self.camera.right, self.camera.above, self.camera.eye])
        lit = normals @ light / np.maximum(np.linalg.norm(normals, axis=-1), np.finfo(float).tiny)
        return SHADED + (LIT - SHADED) * np.clip((lit + 0.3) / 1.3, 0, 1)

    def _add_faces(self, faces: Array, depths: Array, colour: Any, shades: Array) -> None:
        fills = 1 - np.minimum(shades, 1)[:, None] * (1 - np.array(to_rgb(colour)))
        self._add(faces, depths, np.column_stack([fills, fills, np.full(len(fills), SEAM)]))

    def _add_lines(self, lines: Array, depths: Array, colour: Any, width: float) -> None:
        self._add(lines, depths, np.tile([*to_rgb(colour), *to_rgb(colour), width], (len(lines), 1)))
        self._outlines.append(lines)

    def _add(self, shapes: Array, depths: Array, styles: Array) -> None:
        self._shapes.append(shapes)
        self._depths.append(depths)
        self._styles.append(styles)

    def paint(self, canvas: Canvas, layer: float) -> None:
        if not self._shapes:
            return
        shapes = [shape for group in self._shapes for shape in canvas.page(self.camera.flat(group))]
        order = np.argsort(np.concatenate(self._depths), kind="stable")
        fills, edges, widths = np.split(np.concatenate(self._styles)[order], [3, 6], axis=1)
        style = {"facecolors": fills, "edgecolors": edges, "linewidths": widths[:, 0], "zorder": layer}
        outlines = canvas.page(self.camera.flat(np.concatenate(self._outlines)))
        canvas.stack([shapes[i] for i in order], list(outlines), style)


def box(centre: Array, half_sides: Array) -> Array:
    """The two rings of a box. The columns of `half_sides` are right-handed, and the first is along its axis."""
    corners = np.array([[(x, 1, 1), (x, -1, 1), (x, -1, -1), (x, 1, -1)] for x in (-1, 1)])
    return centre + corners @ half_sides.T
