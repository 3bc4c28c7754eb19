"""Where a structure has laws or dependent loads that may have a narrow feature."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.polynomial import is_polynomial
from nlbeam.engine.problem import Scanned
from nlbeam.network.laws import Group
from nlbeam.network.network import Network


def scanned_in(network: Network) -> Scanned:
    laws = network.laws
    along = list(filter(_is_general, laws.along)) if laws else []
    segments: Array = np.unique(np.concatenate([np.zeros(0, int), *(group.segments for group in along)]))
    at_joints = bool(laws and any(map(_is_general, laws.at_joints)))
    return Scanned(segments, at_joints, any(group.items[0].source.varies for group in along), bool(along))


def _is_general(group: Group) -> bool:
    return not is_polynomial(group.items[0].source.program)
