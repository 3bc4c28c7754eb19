"""Nonlinear beam boundary value problems: models, buckling and load paths."""

import typing as _typing

from nlbeam.late_imports import import_on_use as _import_on_use
from nlbeam.sweeps import relay as _relay  # noqa: F401  (it has to see every fork from now on)
from nlbeam.version import __version__

if _typing.TYPE_CHECKING:
    from nlbeam import girder
    from nlbeam.analysis.buckle import buckle
    from nlbeam.analysis.compare import compare
    from nlbeam.analysis.equilibria import equilibria
    from nlbeam.analysis.paths import diagram, postbuckle, switch, trace
    from nlbeam.analysis.solve import solve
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
    from nlbeam.parameters.sensitivity import sensitivity
    from nlbeam.parameters.trace_event import trace_event
    from nlbeam.parameters.trace_fold import trace_fold
    from nlbeam.parameters.vary import vary
    from nlbeam.results.branch import Branch, Event
    from nlbeam.results.buckling import Buckling
    from nlbeam.results.comparison import Comparison
    from nlbeam.results.diagram import Diagram
    from nlbeam.results.outputs import Critical, Frequency, Probe
    from nlbeam.results.solution import Solution
    from nlbeam.results.table import table
    from nlbeam.structure.laws import Dependent, Law
    from nlbeam.structure.loads import Distributed, Force, Moment, Settlement, Temperature
    from nlbeam.structure.masses import Mass
    from nlbeam.structure.members import Bar, Hinge, Member
    from nlbeam.structure.profiles import Steps, Table
    from nlbeam.structure.section import Section
    from nlbeam.structure.structures import Beam, Frame, Rod
    from nlbeam.structure.supports import Clamp, Fork, Pin, Roller, Support
    from nlbeam.sweeps.sweep import sweep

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
    "Fork",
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
    "Rod",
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
    "table",
    "three_moment",
    "trace",
    "trace_event",
    "trace_fold",
    "unit_load",
    "vary",
    "vibrate",
]

# The imports above, as they are made when a name is first used.
_NAMES = {
    "analysis.buckle": "buckle",
    "analysis.equilibria": "equilibria",
    "analysis.paths": "diagram postbuckle switch trace",
    "analysis.compare": "compare",
    "analysis.solve": "solve",
    "analysis.vibrate": "vibrate",
    "classical.force_method": "force_method",
    "classical.indeterminacy": "indeterminacy",
    "classical.products": "product_integral",
    "classical.releases": "Release",
    "classical.symmetry": "split_symmetric",
    "classical.three_moment": "three_moment",
    "classical.unit_load": "unit_load",
    "equations.bvp": "BVP",
    "equations.euler_roots": "euler_roots",
    "equations.linear_bvp": "LinearBVP",
    "errors": "AccuracyWarning ConvergenceError Interrupted MechanismError ModelError NlbeamError NlbeamWarning "
    "NoDerivativeError NoSolutionError PathWarning UnstableWarning",
    "files.model": "load",
    "files.writing": "save",
    "models.curvature": "Curvature Taylor",
    "results.branch": "Branch Event",
    "results.buckling": "Buckling",
    "results.comparison": "Comparison",
    "results.diagram": "Diagram",
    "results.outputs": "Critical Frequency Probe",
    "results.solution": "Solution",
    "results.table": "table",
    "structure.laws": "Dependent Law",
    "structure.loads": "Distributed Force Moment Settlement Temperature",
    "structure.masses": "Mass",
    "structure.members": "Bar Hinge Member",
    "structure.profiles": "Steps Table",
    "structure.section": "Section",
    "structure.structures": "Beam Frame Rod",
    "structure.supports": "Clamp Fork Pin Roller Support",
    "parameters.sensitivity": "sensitivity",
    "sweeps.sweep": "sweep",
    "parameters.trace_event": "trace_event",
    "parameters.trace_fold": "trace_fold",
    "parameters.vary": "vary",
}
_FOLDERS = (
    "analysis buckling classical edges engine engine.cells engine.continuation engine.functions engine.linear "
    "equations files mechanics models network parameters results structure sweeps vibration"
)

_import_on_use(__name__, {name: module for module, names in _NAMES.items() for name in names.split()})
for _folder in _FOLDERS.split():
    _import_on_use(f"{__name__}.{_folder}", {})
