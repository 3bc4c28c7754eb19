"""The compiled function: it reads a request, corrects each member or makes each attempt, and writes the results."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nlbeam.engine.compiled.form import REPORTED, SHARED_TABLES, Form, Request
from nlbeam.engine.compiled.loops import native, put, span, tables_at, when
from nlbeam.engine.compiled.march import Stance, assessed, predicted
from nlbeam.engine.compiled.newton import Corrector, Work
from nlbeam.engine.continuation.stepper import Prediction


def corrections(form: Form, tables: Any, batch: Any) -> Any:
    return native(lambda tables, batch: _corrections(form, tables, batch), tables, batch)


def _corrections(form: Form, buffer: Any, batch: Any) -> Any:
    """The results start with their number, and the test function beside the start of a march."""
    request, capacity = Request(*batch[: len(Request._fields)]), form.capacity.size
    size, marches = request.size.astype(int), request.marches > 0

    def vector(number: Any) -> Any:
        first, index = len(request) + number * size, jnp.arange(capacity)
        padding = jnp.where(index == capacity - 1, span(batch, first + size - 1, 1), 0.0)
        return jnp.where(index < size - 1, span(batch, first, capacity), padding)

    def write(output: Any, numbers: Any, count: Any, vectors: Sequence[Any]) -> Any:
        """So many of the numbers, and then the vectors."""
        results, written = put(output[0], output[1], numbers), output[1] + count
        for each in vectors:
            results, written = put(put(results, written, each), written + size - 1, each[-1]), written + size
        return results, written

    def member(carry: Any) -> Any:
        number, _, work, stance, output, beside = carry
        tables = tables_at(buffer, number * request.stride.astype(int), SHARED_TABLES + form.tables)
        # Member -1 is the state beside the start.
        whole = number >= 0
        own = request._replace(**{key: getattr(request, key) * whole for key in ("solves", "estimate", "counted")})
        corrector, guess = Corrector(form, tables, own), vector(jnp.where(whole, 2 * number, 3))[None]
        given = Prediction(guess, vector(2 * number + 1)[None], guess, np.zeros(1, bool), np.zeros(1))
        stance, prediction = when(marches & whole, lambda old: predicted(corrector, old[0]), (stance, given))
        work, found = corrector.correct(prediction.guess[0], prediction.normal[0], work)
        numbers = jnp.concatenate([jnp.stack(found.report), found.scales, found.defects.ravel()])
        count = len(numbers) - found.defects.size + 2 * request.intervals.astype(int)
        output = when(whole, lambda old: write(old, numbers, count, [found.z, found.step, found.tangent]), output)

        def assess(old: Any) -> Any:
            attempt, stance, goes_on = assessed(corrector, old[1], prediction, found)
            parts = prediction.factor, attempt.lands, attempt.converged, attempt.room, attempt.sizes[0]
            numbers, vectors = jnp.concatenate(parts), [*attempt.ends[:, 0], attempt.normal[0], attempt.scale[0]]
            return goes_on, stance, write(old[2], numbers, len(numbers), vectors)

        goes_on, stance, output = when(marches & whole, assess, (True, stance, output))
        beside = jnp.where(whole, beside, found.report.log_size)
        return number + 1, goes_on & (number + 1 < request.members), work, stance, output, beside

    sizes = span(batch, len(request) + 4 * size, form.kinds + 1)
    stance = jax.tree.map(lambda part: part[None], Stance(vector(0), vector(1), vector(2), sizes, request.retried > 0))
    start = -request.starts.astype(int), True, Work.blank(form), stance, (jnp.zeros(REPORTED), 2), jnp.array(0.0)
    count, *_, (results, _), beside = lax.while_loop(lambda carry: carry[1], member, start)
    return put(results, 0, jnp.array([count, beside], float))
