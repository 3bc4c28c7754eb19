"""Runge-Kutta steps under error control within each cell, compiled by JAX, for rates that may not be smooth.

The steps shrink onto every kink or cusp, wherever it has moved to, and control the derivatives as well as the state.
So a cell's result is the exact flow, and the mesh need not follow the kinks.
"""

from functools import cache
from typing import Any, NamedTuple, Protocol, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.engine.cells.shooting import Shooting
from nlbeam.engine.cells.tableau import DOP853
from nlbeam.engine.functions.jax_scope import jax_scope
from nlbeam.engine.functions.kernels import kernel
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Code, Problem, TracedRates

NODES, STAGES = DOP853.C, DOP853.n_stages
# Row i weighs the stages to give the next one. The last row gives the step's end.
WEIGHTS = np.vstack([DOP853.A[1:], DOP853.B])
# The cells of one call, and the samples of each one's data.
LANES, SAMPLES = 16, 13
# The error allowed in a step, beside the scales: of the state, and of its derivatives.
STATE_ERROR, DERIVATIVE_ERROR = 2e-13, 1e-9
# A field is judged against this share of the largest in its family, if it is smaller.
FLOOR = 1e-4
# As a share of the cell. So short a step is taken as it is, unless its error is this many times too large.
SHORTEST, SINGULAR = 1e-14, 1e5
MOST_STEPS, MOST_UNDEFINED = 1_500, 16
# A step ends within this share of its length from where a watched field turns back.
AT_TURN = 0.01


class KinkedRates(Code, Protocol):
    """Only the first `varying` rows of the data change along a cell. `families` are fields of comparable size.

    Kinks lie at levels of the `watched` fields. Those are monotonic on each step, so none can pass a kink and return
    between two stages.
    """

    @property
    def varying(self) -> int: ...
    @property
    def families(self) -> tuple[int, ...]: ...
    @property
    def watched(self) -> tuple[int, ...]: ...


@cache
def _samples() -> tuple[Array, Array]:
    x = chebyshev.chebpts2(SAMPLES)
    return (1 + x) / 2, np.linalg.inv(chebyshev.chebvander(x, SAMPLES - 1))


class _Failure(NamedTuple):
    """The latest step whose error was too large, until its `end` is passed. `before` is the first such in a row."""

    end: Any
    step: Any
    excess: Any
    before: Any


class _Progress(NamedTuple):
    state: Any  # (n, n + 2, lane): the derivatives by the start and the parameter, and then the state
    t: Any
    step: Any
    failure: _Failure
    undefined: Any
    count: Any


def _stages(
    rates: KinkedRates, first: Any, parameter: Any, length: Any, varying: Any, fixed: Any, numbers: Any
) -> tuple[Any, Any]:
    """The end of one step, and the rates at its stages."""
    columns = np.eye(rates.fields + 2)

    def stage(i: Any, carry: Any) -> Any:
        state, kept = carry
        data = jnp.concatenate([varying[i], fixed])

        def values_at(state: Any, parameter: Any) -> Any:
            return rates(state, data, numbers, parameter)

        def along(move: Any, parameter_move: Any) -> Any:
            return jax.jvp(values_at, (tuple(state[:, -1]), parameter), (move, parameter_move + 0 * parameter))

        values, changes = jax.vmap(along, out_axes=(None, 0))(tuple(state), jnp.asarray(columns[rates.fields]))
        for row, (value, change) in enumerate(zip(values, changes, strict=True)):
            both = jnp.where(columns[-1, :, None] > 0, value, change)[None, None]
            kept = jax.lax.dynamic_update_slice(kept, both, (i, row, 0, 0))
        weights = jnp.asarray(WEIGHTS)[i]
        return first + length * sum(weights[slot] * kept[slot] for slot in range(STAGES)), kept

    end, kept = jax.lax.fori_loop(0, STAGES, stage, (first, jnp.zeros((STAGES, *first.shape))))
    return end, kept


def _excess(rates: KinkedRates, start: Any, end: Any, error: Any, scales: Any) -> tuple[Any, Any, Any]:
    """How many times too large the errors of the state and of the derivatives are, and the error allowed per field."""
    n, sizes = rates.fields, jnp.maximum(scales, jnp.abs(end[:, -1]))
    kin = np.equal.outer(rates.families, rates.families)[..., None]
    sizes = jnp.maximum(sizes, FLOOR * (kin * sizes).max(axis=1))
    # Where the rates are steep, round-off in the state shows in them.
    noise = 4e-16 * (jnp.abs(end - start)[:, :n] * jnp.abs(end[:, -1])).sum(axis=1)
    allowed = STATE_ERROR * sizes + noise + 1e-300
    derivatives = error[:, :n] / (DERIVATIVE_ERROR * jnp.abs(end[:, :n]).max(axis=0))
    return (error[:, -1] / allowed).max(axis=0), derivatives.max(axis=(0, 1)), allowed


def _turn(rates: KinkedRates, first: Any, last: Any, allowed: Any) -> Any:
    """From the changes that the first and the last stage foretell: the share of the step before a field turns back."""
    watched = np.array(rates.watched)
    a, b = first[watched], last[watched]
    share = a / (a - b)
    turns = (a * b < 0) & (jnp.abs(share - 0.5) < 0.5 - AT_TURN) & (jnp.abs(a - b) > 100 * allowed[watched])
    return jnp.where(turns, share, 1.0).min(axis=0)


