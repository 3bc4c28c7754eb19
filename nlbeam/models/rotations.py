"""Rotations of any size, in arithmetic that NumPy and JAX both run. Vectors lie along the last axis.

A `turn` is twice the difference of a unit quaternion from 1, with the scalar part last. So it is zero at rest, a small
one keeps its digits, and its first three entries are then the rotation vector. The rows of `axes` are unit vectors.
"""

from typing import Any

import numpy as np

from nlbeam.arrays import Array

# Below this square of an angle, two terms of a series are exact, where the closed form would divide by zero.
SERIES_SQUARE = 1e-8


def joined(*parts: Any) -> Any:
    return parts[0].__array_namespace__().concatenate(parts, axis=-1)


def dot(a: Any, b: Any) -> Any:
    """With an axis of length one left, so that it can scale a vector."""
    products = a * b
    return sum(products[..., i : i + 1] for i in range(products.shape[-1]))


def cross(a: Any, b: Any) -> Any:
    """This and the sums below go entry by entry, which JAX compiles the fastest."""
    parts = [a[..., i] * b[..., j] - a[..., j] * b[..., i] for i, j in ((1, 2), (2, 0), (0, 1))]
    return parts[0].__array_namespace__().stack(parts, axis=-1)


def components(axes: Any, vector: Any) -> Any:
    return sum(axes[..., i] * vector[..., i : i + 1] for i in range(3))


def combination(axes: Any, parts: Any) -> Any:
    """The vector that has these components."""
    return sum(axes[..., i, :] * parts[..., i : i + 1] for i in range(3))


def quaternion(turn: Any) -> tuple[Any, Any]:
    """Its vector part and its scalar part."""
    return turn[..., :3] / 2, 1 + turn[..., 3:] / 2


def swing(turn: Any, vector: Any) -> Any:
    """What the rotation adds to a vector."""
    part, scalar = quaternion(turn)
    across = 2 * cross(part, vector)
    return scalar * across + cross(part, across)


def turn_rate(turn: Any, spin: Any) -> Any:
    """How the turn changes under an angular velocity or a curvature, in global axes."""
    part, scalar = quaternion(turn)
    return joined(scalar * spin + cross(spin, part), -dot(spin, part))


def spin_of(turn: Any, rate: Any) -> Any:
    """The inverse of `turn_rate`."""
    part, scalar = quaternion(turn)
    return scalar * rate[..., :3] - rate[..., 3:] * part + cross(part, rate[..., :3])


# The matrices below are linear in the turn, so one product with this table gives them.
_TURNING = (turn_rate(np.eye(4)[:, None], np.eye(3)).swapaxes(1, 2) - np.eye(4, 3)).reshape(4, -1)


def turn_matrices(turn: Array) -> Array:
    """(..., 4, 3): those of `turn_rate`. Their transposes are those of `spin_of`."""
    return (turn @ _TURNING).reshape(*turn.shape, 3) + np.eye(4, 3)


def relative(base: Any, turn: Any) -> Any:
    """The turn that has to come before `base` to make `turn`. It is that of one body as another sees it."""
    step = turn - base
    part, scalar = quaternion(base)
    along = dot(part, step[..., :3]) + scalar * step[..., 3:]
    return joined(scalar * step[..., :3] - step[..., 3:] * part - cross(part, step[..., :3]), along)


def turn_by(vector: Any) -> Any:
    """From a rotation vector, of any length."""
    library = vector.__array_namespace__()
    square = dot(vector, vector)
    is_small = square < SERIES_SQUARE
    angle = library.sqrt(library.where(is_small, 1.0, square))
    share = library.where(is_small, 1 - square / 24, 2 * library.sin(angle / 2) / angle)
    scalar = library.where(is_small, -square / 4 + square**2 / 192, -4 * library.sin(angle / 4) ** 2)
    return joined(share * vector, scalar)


def rotation_vector(turn: Any) -> Any:
    """The inverse of `turn_by`, up to one whole turn."""
    library = turn.__array_namespace__()
    part, scalar = quaternion(turn)
    square = dot(part, part)
    is_small = ((square < SERIES_SQUARE) & (scalar > 0)) | (square == 0)
    sine = library.sqrt(library.where(is_small, 1.0, square))
    cosine = library.where(is_small, scalar, 1.0)
    return 2 * part * library.where(is_small, (1 - square / cosine**2 / 3) / cosine, library.atan2(sine, scalar) / sine)
