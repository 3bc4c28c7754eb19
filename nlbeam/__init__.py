"""Nonlinear beam boundary value problems: models, buckling and load paths."""

from nlbeam import girder
from nlbeam.analysis.euler_roots import euler_roots
from nlbeam.analysis.linear_bvp import LinearBVP
from nlbeam.errors import (
    AccuracyWarning,
    ConvergenceError,
    MechanismError,
    ModelError,
    NlbeamError,
    NlbeamWarning,
    NoSolutionError,
    PathWarning,
    UnstableWarning,
)
from nlbeam.files.model import load
from nlbeam.files.writing import save
from nlbeam.structure.loads import Distributed, Force, Moment, Settlement, Temperature
from nlbeam.structure.members import Bar, Member
from nlbeam.structure.profiles import Steps, Table
from nlbeam.structure.section import Section
from nlbeam.structure.structures import Beam, Frame
from nlbeam.structure.supports import Clamp, Pin, Roller, Support
from nlbeam.version import __version__

__all__ = [
    "AccuracyWarning",
    "Bar",
    "Beam",
    "Clamp",
    "ConvergenceError",
    "Distributed",
    "Force",
    "Frame",
    "LinearBVP",
    "MechanismError",
    "Member",
    "ModelError",
    "Moment",
    "NlbeamError",
    "NlbeamWarning",
    "NoSolutionError",
    "PathWarning",
    "Pin",
    "Roller",
    "Section",
    "Settlement",
    "Steps",
    "Support",
    "Table",
    "Temperature",
    "UnstableWarning",
    "__version__",
    "euler_roots",
    "girder",
    "load",
    "save",
]