def _next_step(failure: _Failure, t: Any, step: Any, excess: Any, taken: Any) -> tuple[Any, _Failure]:
    """A failure that a smooth error does not explain lies at a kink, which is then closed in on by halving."""
    smooth, hunting = step * jnp.clip(0.8 * excess ** (-1 / 6), 0.2, 6.0), failure.end > 0
    failed, left = ~taken & (excess > 1), failure.end - t
    passed = taken & hunting & (left < 1e-3 * step)
    explained = taken & (30 * excess * (failure.step / step) ** 6 > failure.excess)
    closer = jnp.minimum(jnp.where(failure.excess * left < failure.step, left, left / 2), smooth)
    following = jnp.where(hunting & ~explained, closer, smooth)
    following = jnp.where(passed, jnp.maximum(smooth, failure.before / 2), following)
    following = jnp.where(failed, jnp.where(hunting, step / 2, smooth), following)
    fresh = _Failure(t + step, step, excess, jnp.where(hunting, failure.before, step))
    old = failure._replace(end=jnp.where(passed | explained, 0.0, failure.end))
    return following, _Failure(*(jnp.where(failed, a, b) for a, b in zip(fresh, old, strict=True)))


def _cross(rates: KinkedRates, inputs: Any, series: Any, fixed: Any, numbers: Any) -> Any:
    """Each lane's [∂y/∂start | ∂y/∂parameter | y] at the end of its cell, or NaN if that cannot be crossed."""
    n, columns = rates.fields, np.eye(rates.fields + 2)
    start, scales, (parameter, length) = inputs.T[:n], inputs.T[n : 2 * n], inputs.T[2 * n :]

    def going(now: _Progress) -> Any:
        return (now.t < 1) & (now.undefined < MOST_UNDEFINED)

    def attempt(now: _Progress) -> _Progress:
        step = jnp.where(going(now), jnp.minimum(now.step, 1 - now.t), 0.0)
        x = 2 * (now.t + NODES[:, None] * step) - 1
        terms = [jnp.ones_like(x), x]
        for _ in range(SAMPLES - 2):
            terms.append(2 * x * terms[-1] - terms[-2])
        varying = (jnp.stack(terms)[:, :, None] * series[:, None]).sum(axis=0)
        end, kept = _stages(rates, now.state, parameter, length * step, varying, fixed, numbers)
        # The estimate of order 5. That of order 8 takes smoothness for granted, and would pass a kink.
        error = jnp.abs(length * step * sum(DOP853.E5[i] * kept[i] for i in range(STAGES) if DOP853.E5[i]))
        own, derivatives, allowed = _excess(rates, now.state, end, error, scales)
        excess, defined = jnp.maximum(own, derivatives), jnp.isfinite(end).all(axis=(0, 1))
        turn = _turn(rates, kept[0, :, -1] * length * step, kept[-1, :, -1] * length * step, allowed)
        shortest = step <= SHORTEST
        taken = going(now) & defined & jnp.where(shortest, own < SINGULAR, (excess <= 1) & (turn == 1))
        t = jnp.where(taken, jnp.where(step == 1 - now.t, 1.0, now.t + step), now.t)
        following, failure = _next_step(now.failure, t, step, jnp.where(defined, excess, 1e30), taken)
        following = jnp.where(turn < 1, jnp.minimum(following, turn * step), following)
        return _Progress(
            jnp.where(taken, end, now.state),
            t,
            jnp.maximum(following, SHORTEST),
            failure,
            now.undefined + (going(now) & (~defined | (shortest & ~taken))),
            now.count + 1,
        )

    first, zero = columns[:n, :, None] + columns[-1, :, None] * start[:, None], jnp.zeros_like(length)
    begun = _Progress(first, jnp.where(length == 0, 1.0, zero), zero + 1, _Failure(zero, zero, zero, zero), zero, 0)
    last = jax.lax.while_loop(lambda now: going(now).any() & (now.count < MOST_STEPS), attempt, begun)
    return jnp.where(last.t < 1, jnp.nan, last.state).transpose(2, 0, 1)


class Controlled(Shooting):
    """For a problem whose rates are `TracedRates` of `KinkedRates`."""

    name = "compiled"
    least_error = 10 * STATE_ERROR

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        super().__init__(problem, mesh)
        nodes, to_series = _samples()
        rates = cast(TracedRates, problem.rates(mesh.segment, mesh.fractions(nodes)))
        self._code = cast(KinkedRates, rates.code)
        self._numbers = rates.numbers
        varying, fixed = np.split(rates.data, [self._code.varying], axis=-1)
        # Less the first sample, so that a row that is constant stays exactly so.
        series = to_series @ (varying - varying[:, :, :1])
        series[:, :, 0] += varying[:, :, 0]
        # The cases and the cells come last.
        self._series = series.transpose(2, 3, 0, 1)
        self._fixed = fixed[:, :, 0].transpose(2, 0, 1)

    def shoot(self, start: Array, parameter: Array, near: Array | None = None) -> tuple[Array, Array]:
        batch, cells, n = start.shape
        count = batch * cells
        inputs = np.zeros((count + LANES, 2 * n + 2))
        used = inputs[:count].reshape(batch, cells, -1)
        used[..., :n] = start
        used[..., n : 2 * n] = np.abs(start).max(axis=1, keepdims=True)
        used[..., -2] = parameter[:, None]
        used[..., -1] = self.mesh.b - self.mesh.a
        running = []
        with jax_scope():
            for first in range(0, count, LANES):
                case, cell = np.divmod(np.arange(first, first + LANES) % self._fixed[0].size, cells)
                data = (np.ascontiguousarray(part[..., case, cell]) for part in (self._series, self._fixed))
                arrays = inputs[first : first + LANES], *data, self._numbers
                running.append(kernel(_cross, (self._code,), tuple(each.shape for each in arrays))(*arrays))
            outputs = np.concatenate([np.asarray(part) for part in running])[:count].reshape(batch, cells, n, n + 2)
        return outputs[..., -1], outputs[..., :-1]
