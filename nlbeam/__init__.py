"""Nonlinear beam boundary value problems: models, buckling and load paths."""

from nlbeam import girder
from nlbeam.analysis.buckle import buckle
from nlbeam.analysis.equilibria import equilibria
from nlbeam.analysis.paths import diagram, postbuckle, switch, trace
from nlbeam.analysis.solve import compare, solve
from nlbeam.analysis.vibrate import vibrate
from nlbeam.classical.force_method import force_method
from nlbeam.classical.indeterminacy import indeterminacy
from nlbeam.classical.products import product_integral
from nlbeam.classical.releases import Release
from nlbeam.classical.symmetry import split_symmetric
from nlbeam.classical.three_moment import three_moment
from nlbeam.classical.unit_load import unit_load
from nlbeam.equations.bvp import BVP
from nlbeam.equations.euler_roots import euler_roots
from nlbeam.equations.linear_bvp import LinearBVP
from nlbeam.errors import (
    AccuracyWarning,
    ConvergenceError,
    Interrupted,
    MechanismError,
    ModelError,
    NlbeamError,
    NlbeamWarning,
    NoDerivativeError,
    NoSolutionError,
    PathWarning,
    UnstableWarning,
)
from nlbeam.files.model import load
from nlbeam.files.writing import save
from nlbeam.models.curvature import Curvature, Taylor
from nlbeam.results.branch import Branch, Event
from nlbeam.results.buckling import Buckling
from nlbeam.results.comparison import Comparison
from nlbeam.results.diagram import Diagram
from nlbeam.results.outputs import Critical, Frequency, Probe
from nlbeam.results.solution import Solution
from nlbeam.structure.laws import Dependent, Law
from nlbeam.structure.loads import Distributed, Force, Moment, Settlement, Temperature
from nlbeam.structure.masses import Mass
from nlbeam.structure.members import Bar, Hinge, Member
from nlbeam.structure.profiles import Steps, Table
from nlbeam.structure.section import Section
from nlbeam.structure.structures import Beam, Frame
from nlbeam.structure.supports import Clamp, Pin, Roller, Support
from nlbeam.studies.sensitivity import sensitivity
from nlbeam.studies.sweep import sweep
from nlbeam.studies.trace_fold import trace_fold
from nlbeam.studies.vary import vary
from nlbeam.version import __version__

__all__ = [
    "BVP",
    "AccuracyWarning",
    "Bar",
    "Beam",
    "Branch",
    "Buckling",
    "Clamp",
    "Comparison",
    "ConvergenceError",
    "Critical",
    "Curvature",
    "Dependent",
    "Diagram",
    "Distributed",
    "Event",
    "Force",
    "Frame",
    "Frequency",
    "Hinge",
    "Interrupted",
    "Law",
    "LinearBVP",
    "Mass",
    "MechanismError",
    "Member",
    "ModelError",
    "Moment",
    "NlbeamError",
    "NlbeamWarning",
    "NoDerivativeError",
    "NoSolutionError",
    "PathWarning",
    "Pin",
    "Probe",
    "Release",
    "Roller",
    "Section",
    "Settlement",
    "Solution",
    "Steps",
    "Support",
    "Table",
    "Taylor",
    "Temperature",
    "UnstableWarning",
    "__version__",
    "buckle",
    "compare",
    "diagram",
    "equilibria",
    "euler_roots",
    "force_method",
    "girder",
    "indeterminacy",
    "load",
    "postbuckle",
    "product_integral",
    "save",
    "sensitivity",
    "solve",
    "split_symmetric",
    "sweep",
    "switch",
    "three_moment",
    "trace",
    "trace_fold",
    "unit_load",
    "vary",
    "vibrate",
]
