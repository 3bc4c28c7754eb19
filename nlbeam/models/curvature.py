"""Fixed-span models with a nonlinear curvature: w'' = (M/EI) g(w')."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.engine.functions.kernels import pointwise
from nlbeam.engine.functions.tracing import scalar_program
from nlbeam.errors import ModelError
from nlbeam.models.model import FT, Loads, Model, Properties, Turn
from nlbeam.models.small_strain import small_strain_rates
from nlbeam.structure.checks import put, whole


class GraphModel(Model):
    """The beam as the graph of a function w(x). The state holds the rotation, arctan w'."""

    _has_energy = False
    _turns = True

    def _g(self, slope: Any) -> Any:
        raise NotImplementedError

    def _g_values(self, slope: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._g(slope))

    def _g_share(self, rotations: Array) -> Array:
        """g at these rotations, as a share of g(0)."""
        values = self._g_values(np.tan(np.append(rotations, 0.0)))
        return np.nan_to_num(values[:-1] / values[-1]).reshape(rotations.shape)

    def _rates(self, state: Any, turn: Turn, member: Properties, loads: Loads) -> tuple[Any, ...]:
        cos = 1 - turn.versine
        slope = turn.sin / cos
        gain = self._gain(slope, cos)
        return small_strain_rates(state, member, loads, slope=slope, axial=state[FT], bending_gain=gain)

    def _gain(self, slope: Any, cos: Any) -> Any:
        """The rate of rotation per unit of curvature."""
        return self._g(slope) * cos * cos


@dataclass(frozen=True)
class Full(GraphModel):
    """The exact curvature of the graph."""

    name = "full"

    def _g(self, slope: Any) -> Any:
        return (1 + slope * slope) ** 1.5

    def _gain(self, slope: Any, cos: Any) -> Any:
        # The same as g cos², without the slow power.
        return 1 / cos


@dataclass(frozen=True)
class Taylor(GraphModel):
    """The series of (1 + p²)^(3/2) in the slope p, up to the term in p^(2·order).

    Parameters
    ----------
    order : int, default 1

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    >>> round(nb.solve(beam, nb.Taylor(2)).uy(1), 6)
    -0.367242
    """

    order: int = 1

    def __post_init__(self) -> None:
        put(self, "order", whole(self.order, "The Taylor order", 0, limits.TAYLOR_ORDER))

    @property
    def name(self) -> str:  # type: ignore[override]
        return "taylor" if self.order == 1 else f"taylor({self.order})"

    def _g(self, slope: Any) -> Any:
        total = 0 * slope
        for j in range(self.order, -1, -1):
            total = total * slope * slope + prod((1.5 - i) / (i + 1) for i in range(j))
        return total


@dataclass(frozen=True, eq=False)
class Curvature(GraphModel):
    """The user's own g(slope), written with arithmetic and `jax.numpy` so that JAX can differentiate it.

    Parameters
    ----------
    g : function
        The model is w'' = g(w') M / EI.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    >>> round(nb.solve(beam, nb.Curvature(lambda p: 1 + p**2)).uy(1), 6)
    -0.354068
    """

    g: Callable[[Any], Any]
    name = "curvature"
    # g as it was when an analysis began. The user's own Curvature has none.
    _program = None

    def __post_init__(self) -> None:
        if not callable(self.g):
            raise ModelError(
                f"Curvature takes a function of the slope, such as lambda p: 1 + p**2, not {self.g!r:.60}."
            )

    def _g(self, slope: Any) -> Any:
        import jax.numpy as jnp

        return jnp.vectorize(partial(_g_at, self._program), excluded={1})(slope, jnp.asarray(self._numbers))

    def _g_values(self, slope: Array) -> Array:
        return pointwise(_g_at, (self._program,), slope.ravel(), self._numbers).reshape(slope.shape)

    def _as_of_now(self) -> "Curvature":
        program, numbers = scalar_program(self.g, 1, "the g of Curvature")
        model = self._with_numbers(numbers)
        put(model, "_program", program)
        if not 0 < (at_rest := model._g_values(np.zeros(1))[0]) < np.inf:
            raise ModelError(f"The g of Curvature is {at_rest:g} at zero slope. Make it positive there.")
        return model

    def _with_numbers(self, numbers: Any) -> "Curvature":
        model = copy(self)
        put(model, "_numbers", numbers)
        return model

    @property
    def _identity(self) -> tuple[Any, bytes]:
        return self._program or self.g, self._numbers.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curvature) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash((self._program, self._numbers.tobytes()))


def _g_at(program: Any, slope: Any, numbers: Any) -> Any:
    return program(numbers, slope)[0]
