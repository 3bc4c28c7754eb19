"""A bounded cache for index arrays, which depend on how a problem is connected and on none of its numbers."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from nlbeam.arrays import Array

T = TypeVar("T")

# So many results are kept per function. Past so many entries, making them is little beside the arithmetic.
KEPT = 64
LARGEST = 4_000


def by_topology(build: Callable[..., T]) -> Callable[..., T]:
    """For a function of arrays of whole numbers or flags. Its result is shared, so nothing may write to it."""

    @lru_cache(maxsize=KEPT)
    def kept(*keys: tuple[bytes, Any, tuple[int, ...]]) -> T:
        return build(*(np.frombuffer(data, kind).reshape(shape) for data, kind, shape in keys))

    def lookup(*arrays: Array) -> T:
        if sum([array.size for array in arrays]) > LARGEST:
            return build(*arrays)
        return kept(*[(array.tobytes(), array.dtype, array.shape) for array in arrays])

    return lookup
