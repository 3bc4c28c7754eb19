"""The results of a `BVP`, under their released names."""

from nlbeam.equations.branch import EquationBranch
from nlbeam.equations.solution import EquationSolution

__all__ = ["EquationBranch", "EquationSolution"]
