"""Cases that were solved together."""

from dataclasses import dataclass

from nlbeam.arrays import Array
from nlbeam.mechanics.fields import SolvedFields
from nlbeam.results.solution import Solution


@dataclass(frozen=True, eq=False)
class Solved:
    """`cases` are their numbers in the network that was given. The network of `fields` holds them alone."""

    cases: Array
    fields: SolvedFields
    errors: Array
    unstable: int | None
    past_bifurcation: bool = False

    def solution(self, index: int) -> Solution:
        return Solution(self.fields.pick(index), self.errors[index], "compiled", self.unstable)
