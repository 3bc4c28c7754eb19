"""A traced Law or Dependent, evaluated inside JAX in the user's units. Points run along the only axis, if any."""

from dataclasses import dataclass
from typing import Any

from nlbeam.engine.functions.tracing import Program

MOST_INVERSION_STEPS = 100
# An inversion that has no bracket yet moves by at most this factor.
LEAP = 1e12
# At a cusp, even a tiny argument gives a force that counts. So the law is followed this much closer to zero.
CUSP_TINY = 1e-8


@dataclass(frozen=True)
class Response:
    """A law in the direction in which the equations need it. It is `inverted` if the user wrote the other.

    Its data are the rows: s, a guess of the result per unit of argument, how far the user's function keeps rising
    below zero and above, and then the numbers that the function captured.
    """

    program: Program
    inverted: bool
    # Whether it is a force whose slope at zero is infinite.
    has_cusp: bool = False
    is_rounded: bool = False

    def __call__(self, argument: Any, tiny: Any, data: Any, doubt: Any = 0.0) -> Any:
        """With its exact derivative. That is read at `tiny` for any smaller argument, where it may be infinite.

        Round a cusp, the secant takes the derivative's place for arguments of the size `doubt` or less. If the
        cusp `is_rounded`, the function itself turns into its secant there.
        """
        import jax
        import jax.numpy as jnp

        fixed = jax.lax.stop_gradient(argument)
        if self.has_cusp:
            tiny = tiny * CUSP_TINY
            size = jnp.hypot(fixed, doubt) if self.is_rounded else jnp.abs(fixed)
            clear = jnp.where(fixed < 0, -1.0, 1.0) * jnp.maximum(size, tiny)
            value, slope = self.with_slope(clear, tiny, data)
            secant = value / clear
            share = jnp.where(size <= tiny, 1.0, doubt**2 / (doubt**2 + fixed**2))
            return secant * fixed + (slope + share * (secant - slope)) * (argument - fixed)
        value, slope = self.with_slope(fixed, tiny, data)
        return value + slope * (argument - fixed)

    def with_slope(self, argument: Any, tiny: Any, data: Any) -> tuple[Any, Any]:
        import jax.numpy as jnp

        clear = jnp.where(argument < 0, -1.0, 1.0) * jnp.maximum(jnp.abs(argument), tiny)
        value, slope = self._inverse(clear, data) if self.inverted else self._as_written(clear, data)
        return value * (argument / clear), slope

    def _as_written(self, x: Any, data: Any) -> tuple[Any, Any]:
        import jax
        import jax.numpy as jnp

        def one(x: Any, data: Any) -> Any:
            return jax.jvp(lambda x: self.program(data[4:], x, data[0])[0], (x,), (jnp.ones_like(x),))

        return (jax.vmap(one, (0, 1)) if jnp.ndim(x) else one)(x, data)

    def _inverse(self, y: Any, data: Any) -> tuple[Any, Any]:
        """On the branch that rises from zero, and NaN beyond its peak.

        Newton's method runs on the logarithms, so it is exact for a power and blind to units. A bracket guards it.
        """
        import jax
        import jax.numpy as jnp

        sign = jnp.sign(y)
        goal = jnp.abs(y)

        def iterate(carry: Any) -> Any:
            count, x, low, high, passed, done, _ = carry
            value, slope = self._as_written(sign * x, data)
            value = sign * value
            short = (value < goal) & (slope > 0)
            met = (jnp.abs(value - goal) <= 4e-16 * goal) & (slope > 0)
            low = jnp.where(short, x, low)
            high = jnp.where(short, high, x)
            ahead = x * jnp.exp(jnp.log(goal / value) * value / (x * slope))
            met |= (jnp.abs(ahead - x) <= 1e-15 * x) & (slope > 0)
            middle = jnp.where(low > 0, jnp.sqrt(low) * jnp.sqrt(jnp.minimum(high, LEAP * low)), high / 1e3)
            ahead = jnp.where((low < ahead) & (ahead < high) & (ahead < LEAP * x), ahead, middle)
            done |= met | (high - low <= jnp.where(passed | (value >= goal), 1e-15, 1e-7) * low) | ~jnp.isfinite(goal)
            return count + 1, jnp.where(done, x, ahead), low, high, passed | met | (value >= goal), done, slope

        reach = jnp.where(y < 0, data[2], data[3])
        no = jnp.zeros(y.shape, bool)
        first = 0, jnp.minimum(goal * data[1], reach / 2), jnp.zeros_like(y), reach, no, no, jnp.ones_like(y)
        _, x, _, _, passed, done, slope = jax.lax.while_loop(
            lambda carry: (carry[0] < MOST_INVERSION_STEPS) & ~carry[5].all(), iterate, first
        )
        return jnp.where(passed & done, sign * x, jnp.nan), 1 / slope


def dependent_value(program: Program, numbers: Any, s: Any, x: Any, y: Any, ux: Any, uy: Any, rotation: Any) -> Any:
    """At the unloaded position (x, y)."""
    import jax

    def one(numbers: Any, *at: Any) -> Any:
        return program(numbers, *at)[0]

    return (jax.vmap(one, (1, 0, 0, 0, 0, 0, 0)) if numbers.ndim > 1 else one)(
        numbers, s, ux, uy, rotation, x + ux, y + uy
    )
