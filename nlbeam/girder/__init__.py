"""Thin-walled box girders curved in plan, with warping torsion."""

from nlbeam.girder.sections import Box, Rigidities
from nlbeam.girder.structure import Clamp, Distributed, Force, Fork, Girder

__all__ = ["Box", "Clamp", "Distributed", "Force", "Fork", "Girder", "Rigidities"]
