"""Thin-walled box girders curved in plan, with warping torsion.

The axis lies in plan and turns left. (t, n, z) is right-handed: tangent, toward the centre, up.
"""

from nlbeam.girder.sections import Box, Rigidities
from nlbeam.girder.solution import Solution
from nlbeam.girder.solving import solve
from nlbeam.girder.structure import Clamp, Distributed, Force, Fork, Girder, Settlement
from nlbeam.signatures import hide_types as _hide_types

__all__ = ["Box", "Clamp", "Distributed", "Force", "Fork", "Girder", "Rigidities", "Settlement", "Solution", "solve"]

_hide_types(globals()[name] for name in __all__)
