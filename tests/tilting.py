"""A planar frame, posed in a tilted plane in space."""

from dataclasses import replace
from math import inf

import numpy as np
from scipy.spatial.transform import Rotation

import nlbeam as nb


def roll_of(start, end, normal):
    """The roll that makes a member's local z this normal."""
    tangent = np.subtract(end, start) / np.linalg.norm(np.subtract(end, start))
    side = np.cross([0, 0, 1], tangent)
    side /= np.linalg.norm(side)
    return float(np.arctan2(-normal @ side, normal @ np.cross(tangent, side)))


def tilted(frame, vector):
    """It is stiff across its plane, and its supports hold it there. `vector` is the rotation vector of the tilt."""
    turn = Rotation.from_rotvec(vector)
    normal = turn.apply([0, 0, 1])
    nodes = {name: tuple(turn.apply([*point, 0])) for name, point in frame.nodes.items()}

    def member(old):
        if isinstance(old, nb.Bar):
            return old
        section = replace(old.section, EIy=300, GJ=200)
        return replace(old, section=section, roll=roll_of(nodes[old.start], nodes[old.end], normal))

    def support(old):
        axes = (turn * Rotation.from_rotvec([0, 0, old.angle])).as_rotvec()
        return nb.Support(old.at, old.kx, old.ky, old.kr, kz=inf, krx=inf, kry=inf, orientation=tuple(axes))

    def loads(old):
        if isinstance(old, nb.Force):
            return [replace(old, **dict(zip(("fx", "fy", "fz"), turn.apply([old.fx, old.fy, 0]), strict=True)))]
        if isinstance(old, nb.Moment):
            return [replace(old, **dict(zip(("mx", "my", "m"), old.m * normal, strict=True)))]
        if isinstance(old, nb.Distributed) and not old.local:
            values = *turn.apply([old.qx, old.qy, 0]), *(old.m * normal)
            return [replace(old, **dict(zip(("qx", "qy", "qz", "mx", "my", "m"), values, strict=True)))]
        return [old]

    members = {name: member(old) for name, old in frame.members.items()}
    return nb.Frame(nodes, members, [*map(support, frame.supports)], [new for old in frame.loads for new in loads(old)])
