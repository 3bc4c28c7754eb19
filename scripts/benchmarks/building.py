"""A regular building frame, clamped at the ground, under floor loads and wind. In kN and m."""

from dataclasses import dataclass

BAY, STOREY = 6.0, 3.5
EI, EA = 8.0e4, 4.0e6
FLOOR_LOAD, WIND = -20.0, 10.0


@dataclass(frozen=True)
class Building:
    """Nodes are numbered floor by floor from the ground, and from left to right."""

    bays: int
    floors: int

    @property
    def points(self):
        return [(BAY * i, STOREY * j) for j in range(self.floors + 1) for i in range(self.bays + 1)]

    @property
    def ground(self):
        return range(self.bays + 1)

    @property
    def windward(self):
        return range(self.bays + 1, (self.bays + 1) * (self.floors + 1), self.bays + 1)

    @property
    def columns(self):
        return [(node, node + self.bays + 1) for node in range((self.bays + 1) * self.floors)]

    @property
    def beams(self):
        return [(first + i, first + i + 1) for first in self.windward for i in range(self.bays)]

    @property
    def members(self):
        return (2 * self.bays + 1) * self.floors

    @property
    def watched(self):
        """The nodes whose displacements are read and checked: the roof's two corners."""
        return self.windward[-1], self.windward[-1] + self.bays
