"""A structure's equilibrium as a path follows it: watched for the edge of its model, and for flutter."""

from functools import cached_property

from nlbeam.arrays import Array
from nlbeam.buckling.second_order import first_critical
from nlbeam.edges.curvature import CurvatureEdge
from nlbeam.edges.laws import LawEdge
from nlbeam.engine.continuation.flutter import Growth
from nlbeam.engine.continuation.path import EdgeWatch
from nlbeam.errors import NlbeamError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.models.curvature import GraphModel
from nlbeam.vibration.flutter import growth, may_flutter


class WatchedEquilibrium(Equilibrium):
    def edge_watch(self, tol: float) -> EdgeWatch | None:
        own = CurvatureEdge(self.model, tol) if isinstance(self.model, GraphModel) else None
        return LawEdge(tol, own) if self.network.laws else own

    @cached_property
    def may_flutter(self) -> bool:
        return not self.counts_unstable and may_flutter(self.network, self.model)

    def growth(self, z: Array, tol: float) -> Growth | None:
        return growth(self.batches(z)[0], tol)

    def horizon(self) -> float:
        """The first critical load of linear buckling theory."""
        try:
            return first_critical(self.network)
        except NlbeamError:
            return 0.0
