"""Dependent loads in a drawing. They have no one size, so they are labelled by a name."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.network.traced import TracedLoad
from nlbeam.plot.outline import Outline
from nlbeam.plot.style import plain
from nlbeam.structure.laws import Dependent


def dependent_values(load: Dependent, outline: Outline, member: str, s: Array | float) -> Array:
    """As it acts in the state that is drawn. In a sketch, one that vanishes at rest is shown as positive."""
    traced = TracedLoad(load, "load")
    x, y = outline.geometry.stress_free_points(member, s)
    if (motion := outline.motion(member, s)) is not None:
        return np.nan_to_num(traced.read(s, x, y, *np.moveaxis(motion, -1, 0))[0], posinf=0.0, neginf=0.0)
    values = traced.at_rest(s, x, y)
    return values if values.any() else np.ones_like(values)


def dependent_label(load: Dependent, key: str) -> str:
    """The name of its function, or else the symbol of its component as a function of the displacements."""
    name = getattr(load.f, "__name__", "")
    if name.isidentifier():
        return plain(name.replace("_", " ").strip())
    return f"${ {'f': 'F', 'm': 'M', 'q': 'q'}[key[0]] }{'_' * (len(key) > 1)}{key[1:]}(u)$"
