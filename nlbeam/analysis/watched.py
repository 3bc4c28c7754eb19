"""A structure's equilibrium as a path follows it: watched for the edge of its model, and for flutter."""

from functools import cached_property

from nlbeam.arrays import Array
from nlbeam.buckling.second_order import first_critical
from nlbeam.edges.curvature import CurvatureEdge
from nlbeam.edges.laws import LawEdge
from nlbeam.engine.continuation.path import EdgeWatch
from nlbeam.engine.spectrum.growth import Growth
from nlbeam.errors import NlbeamError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.slack import slack_mechanism
from nlbeam.mechanics.stiff_kinks import too_stiff_kink
from nlbeam.models.curvature import GraphModel
from nlbeam.vibration.flutter import may_flutter, reads_velocities
from nlbeam.vibration.motion import StructureMotions
from nlbeam.vibration.spectrum import growth_of, motions_of


class WatchedEquilibrium(Equilibrium):
    def obstacle(self, z: Array) -> str | None:
        return slack_mechanism(self, z) or too_stiff_kink(self, z)

    def edge_watch(self, tol: float) -> EdgeWatch | None:
        own = CurvatureEdge(self.model, tol) if isinstance(self.model, GraphModel) else None
        return LawEdge(tol, own) if self.network.laws else own

    @cached_property
    def counts_unstable(self) -> bool:
        return super().counts_unstable and not reads_velocities(self.network)

    @cached_property
    def may_flutter(self) -> bool:
        return not self.counts_unstable and may_flutter(self.network, self.model)

    def motions(self, z: Array) -> StructureMotions:
        return motions_of(self.batches(z)[0])

    def sure_growth(self, z: Array, tol: float) -> Growth:
        return growth_of(self.motions(z), tol)

    def horizon(self) -> float:
        """The first critical load of linear buckling theory."""
        try:
            return first_critical(self.network)
        except NlbeamError:
            return 0.0
