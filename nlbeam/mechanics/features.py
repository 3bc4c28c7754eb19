"""Where a structure has laws or dependent loads that may have a narrow feature."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.polynomial import is_polynomial
from nlbeam.engine.problem import Scanned
from nlbeam.models.rod_laws import AtInSpace
from nlbeam.network.laws import Group
from nlbeam.network.network import Network
from nlbeam.structure.laws import At


def scanned_in(network: Network) -> Scanned:
    laws = network.laws
    along = list(filter(_is_general, laws.along)) if laws else []
    segments: Array = np.unique(np.concatenate([np.zeros(0, int), *(group.segments for group in along)]))
    at_joints = bool(laws and any(map(_is_general, laws.at_joints)))
    by_place = any(is_general_in_place(network, group) for group in along)
    lengths = network.length.reshape(-1, network.segments).max(axis=0)
    fleeting = any(_may_be_fleeting(network, group) for group in along)
    return Scanned(segments, at_joints, by_place, bool(along), lengths, fleeting)


def is_general_in_place(network: Network, group: Group) -> bool:
    """Whether the function is no polynomial in the place, so that it may be confined to a short stretch."""
    is_place = [name in ("s", "x", "y", "z") for name in _arguments(network, group)]
    return not is_polynomial(group.items[0].source.program, is_place)


def _may_be_fleeting(network: Network, group: Group) -> bool:
    """That takes one argument that confines a feature, and another that moves with the state and switches it."""
    program = group.items[0].source.program
    names = _arguments(network, group)
    reads_several = sum(map(program.reads, range(len(names)))) > 1
    return reads_several and not is_polynomial(program, [name != "s" for name in names])


def _arguments(network: Network, group: Group) -> tuple[str, ...]:
    if not group.is_load:
        return "deformation", "s"
    return AtInSpace._fields if network.in_space else At._fields


def _is_general(group: Group) -> bool:
    return not is_polynomial(group.items[0].source.program)
